package playback

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

const (
	frameHeader = 8
	maxFrame    = 2 * chain.MaxMessageSize
	flushSize   = 64 << 10
)

// ErrCut ends a recording whose last frame is incomplete, as SIGKILL leaves it.
var ErrCut = errors.New("the recording is cut off")

func checksum(body []byte) uint32 { return crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli)) }

// A frameWriter packs into frames, and holds them until they are flushed.
type frameWriter struct {
	packer
	w     io.Writer
	open  bool
	start int // of the open frame, in out
	held  int // roughly the bytes that it stands for
}

// begin opens a frame, unless one is open.
func (w *frameWriter) begin(kind byte) {
	if !w.open {
		w.open, w.start, w.held = true, len(w.out), 0
		w.out = append(append(w.out, make([]byte, frameHeader)...), kind)
	}
}

func (w *frameWriter) end() {
	if w.open {
		w.settle()
		body := w.out[w.start+frameHeader:]
		binary.BigEndian.PutUint32(w.out[w.start:], uint32(len(body)))
		binary.BigEndian.PutUint32(w.out[w.start+4:], checksum(body))
		w.open = false
	}
}

// full reports whether the open frame should end.
func (w *frameWriter) full() bool {
	return w.open && (len(w.out)-w.start+len(w.loose) >= flushSize || w.held >= 16*flushSize)
}

// opening writes a frame that is not packed, after which no earlier piece is needed.
func (w *frameWriter) opening(kind byte, body []byte) {
	w.end()
	w.reset()
	w.begin(kind)
	w.out = append(w.out, body...)
	w.end()
}

// encoding packs the length and the bytes of something in the encoding of package chain.
func (w *frameWriter) encoding(data []byte, parts func()) {
	w.held += len(data)
	w.ints(int64(len(data)))
	w.cut(data, parts)
}

// flush keeps what a full disk refuses for the next call, so the file never has a gap.
func (w *frameWriter) flush() error {
	if w.end(); len(w.out) == 0 {
		return nil
	}
	n, err := w.w.Write(w.out)
	w.out = w.out[:copy(w.out, w.out[n:])]
	return err
}

func appendInts(b []byte, values ...int64) []byte {
	for _, v := range values {
		b = binary.AppendVarint(b, v)
	}
	return b
}

func flag(set bool) int64 {
	if set {
		return 1
	}
	return 0
}

// A counter is a value that is stored as the difference from its last.
type counter int64

func (c *counter) to(value int64) (step int64) {
	step, *c = value-int64(*c), counter(value)
	return step
}

func (c *counter) by(step int64) int64 {
	*c += counter(step)
	return int64(*c)
}

type frameReader struct {
	r      *bufio.Reader
	offset int64
	body   []byte
}

func newFrameReader(r io.Reader) frameReader {
	return frameReader{r: bufio.NewReaderSize(r, flushSize)}
}

func (r *frameReader) load() error {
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

func (r *frameReader) refuse(err error) error {
	return fmt.Errorf("the frame before byte %d: %w", r.offset, err)
}

func checkVersion(found, known int64) error {
	if found < 1 || found > known {
		return fmt.Errorf("it has format version %d, and this build reads version %d; use a newer cliquenet", found, known)
	}
	return nil
}

// Append opens a recording or a file of exhibits for another life, after dropping
// a last frame that was cut off. A file damaged elsewhere is left as it is.
func Append(path string) (*os.File, error) {
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	if endsWhole(f) {
		return f, nil
	}
	r := newFrameReader(f)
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

// endsWhole looks for a frame that ends where the file does, so that a restart
// nearly never has to read it all.
func endsWhole(f *os.File) bool {
	end, err := f.Seek(0, io.SeekEnd)
	if _, back := f.Seek(0, io.SeekStart); err != nil || back != nil {
		return false
	}
	for size := int64(4 << 10); size <= maxFrame; size *= 16 {
		tail := make([]byte, min(size, end))
		if _, err := f.ReadAt(tail, end-int64(len(tail))); err != nil {
			return false
		}
		for at := len(tail) - frameHeader - 1; at >= 0; at-- {
			if body := tail[at+frameHeader:]; int(binary.BigEndian.Uint32(tail[at:])) == len(body) && binary.BigEndian.Uint32(tail[at+4:]) == checksum(body) {
				return true
			}
		}
	}
	return false
}

// fields reads the values of a frame. After an error it yields zeros.
type fields struct {
	rest []byte
	bad  bool
}

func (f *fields) fail() { f.rest, f.bad = nil, true }

func (f *fields) uint() uint64 {
	v, n := binary.Uvarint(f.rest)
	if n <= 0 {
		f.fail()
		return 0
	}
	f.rest = f.rest[n:]
	return v
}

func (f *fields) int() int64 {
	v := f.uint()
	return int64(v>>1) ^ -int64(v&1)
}

func (f *fields) count() int {
	n := f.int()
	if n < 0 || n > int64(len(f.rest)) {
		f.fail()
		return 0
	}
	return int(n)
}

func (f *fields) take(n int) []byte {
	if n > len(f.rest) {
		f.fail()
		return make([]byte, n)
	}
	b := f.rest[:n]
	f.rest = f.rest[n:]
	return b
}

func (f *fields) bytes() []byte { return f.take(f.count()) }

func (f *fields) signed() (signed []uint32) {
	for range f.count() {
		signed = append(signed, uint32(f.int()))
	}
	return signed
}
