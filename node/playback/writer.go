// Package playback logs the inputs of a node's state machine, and a digest of
// its decisions, so that a run can be replayed and checked.
//
// A recording is a series of frames: a length of four bytes, a CRC-32C of four,
// and a body whose first byte is its type. Each life of the node opens with a
// frame that carries the format version. A node's exhibits are framed alike.
//
// It is part of cliquenet's implementation and is not for import.
package playback

import (
	"encoding/binary"
	"hash/crc32"
	"io"

	"github.com/cliquenet/cliquenet/node/consensus"
)

// Version is the format version. In version 1 a life does not name its rules.
const Version = 2

const (
	lifeFrame = iota + 1
	stepFrame
	readyFrame

	frameHeader = 8
	flushSize   = 64 << 10
)

func checksum(body []byte) uint32 { return crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli)) }

// A Writer appends to a recording. A nil Writer records nothing.
type Writer struct {
	w         io.Writer
	buf       []byte
	decisions []Decision
}

// NewWriter returns a writer that appends to w.
func NewWriter(w io.Writer) *Writer { return &Writer{w: w} }

func (w *Writer) frame(kind byte, fill func(b []byte) []byte) {
	start := len(w.buf)
	w.buf = fill(append(append(w.buf, make([]byte, frameHeader)...), kind))
	body := w.buf[start+frameHeader:]
	binary.BigEndian.PutUint32(w.buf[start:], uint32(len(body)))
	binary.BigEndian.PutUint32(w.buf[start+4:], checksum(body))
}

func appendInts(b []byte, values ...int64) []byte {
	for _, v := range values {
		b = binary.AppendVarint(b, v)
	}
	return b
}

func appendSigned(b []byte, signed consensus.SigningRecord) []byte {
	b = appendInts(b, int64(len(signed)))
	for _, period := range signed {
		b = appendInts(b, int64(period))
	}
	return b
}

// Life records that a machine was restored from so many records and started.
// The records themselves are left out: replaying the earlier lives makes them.
func (w *Writer) Life(records int, boot consensus.Boot) {
	if w != nil {
		w.frame(lifeFrame, func(b []byte) []byte {
			b = appendInts(b, Version, int64(records), int64(boot.Now), int64(boot.Margin), int64(boot.Wipes), int64(boot.Reported))
			return appendInts(appendSigned(b, boot.Signed), int64(boot.Rules))
		})
	}
}

// Step records an input.
func (w *Writer) Step(in consensus.Input) {
	if w != nil {
		w.frame(stepFrame, func(b []byte) []byte {
			b = append(appendInts(b, int64(in.Now), int64(in.From), int64(in.Waited), int64(len(in.Instruction))), in.Instruction...)
			if in.Message != nil {
				b = in.Message.Append(b)
			}
			return b
		})
	}
}

// Ready records an output. It writes through before anything is stored, so
// that the recording is never behind the database, even after SIGKILL.
func (w *Writer) Ready(atMS int64, out *consensus.Output) error {
	if w == nil {
		return nil
	}
	w.decisions = AppendDecisions(w.decisions[:0], out)
	w.frame(readyFrame, func(b []byte) []byte {
		b = appendInts(b, atMS, int64(len(w.decisions)))
		for _, d := range w.decisions {
			b = appendInts(append(appendInts(b, int64(len(d.Kind))), d.Kind...), int64(d.Slot), int64(d.Mark), d.Count)
		}
		return b
	})
	if out.Signed == nil && len(out.Records) == 0 && len(w.buf) < flushSize {
		return nil
	}
	return w.Flush()
}

// Flush writes what is buffered.
func (w *Writer) Flush() error {
	if w == nil || len(w.buf) == 0 {
		return nil
	}
	_, err := w.w.Write(w.buf)
	w.buf = w.buf[:0]
	return err
}
