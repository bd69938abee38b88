package record

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cliquenet/cliquenet/node/segment"
)

const (
	chunk   = 32 << 10
	maxLine = 16 << 20
)

// lines reads the whole lines of a file that may grow, or not exist yet, from
// one segment to the next. It
// never passes a torn line, so a node may truncate and rewrite that unnoticed.
// It holds no descriptor between calls, since there may be thousands of it.
type lines struct {
	name  string
	aside string // the name that a wipe would give the file, if any

	segment   segment.Mark  // of the one being read
	gone      segment.Mark  // the last that it skipped to, since what came before was dropped
	following *segment.Mark // set once the segment was seen to be over

	offset      int64 // of unread
	number      int   // of the line last returned
	buf, unread []byte
	refusal     error
}

// next returns a line without its end, valid until the next call, or nil if there is none yet.
func (l *lines) next(dir string) ([]byte, error) {
	for l.refusal == nil {
		end := bytes.IndexByte(l.unread, '\n') + 1
		if end == 0 {
			if more, err := l.fill(dir); !more && !l.turn(err) {
				l.buf, l.unread = nil, nil
				return nil, err
			}
			continue
		}
		line := bytes.TrimRight(l.unread[:end], "\r\n")
		l.unread, l.offset, l.number = l.unread[end:], l.offset+int64(end), l.number+1
		if len(line) > 0 {
			return line, nil
		}
	}
	return nil, l.refusal
}

// turn moves on from a segment that is read to its end, or gone, and reports whether it did.
func (l *lines) turn(err error) bool {
	if gone, ok := errors.AsType[*segment.GoneError](err); ok {
		l.gone, l.following = gone.Oldest, &gone.Oldest
		if l.aside != "" {
			l.aside = AsideName(l.gone.Wipes + 1)
		}
	} else if err != nil || l.following == nil {
		return false
	}
	l.segment, l.following, l.offset, l.number, l.unread = *l.following, nil, 0, 0, nil
	return true
}

// refuse blames the line last returned, and ends the reading there for good.
func (l *lines) refuse(dir string, why error) error {
	if l.following != nil {
		dir = segment.Dir(dir, l.segment.Number)
	}
	l.refusal = fmt.Errorf("%s:%d: %w", filepath.Join(dir, l.name), l.number, why)
	return l.refusal
}

// fill reads on from the offset, and reports whether it found a whole line.
func (l *lines) fill(dir string) (bool, error) {
	file, err := l.open(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer file.Close()
	end, err := file.Seek(0, io.SeekEnd)
	if err == nil && end < l.offset {
		err = fmt.Errorf("%s: the file lost some of its first %d lines while it was being followed", file.Name(), l.number)
	}
	for size := int64(chunk); err == nil && size <= maxLine; size *= 2 {
		if want := int(min(size, end-l.offset)); len(l.buf) < want {
			l.buf = make([]byte, want)
		}
		n, err := file.ReadAt(l.buf, l.offset)
		if err != nil && !errors.Is(err, io.EOF) {
			return false, err
		}
		l.unread = l.buf[:n]
		if whole := bytes.IndexByte(l.unread, '\n') >= 0; whole || int64(n) < size {
			return whole, nil
		}
	}
	if err == nil {
		l.number++
		err = l.refuse(dir, fmt.Errorf("the line is longer than %d MiB", maxLine>>20))
	}
	return false, err
}

// open opens the file under whichever name it has now.
func (l *lines) open(dir string) (*os.File, error) {
	// Opening before looking for a wipe makes sure that, if there was none,
	// the open file is not already the next database's.
	file, following, err := segment.Open(dir, l.name, l.segment.Number)
	l.following = following
	if l.aside == "" || errors.As(err, new(*segment.GoneError)) {
		return file, err
	}
	moved, missing := os.Open(filepath.Join(dir, l.aside))
	if errors.Is(missing, fs.ErrNotExist) {
		return file, err
	}
	file.Close()
	l.name, l.aside, l.following = l.aside, "", nil
	return moved, missing
}
