package node

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"os"
)

// A lineFile is a file of JSON lines that grows across a node's lives.
type lineFile struct {
	file    *os.File
	found   int // lines when it was opened
	added   int // since then
	buf     bytes.Buffer
	encoder *json.Encoder
}

// openLines opens the file for appending, and drops a last line that a crash cut short.
func openLines(path string) (*lineFile, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	f := &lineFile{file: file}
	f.encoder = json.NewEncoder(&f.buf)
	var size, whole int64
	for chunk := make([]byte, 16<<10); err == nil; {
		var n int
		n, err = file.Read(chunk)
		f.found += bytes.Count(chunk[:n], []byte("\n"))
		if last := bytes.LastIndexByte(chunk[:n], '\n'); last >= 0 {
			whole = size + int64(last) + 1
		}
		size += int64(n)
	}
	if errors.Is(err, io.EOF) {
		if err = nil; whole < size {
			err = file.Truncate(whole)
		}
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return f, nil
}

// appendLines writes one line per value. What a full disk refuses is kept for
// the next call, so the file never has a gap.
func appendLines[T any](f *lineFile, values []T) error {
	for i := range values {
		if err := f.encoder.Encode(&values[i]); err != nil {
			return err
		}
		f.added++
	}
	return f.flush()
}

func (f *lineFile) flush() error {
	_, err := f.buf.WriteTo(f.file)
	return err
}
