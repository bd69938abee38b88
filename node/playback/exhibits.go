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
const ExhibitsVersion = 1

const (
	versionFrame = iota + 16
	blockFrame
	certificateFrame
	offersFrame
)

// An ExhibitWriter appends one life's exhibits to a file.
type ExhibitWriter struct{ frames Writer }

// NewExhibitWriter returns a writer that appends to w.
func NewExhibitWriter(w io.Writer) *ExhibitWriter {
	x := &ExhibitWriter{Writer{w: w}}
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
		case x.Block != nil:
			f.frame(blockFrame, func(b []byte) []byte { return append(head(b), x.Block.Encode()...) })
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
			if v := f.int(); v != ExhibitsVersion {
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
