package playback

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

const maxFrame = 2 * chain.MaxMessageSize

// ErrCut ends a recording whose last frame is incomplete, as SIGKILL leaves it.
var ErrCut = errors.New("the recording is cut off")

// A Frame is one entry of a recording. Exactly one of its pointers is set.
type Frame struct {
	Life  *Life
	Step  *consensus.Input
	Ready *Ready
}

// Life is the start of a process.
type Life struct {
	Records int // in the journal that it found
	Boot    consensus.Boot
}

// Ready is what the machine decided on the inputs since the last one.
type Ready struct {
	AtMS      int64
	Decisions []Decision
}

// A Reader reads a recording.
type Reader struct {
	r      *bufio.Reader
	offset int64
	body   []byte
}

// NewReader returns a reader of the recording in r.
func NewReader(r io.Reader) *Reader { return &Reader{r: bufio.NewReaderSize(r, flushSize)} }

// Next returns the next frame. After the last it returns io.EOF or ErrCut.
func (r *Reader) Next() (Frame, error) {
	if err := r.load(); err != nil {
		return Frame{}, err
	}
	frame, err := parse(r.body)
	if err != nil {
		return Frame{}, fmt.Errorf("the frame before byte %d: %w", r.offset, err)
	}
	return frame, nil
}

func (r *Reader) load() error {
	var header [frameHeader]byte
	if _, err := io.ReadFull(r.r, header[:]); errors.Is(err, io.ErrUnexpectedEOF) {
		return ErrCut
	} else if err != nil {
		return err
	}
	size := int(binary.BigEndian.Uint32(header[:]))
	if size == 0 || size > maxFrame {
		return fmt.Errorf("the recording is damaged at byte %d: a frame of %d bytes", r.offset, size)
	}
	r.body = slices.Grow(r.body[:0], size)[:size]
	if _, err := io.ReadFull(r.r, r.body); errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		return ErrCut
	} else if err != nil {
		return err
	}
	if checksum(r.body) != binary.BigEndian.Uint32(header[4:]) {
		return fmt.Errorf("the recording is damaged at byte %d: a frame's checksum is wrong", r.offset)
	}
	r.offset += int64(frameHeader + size)
	return nil
}

// Append opens a recording or a file of exhibits for another life, after dropping
// a last frame that was cut off. A file damaged elsewhere is left as it is.
func Append(path string) (*os.File, error) {
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	r := NewReader(f)
	for err == nil {
		err = r.load()
	}
	if errors.Is(err, ErrCut) {
		if err := f.Truncate(r.offset); err != nil {
			return nil, errors.Join(err, f.Close())
		}
	}
	return f, nil
}

// fields reads the values of a frame. After an error it yields zeros.
type fields struct {
	rest []byte
	bad  bool
}

func (f *fields) int() int64 {
	v, n := binary.Varint(f.rest)
	if n <= 0 {
		f.rest, f.bad = nil, true
		return 0
	}
	f.rest = f.rest[n:]
	return v
}

func (f *fields) count() int {
	n := f.int()
	if n < 0 || n > int64(len(f.rest)) {
		f.rest, f.bad = nil, true
		return 0
	}
	return int(n)
}

func (f *fields) bytes() []byte {
	n := f.count()
	b := f.rest[:n]
	f.rest = f.rest[n:]
	return b
}

func parse(body []byte) (frame Frame, err error) {
	f := fields{rest: body[1:]}
	switch body[0] {
	case lifeFrame:
		v := f.int()
		if v < 1 || v > Version {
			return frame, fmt.Errorf("it has format version %d, and this build reads version %d; use a newer cliquenet", v, Version)
		}
		life := &Life{Records: int(f.int())}
		life.Boot = consensus.Boot{Now: time.Duration(f.int()), Margin: time.Duration(f.int()), Wipes: int(f.int()), Reported: int(f.int())}
		for range f.count() {
			life.Boot.Signed = append(life.Boot.Signed, uint32(f.int()))
		}
		if v > 1 {
			life.Boot.Rules = int(f.int())
		}
		frame.Life = life
	case stepFrame:
		in := &consensus.Input{Now: time.Duration(f.int()), From: int(f.int()), Waited: time.Duration(f.int())}
		if instruction := f.bytes(); len(instruction) > 0 {
			in.Instruction = slices.Clone(instruction)
		}
		if len(f.rest) > 0 {
			in.Message, err = chain.DecodeMessage(f.rest, nil)
		}
		frame.Step = in
	case readyFrame:
		frame.Ready = &Ready{AtMS: f.int()}
		for range f.count() {
			frame.Ready.Decisions = append(frame.Ready.Decisions, Decision{string(f.bytes()), chain.Slot(f.int()), uint32(f.int()), f.int()})
		}
	default:
		f.bad = true
	}
	if f.bad {
		err = errors.New("it is malformed")
	}
	return frame, err
}
