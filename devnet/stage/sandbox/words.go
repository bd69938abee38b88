package sandbox

import (
	"fmt"
	"strings"
	"time"
)

// recent is how long before its end a line may still be about that.
const recent = 2 * time.Second

// lastWords picks from a program's output what best says why it ended. The very
// last line seldom does: it is the end of a stack, or of a usage message.
type lastWords struct {
	began       time.Time
	first, last string
	alarm       string // the latest error, or the head of a panic
	alarmed     time.Time
}

func (w *lastWords) hear(line, level string, now time.Time) {
	if line = strings.TrimSpace(line); line == "" {
		return
	}
	if w.last = line; w.first == "" {
		w.first = line
	}
	panicking := strings.HasPrefix(w.alarm, "panic:") || strings.HasPrefix(w.alarm, "fatal error:")
	if level == "error" && (!panicking || now.Sub(w.alarmed) > recent) {
		w.alarm, w.alarmed = line, now
	}
}

func (w *lastWords) String() string { return w.at(time.Now()) }

func (w *lastWords) at(end time.Time) string {
	why := w.last
	switch {
	case w.last == "":
		return "it printed nothing"
	case end.Sub(w.alarmed) < recent:
		why = w.alarm
	case end.Sub(w.began) < recent:
		why = w.first
	}
	if why == w.last {
		return fmt.Sprintf("it printed: %.400s", why)
	}
	return fmt.Sprintf("it printed: %.200s … %.200s", why, w.last)
}
