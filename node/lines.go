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
	found   int // lines when it was opened, if they were counted
	added   int // since then
	buf     bytes.Buffer
	encoder *json.Encoder
}

// openLines opens the file for appending, and drops a last line that a crash
// cut short. Unless it is to count the lines, it reads only the end.
func openLines(path string, count bool) (*lineFile, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	f := &lineFile{file: file}
	f.encoder = json.NewEncoder(&f.buf)
	size, err := file.Seek(0, io.SeekEnd)
	var whole int64
	for buf, end := make([]byte, 64<<10), size; err == nil && end > 0 && (count || whole == 0); {
		chunk := buf[:min(end, int64(len(buf)))]
		end -= int64(len(chunk))
		_, err = file.ReadAt(chunk, end)
		f.found += bytes.Count(chunk, []byte("\n"))
		if last := bytes.LastIndexByte(chunk, '\n'); last >= 0 && whole == 0 {
			whole = end + int64(last) + 1
		}
	}
	if err == nil && whole < size {
		err = file.Truncate(whole)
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
