package strictyaml

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// ReadFile reads no more of a file than Parse needs to refuse it as too large.
func ReadFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, &readError{path, err}
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, MaxBytes+1))
	if err != nil {
		return nil, &readError{path, err}
	}
	return data, nil
}

// A readError keeps its cause for errors.Is, and the path fit for a terminal.
type readError struct {
	path  string
	cause error
}

func (e *readError) Unwrap() error { return e.cause }

func (e *readError) Error() string {
	cause := e.cause
	if inner, ok := errors.AsType[*fs.PathError](cause); ok {
		cause = inner.Err
	}
	return printable(e.path + ": " + cause.Error() + "; give the path of a readable YAML file")
}

// toText returns a file as UTF-8 with LF line ends and no byte-order mark.
func toText(name string, data []byte) (string, error) {
	if len(data) > MaxBytes {
		return "", Errorf(name, 1, "the file is larger than %d MiB; shorten it", MaxBytes>>20)
	}
	text := string(data)
	if order := utf16Order(data); order != nil {
		var whole bool
		if text, whole = fromUTF16(data, order); !whole {
			return "", Errorf(name, Line(1+strings.Count(text, "\n")), "the UTF-16 text is damaged; save the file as UTF-8")
		}
	}
	text = strings.TrimLeft(text, "\ufeff")
	text = strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n")
	line := Line(1)
	for i, r := range text {
		switch {
		case r == '\n':
			line++
		case r == 0, r == utf8.RuneError && !strings.HasPrefix(text[i:], "\ufffd"):
			return "", Errorf(name, line, "byte 0x%02x is not UTF-8 text; save the file as UTF-8", text[i])
		}
	}
	return text, nil
}

// refuseInvisible refuses the characters that YAML bars or takes for a line end.
func refuseInvisible(name, text string) error {
	for i, r := range text {
		if r != '\t' && r != '\n' && unicode.IsControl(r) || strings.ContainsRune("\u2028\u2029\ufffe\uffff", r) {
			return Errorf(name, Line(1+strings.Count(text[:i], "\n")), "the line holds the invisible character %U; delete it", r)
		}
	}
	return nil
}

// utf16Order detects UTF-16 as YAML does: by its mark, or by the zero half of
// the first character.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case len(data) < 2:
		return nil
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}), data[0] != 0 && data[1] == 0:
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}), data[0] == 0 && data[1] != 0:
		return binary.BigEndian
	}
	return nil
}

// fromUTF16 returns the text up to the first damage, and whether that is all of it.
func fromUTF16(data []byte, order binary.ByteOrder) (text string, whole bool) {
	var b strings.Builder
	for ; len(data) >= 2; data = data[2:] {
		r := rune(order.Uint16(data))
		if utf16.IsSurrogate(r) {
			if len(data) < 4 {
				break
			}
			if r = utf16.DecodeRune(r, rune(order.Uint16(data[2:]))); r == utf8.RuneError {
				break
			}
			data = data[2:]
		}
		b.WriteRune(r)
	}
	return b.String(), len(data) == 0
}
