package supervisor

import (
	"strings"
	"sync"
)

const (
	keptHead = 64 << 10
	keptTail = 2 << 10
)

// head keeps the start of what is written: that is where a panic says why.
type head []byte

func (h *head) Write(b []byte) (int, error) {
	*h = append(*h, b[:min(len(b), keptHead-len(*h))]...)
	return len(b), nil
}

// A Tail keeps the end of what is written.
type Tail struct {
	mu   sync.Mutex
	data []byte
}

func (t *Tail) Write(b []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.data = append(t.data, b[max(0, len(b)-keptTail):]...)
	t.data = t.data[max(0, len(t.data)-keptTail):]
	return len(b), nil
}

func (t *Tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return strings.ToValidUTF8(string(t.data), "")
}

// Quote returns the last lines, to follow a sentence about their writer.
func (t *Tail) Quote() string {
	text := strings.TrimSpace(t.String())
	if text == "" {
		return "It printed nothing"
	}
	lines := strings.Split(text, "\n")
	return "Its last output:\n  " + strings.Join(lines[max(0, len(lines)-10):], "\n  ")
}
