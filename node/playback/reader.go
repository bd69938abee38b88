package playback

import (
	"errors"
	"io"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// A Frame is one entry of a recording. Exactly one of its pointers is set.
type Frame struct {
	Life  *Life
	Step  *consensus.Input
	Ready *Ready
}

// Life is the start of a process, or of a segment.
type Life struct {
	Records int // in the journal that it found
	Boot    consensus.Boot
	// Image, unless it is nil, is the machine at AtMS, and takes the journal's place.
	Image   Image
	AtMS    int64
	Finals  int  // the lines of its database in final.jsonl by then
	Ongoing bool // the process is that of the segment before
}

// Ready is what the machine decided on the inputs since the last one.
type Ready struct {
	AtMS      int64
	Decisions []Decision
}

// A Reader reads a recording.
type Reader struct {
	frames   frameReader
	unpacker unpacker
	last     trail
	unpacked []byte
	entries  fields // those of unpacked that are left
	opening  *Life  // whose image is being read
}

// NewReader returns a reader of the recording in r.
func NewReader(r io.Reader) *Reader { return &Reader{frames: newFrameReader(r)} }

// Next returns the next frame. After the last it returns io.EOF or ErrCut.
func (r *Reader) Next() (frame Frame, err error) {
	for frame == (Frame{}) && err == nil {
		if len(r.entries.rest) > 0 {
			frame, err = r.entry(&r.entries)
		} else if err := r.frames.load(); r.opening != nil && errors.Is(err, io.EOF) {
			return frame, ErrCut
		} else if err != nil {
			return frame, err
		} else if frame, err = r.parse(r.frames.body); err != nil {
			return Frame{}, r.frames.refuse(err)
		}
	}
	if err != nil {
		return Frame{}, r.frames.refuse(err)
	}
	return frame, nil
}

func (r *Reader) parse(body []byte) (frame Frame, err error) {
	f := fields{rest: body[1:]}
	switch kind := body[0]; {
	case kind == lifeFrame:
		frame.Life, err = r.life(&f)
	case kind == imageFrame && r.opening != nil:
		r.opening.Image, err = r.unpacker.unpack(r.opening.Image, f.rest)
	case kind == imageEndFrame && r.opening != nil && r.opening.Image != nil:
		frame.Life, r.opening = r.opening, nil
	case kind == entriesFrame && r.opening == nil:
		r.unpacked, err = r.unpacker.unpack(r.unpacked[:0], f.rest)
		r.entries = fields{rest: r.unpacked}
	case kind == stepFrame:
		frame.Step = &consensus.Input{Now: time.Duration(f.int()), From: int(f.int()), Waited: time.Duration(f.int())}
		if frame.Step.Instruction = append([]byte(nil), f.bytes()...); len(f.rest) > 0 {
			frame.Step.Message, err = chain.DecodeMessage(f.rest, nil)
		}
	case kind == readyFrame:
		frame.Ready = &Ready{AtMS: f.int()}
		for range f.count() {
			frame.Ready.Decisions = append(frame.Ready.Decisions, Decision{string(f.bytes()), chain.Slot(f.int()), uint32(f.int()), f.int()})
		}
	default:
		f.fail()
	}
	if f.bad {
		err = errMalformed
	}
	return frame, err
}

// life returns nil if an image is to follow. A process that died within one decided nothing after it.
func (r *Reader) life(f *fields) (*Life, error) {
	version := f.int()
	if err := checkVersion(version, Version); err != nil {
		return nil, err
	}
	r.unpacker, r.last, r.opening = unpacker{}, trail{}, nil
	life := &Life{Records: int(f.int())}
	life.Boot = consensus.Boot{Now: time.Duration(f.int()), Margin: time.Duration(f.int()), Wipes: int(f.int()), Reported: int(f.int()), Signed: f.signed()}
	if version == 1 {
		return life, nil
	}
	life.Boot.Rules = int(f.int())
	how := f.int()
	if life.AtMS, life.Ongoing = f.int(), how == ongoing; how == fromJournal {
		return life, nil
	}
	life.Finals, life.Records, r.opening = life.Records, 0, life
	return nil, nil
}

func (r *Reader) entry(f *fields) (frame Frame, err error) {
	if head := f.int(); head <= inputEntry {
		frame.Step, err = r.input(f, inputEntry-head)
	} else {
		frame.Ready = r.ready(f, head)
	}
	if f.bad {
		err = errMalformed
	}
	return frame, err
}

func (r *Reader) input(f *fields, flags int64) (in *consensus.Input, err error) {
	in = &consensus.Input{Now: time.Duration(r.last.now.by(f.int())), From: int(f.int())}
	if flags&hasWaited != 0 {
		in.Waited = time.Duration(f.int())
	}
	if flags&hasInstruction != 0 {
		in.Instruction = slices.Clone(f.bytes())
	}
	if flags&hasMessage != 0 {
		in.Message, err = chain.DecodeMessage(f.bytes(), nil)
	}
	return in, err
}

func (r *Reader) ready(f *fields, count int64) *Ready {
	ready := &Ready{AtMS: r.last.atMS.by(f.int())}
	for ; count > 0 && !f.bad; count-- {
		ready.Decisions = append(ready.Decisions, r.last.unpack(f))
	}
	return ready
}
