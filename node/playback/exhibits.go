package playback

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// ExhibitsVersion is the format version of a file of exhibits. Such a file has
// the frames of a recording, and each life opens with one that carries the version.
// Version 1 has no steps.
const ExhibitsVersion = 2

const (
	versionFrame = iota + 16
	blockFrame
	certificateFrame
	offersFrame
	shownStepFrame
	checkpointFrame
)

// An ExhibitWriter appends one life's exhibits to a file.
type ExhibitWriter struct {
	frames Writer
	busy   bool // it wrote a step since the last rest
}

// NewExhibitWriter returns a writer that appends to w.
func NewExhibitWriter(w io.Writer) *ExhibitWriter {
	x := &ExhibitWriter{frames: Writer{w: w}}
	x.frames.frame(versionFrame, func(b []byte) []byte { return appendInts(b, ExhibitsVersion) })
	return x
}

// Write writes through. What a full disk refuses is kept for the next call, so
// the file never has a gap.
func (w *ExhibitWriter) Write(exhibits []evidence.Exhibit) error {
	f := &w.frames
	for i := range exhibits {
		x := &exhibits[i]
		head := func(b []byte) []byte { return appendInts(b, x.AtMS, int64(x.Now), flag(x.Restored)) }
		switch {
		case x.Step.Kind != 0:
			if w.keeps(x.Step.Kind) {
				f.frame(shownStepFrame, func(b []byte) []byte { return appendStep(head(b), x.Step) })
			}
		case x.Block != nil:
			f.frame(blockFrame, func(b []byte) []byte { return append(head(b), x.Block.Encode()...) })
		case x.Checkpoint != nil:
			f.frame(checkpointFrame, func(b []byte) []byte { return append(head(b), x.Checkpoint.Encode()...) })
		case x.Certificate != nil:
			f.frame(certificateFrame, func(b []byte) []byte { return append(head(b), x.Certificate.Encode()...) })
		default:
			f.frame(offersFrame, func(b []byte) []byte { return appendOffers(head(b), x.Offers) })
		}
	}
	if len(f.buf) == 0 {
		return nil
	}
	n, err := f.w.Write(f.buf)
	if n > 0 {
		f.buf = f.buf[:copy(f.buf, f.buf[n:])]
	}
	return err
}

// keeps leaves out the traffic, which would be most of the file, and rests after which nothing was done.
func (w *ExhibitWriter) keeps(kind evidence.StepKind) bool {
	if kind == evidence.StepHeard || kind == evidence.StepSent || kind == evidence.StepRested && !w.busy {
		return false
	}
	w.busy = kind != evidence.StepRested
	return true
}

func appendStep(b []byte, s evidence.Step) []byte {
	if s.Kind == evidence.StepStarted {
		s.Count = 0
	}
	b = appendInts(b, int64(s.Kind), int64(s.Slot), int64(s.Block.Slot), int64(s.Count), int64(s.Wait), int64(len(s.Signed)))
	for _, period := range s.Signed {
		b = appendInts(b, int64(period))
	}
	for _, id := range []chain.ID{s.Block.ID, s.Sum} {
		if b = appendInts(b, flag(id != chain.ID{})); id != (chain.ID{}) {
			b = append(b, id[:]...)
		}
	}
	if s.Kind == evidence.StepStarted {
		b = appendInts(b, int64(s.Rules))
	} else if s.Body != nil {
		b = append(b, s.Body.Encode()...)
	}
	return b
}

func (f *fields) step() (s evidence.Step, err error) {
	s = evidence.Step{
		Kind: evidence.StepKind(f.int()), Slot: chain.Slot(f.int()), Block: chain.Ref{Slot: chain.Slot(f.int())},
		Count: int(f.int()), Wait: time.Duration(f.int()),
	}
	for n := f.int(); n > 0 && !f.bad; n-- {
		s.Signed = append(s.Signed, uint32(f.int()))
	}
	for _, id := range []*chain.ID{&s.Block.ID, &s.Sum} {
		if f.int() != 0 {
			f.bad = f.bad || len(f.rest) < len(id)
			f.rest = f.rest[copy(id[:], f.rest):]
		}
	}
	f.bad = f.bad || s.Kind < evidence.StepStarted || s.Kind > evidence.StepRested
	switch s.Kind {
	case evidence.StepStarted:
		s.Rules = int(f.int())
	case evidence.StepRestored, evidence.StepProduced:
		s.Body, err = chain.DecodeBlock(f.rest)
	}
	return s, err
}

func flag(set bool) int64 {
	if set {
		return 1
	}
	return 0
}

func appendOffers(b []byte, offers []evidence.Offer) []byte {
	for _, o := range offers {
		b = appendInts(append(b, o.ID[:]...), int64(o.Expiry), flag(o.Refused))
	}
	return b
}

// ReadExhibits calls a function with each exhibit in r. A last frame that is
// cut off is no error: the node died before it acted on it.
func ReadExhibits(r io.Reader, each func(evidence.Exhibit)) error {
	frames := NewReader(r)
	for first := true; ; first = false {
		err := frames.load()
		if errors.Is(err, io.EOF) || errors.Is(err, ErrCut) {
			return nil
		}
		if err != nil {
			return err
		}
		f := fields{rest: frames.body[1:]}
		switch kind := frames.body[0]; {
		case kind == versionFrame:
			if v := f.int(); v < 1 || v > ExhibitsVersion {
				return fmt.Errorf("it has format version %d, and this build reads version %d; use a newer cliquenet", v, ExhibitsVersion)
			}
		case first:
			return errors.New("it has no version, so it is not a file of exhibits")
		default:
			x, err := f.exhibit(kind)
			if err != nil {
				return fmt.Errorf("the frame before byte %d: %w", frames.offset, err)
			}
			each(x)
		}
	}
}

func (f *fields) exhibit(kind byte) (x evidence.Exhibit, err error) {
	x = evidence.Exhibit{AtMS: f.int(), Now: time.Duration(f.int()), Restored: f.int() != 0}
	switch kind {
	case blockFrame:
		x.Block, err = chain.DecodeBlock(f.rest)
	case certificateFrame:
		x.Certificate, err = chain.DecodeCertificate(f.rest)
	case checkpointFrame:
		x.Checkpoint, err = chain.DecodeCheckpoint(f.rest)
	case shownStepFrame:
		x.Step, err = f.step()
	case offersFrame:
		for len(f.rest) > 0 {
			var o evidence.Offer
			f.rest = f.rest[copy(o.ID[:], f.rest):]
			o.Expiry, o.Refused = uint32(f.int()), f.int() != 0
			x.Offers = append(x.Offers, o)
		}
	default:
		f.bad = true
	}
	if f.bad {
		err = errors.New("it is malformed")
	}
	return x, err
}
