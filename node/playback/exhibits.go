package playback

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// ExhibitsVersion is the format version of a file of exhibits. Such a file has the
// frames of a recording, and each life and segment opens with one that carries the version.
const ExhibitsVersion = 3

const (
	versionFrame = iota + 16
	exhibitsFrame
)

// An exhibit opens with the kind of its step, and then says which of these follow.
const (
	hasTime = 1 << iota
	hasSlot
	hasRef
	hasCount
	hasSum
	hasWait
	hasSigned
	hasBody
	hasBlock
	hasCertificate
	hasOffers
	hasRules
	isRestored
	hasPart       // of a checkpoint, which may be larger than a frame
	hasCheckpoint // made of the parts before
	isAgain
)

// An ExhibitWriter appends the exhibits of one life and segment to a file.
type ExhibitWriter struct {
	frames frameWriter
	last   trail
	busy   bool // it wrote a step since the last rest
}

// NewExhibitWriter returns a writer that appends to w.
func NewExhibitWriter(w io.Writer) *ExhibitWriter {
	x := &ExhibitWriter{frames: frameWriter{w: w, packer: packer{noOperations: true}}}
	x.frames.opening(versionFrame, appendInts(nil, ExhibitsVersion))
	return x
}

// Write writes through. What a full disk refuses is kept for the next call, so
// the file never has a gap.
func (w *ExhibitWriter) Write(exhibits []evidence.Exhibit) error {
	for i := range exhibits {
		if x := &exhibits[i]; x.Step.Kind == 0 || w.keeps(x.Step.Kind) {
			w.frames.begin(exhibitsFrame)
			if w.pack(x); w.frames.full() {
				w.frames.end()
			}
		}
	}
	return w.frames.flush()
}

// keeps leaves out the traffic, which would be most of the file, and rests after which nothing was done.
func (w *ExhibitWriter) keeps(kind evidence.StepKind) bool {
	if kind >= evidence.StepHeard || kind == evidence.StepRested && !w.busy {
		return false
	}
	w.busy = kind != evidence.StepRested
	return true
}

func (w *ExhibitWriter) pack(x *evidence.Exhibit) {
	f, s := &w.frames, &x.Step
	if x.Checkpoint != nil {
		for part := range slices.Chunk(x.Checkpoint.Encode(), flushSize) {
			f.ints(0, hasPart)
			f.encoding(part, nil)
			f.end()
			f.begin(exhibitsFrame)
		}
	}
	atMS, now := w.last.atMS.to(x.AtMS), w.last.now.to(int64(x.Now))
	has := hasTime*flag(atMS != 0 || now != 0) | hasSlot*flag(s.Slot != 0) | hasRef*flag(s.Block != chain.Ref{}) |
		hasCount*flag(s.Count != 0 && s.Kind != evidence.StepStarted) | hasSum*flag(s.Sum != chain.ID{}) | hasWait*flag(s.Wait != 0) |
		hasSigned*flag(len(s.Signed) > 0) | hasBody*flag(s.Body != nil) | hasBlock*flag(x.Block != nil) |
		hasCertificate*flag(x.Certificate != nil) | hasOffers*flag(len(x.Offers) > 0) | hasRules*flag(s.Rules != 0) | isRestored*flag(x.Restored) |
		hasCheckpoint*flag(x.Checkpoint != nil) | isAgain*flag(x.Again)
	block := func(b *chain.Block) {
		f.reach(b.Slot)
		f.encoding(b.Encode(), func() { f.block(b) })
	}
	f.ints(int64(s.Kind), has)
	for rest := has; rest != 0; rest &= rest - 1 {
		switch rest & -rest {
		case hasTime:
			f.ints(atMS, now)
		case hasSlot:
			f.ints(w.last.slot.to(int64(s.Slot)))
		case hasRef:
			f.name = encodeRef(s.Block)
			f.piece(f.name[:], nil)
		case hasCount:
			f.ints(int64(s.Count))
		case hasSum:
			f.piece(s.Sum[:], nil)
		case hasWait:
			f.ints(int64(s.Wait - x.Now))
		case hasSigned:
			f.loose = appendSigned(f.loose, s.Signed)
		case hasBody:
			block(s.Body)
		case hasBlock:
			block(x.Block)
		case hasCertificate:
			f.encoding(x.Certificate.Encode(), func() { f.certificates(x.Certificate) })
		case hasOffers:
			f.ints(int64(len(x.Offers)))
			for _, o := range x.Offers {
				f.loose = appendInts(append(f.loose, o.ID[:]...), 2*int64(o.Expiry)+flag(o.Refused))
			}
		case hasRules:
			f.ints(int64(s.Rules))
		}
	}
}

// An ExhibitReader reads a file of exhibits while it grows.
type ExhibitReader struct {
	offset   int64
	unpacker unpacker
	last     trail
	parts    []byte
	err      error
}

// ReadExhibits calls a function with each exhibit in r. A last frame that is
// cut off is no error: the node died before it acted on it.
func ReadExhibits(r io.Reader, each func(evidence.Exhibit)) error {
	return new(ExhibitReader).read(r, each)
}

// Read is ReadExhibits for those that the file has gained since the last call.
func (r *ExhibitReader) Read(file io.ReadSeeker, each func(evidence.Exhibit)) error {
	if _, err := file.Seek(r.offset, io.SeekStart); err != nil {
		return err
	}
	return r.read(file, each)
}

func (r *ExhibitReader) read(file io.Reader, each func(evidence.Exhibit)) error {
	frames := newFrameReader(file)
	var unpacked []byte
	for frames.offset = r.offset; r.err == nil; r.offset = frames.offset {
		err := frames.load()
		if errors.Is(err, io.EOF) || errors.Is(err, ErrCut) {
			return nil
		} else if err != nil {
			return err
		}
		switch kind, f := frames.body[0], (fields{rest: frames.body[1:]}); {
		case kind == versionFrame:
			r.unpacker, r.last, r.parts = unpacker{}, trail{}, nil
			if version := f.int(); version >= 1 && version < ExhibitsVersion {
				r.err = errors.New("it is from a build that was never released; make the run again")
			} else {
				r.err = checkVersion(version, ExhibitsVersion)
			}
		case r.offset == 0:
			r.err = errors.New("it has no version, so it is not a file of exhibits")
		case kind != exhibitsFrame:
			r.err = frames.refuse(errMalformed)
		default:
			unpacked, err = r.unpacker.unpack(unpacked[:0], f.rest)
			for f.rest = unpacked; len(f.rest) > 0 && err == nil; {
				var x evidence.Exhibit
				if err = r.exhibit(&f, &x); err == nil && r.parts == nil {
					each(x)
				}
			}
			if err != nil {
				r.err = frames.refuse(err)
			}
		}
	}
	return r.err
}

func (r *ExhibitReader) exhibit(f *fields, x *evidence.Exhibit) (err error) {
	s := &x.Step
	s.Kind, x.AtMS, x.Now = evidence.StepKind(f.int()), int64(r.last.atMS), time.Duration(r.last.now)
	for rest := f.int(); rest != 0 && err == nil; rest &= rest - 1 {
		switch rest & -rest {
		case hasTime:
			x.AtMS, x.Now = r.last.atMS.by(f.int()), time.Duration(r.last.now.by(f.int()))
		case hasSlot:
			s.Slot = chain.Slot(r.last.slot.by(f.int()))
		case hasRef:
			slot := f.take(slotEnd)
			s.Block = chain.Ref{Slot: chain.SlotAt(uint64(binary.BigEndian.Uint32(slot)), int(slot[slotEnd-1])), ID: f.id()}
		case hasCount:
			s.Count = int(f.int())
		case hasSum:
			s.Sum = f.id()
		case hasWait:
			s.Wait = x.Now + time.Duration(f.int())
		case hasSigned:
			s.Signed = f.signed()
		case hasBody:
			s.Body, err = chain.DecodeBlock(f.bytes())
		case hasBlock:
			x.Block, err = chain.DecodeBlock(f.bytes())
		case hasCertificate:
			x.Certificate, err = chain.DecodeCertificate(f.bytes())
		case hasOffers:
			for n := f.count(); n > 0 && !f.bad; n-- {
				id, v := f.id(), f.int()
				x.Offers = append(x.Offers, evidence.Offer{ID: id, Expiry: uint32(v >> 1), Refused: v&1 != 0})
			}
		case hasRules:
			s.Rules = int(f.int())
		case isRestored:
			x.Restored = true
		case isAgain:
			x.Again = true
		case hasPart:
			r.parts = append(r.parts, f.bytes()...)
		case hasCheckpoint:
			x.Checkpoint, err = chain.DecodeCheckpoint(r.parts)
			r.parts = nil
		default:
			f.fail()
		}
	}
	if f.bad || s.Kind >= evidence.StepHeard ||
		s.Body == nil && (s.Kind == evidence.StepRestored || s.Kind == evidence.StepProduced) {
		return errMalformed
	}
	return err
}

func (f *fields) id() chain.ID { return chain.ID(f.take(len(chain.ID{}))) }
