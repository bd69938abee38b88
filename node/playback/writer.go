// Package playback logs the inputs of a node's state machine, and a digest of
// its decisions, so that a run can be replayed and checked.
//
// A recording is a series of frames: a length of four bytes, a CRC-32C of four,
// and a body whose first byte is its type. Each life of the node, and each
// segment, opens with a frame that carries the format version, and can be read
// from there. The other frames are packed. A node's exhibits are framed alike.
//
// It is part of cliquenet's implementation and is not for import.
package playback

import (
	"io"

	"github.com/cliquenet/cliquenet/node/consensus"
)

// Version is the format version. In version 1 each input and output is a frame
// of its own, nothing is packed, and a life has neither rules nor an image.
const Version = 2

const (
	lifeFrame  = iota + 1
	stepFrame  // of version 1
	readyFrame // of version 1
	entriesFrame
	imageFrame
	imageEndFrame
)

// How a machine comes to be, after a life frame.
const (
	fromJournal = iota
	fromImage
	ongoing
)

// An entry opens with the count of an output's decisions, or with this less an input's flags.
const (
	inputEntry = -1

	hasMessage     = 1
	hasWaited      = 2
	hasInstruction = 4
)

// trail is what entries are stored relative to.
type trail struct {
	now, atMS, slot counter
	kinds           []string     // of decisions, in order of first use
	recent          [64]Decision // without kinds or counts, each at the place that its mark gives
}

// A Writer appends to a recording. A nil Writer records nothing.
type Writer struct {
	frames    frameWriter
	last      trail
	boot      consensus.Boot
	message   []byte
	decisions []Decision
}

// NewWriter returns a writer that appends to w, starting with Life or Resume.
func NewWriter(w io.Writer) *Writer { return &Writer{frames: frameWriter{w: w}} }

func appendSigned(b []byte, signed []uint32) []byte {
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
		w.open(records, boot, fromJournal, 0)
	}
}

// Resume is Life for a machine that the earlier lives do not explain, since they
// may be dropped or it began from a snapshot. It records the machine as Start left it,
// and how many lines its database has in final.jsonl.
func (w *Writer) Resume(atMS int64, finals int, boot consensus.Boot, m *consensus.Machine) error {
	if w == nil {
		return nil
	}
	w.open(finals, boot, fromImage, atMS)
	return writeImage(&w.frames, m)
}

// Continue opens a segment, which replays without those before it. The machine
// must have taken no step since its last output, and that must have been flushed.
func (w *Writer) Continue(atMS int64, finals int, m *consensus.Machine) error {
	if w == nil {
		return nil
	}
	w.open(finals, w.boot, ongoing, atMS)
	return writeImage(&w.frames, m)
}

func (w *Writer) open(count int, boot consensus.Boot, how, atMS int64) {
	w.boot, w.last = boot, trail{}
	b := appendInts(nil, Version, int64(count), int64(boot.Now), int64(boot.Margin), int64(boot.Wipes), int64(boot.Reported))
	w.frames.opening(lifeFrame, appendInts(appendSigned(b, boot.Signed), int64(boot.Rules), how, atMS))
}

func (w *Writer) entry() *frameWriter {
	if w.frames.full() {
		w.frames.end()
	}
	w.frames.begin(entriesFrame)
	return &w.frames
}

// Step records an input.
func (w *Writer) Step(in consensus.Input) {
	if w == nil {
		return
	}
	f := w.entry()
	flags := hasMessage*flag(in.Message != nil) + hasWaited*flag(in.Waited != 0) + hasInstruction*flag(len(in.Instruction) > 0)
	f.ints(inputEntry-flags, w.last.now.to(int64(in.Now)), int64(in.From))
	if in.Waited != 0 {
		f.ints(int64(in.Waited))
	}
	if len(in.Instruction) > 0 {
		f.text(string(in.Instruction))
	}
	if in.Message != nil {
		w.message = in.Message.Append(w.message[:0])
		f.encoding(w.message, func() { f.message(in.Message) })
	}
}

// Ready records an output. It writes through before anything is stored, so
// that the recording is never behind the database, even after SIGKILL.
func (w *Writer) Ready(atMS int64, out *consensus.Output) error {
	if w == nil {
		return nil
	}
	f := w.entry()
	w.decisions = AppendDecisions(w.decisions[:0], out)
	f.ints(int64(len(w.decisions)), w.last.atMS.to(atMS))
	for _, d := range w.decisions {
		w.last.pack(&f.packer, d)
	}
	if out.Signed == nil && len(out.Records) == 0 && f.start == 0 {
		return nil
	}
	return f.flush()
}

// Flush writes what is buffered.
func (w *Writer) Flush() error {
	if w == nil {
		return nil
	}
	return w.frames.flush()
}
