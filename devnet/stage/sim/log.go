package sim

import (
	"bytes"
	"fmt"
	"runtime"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/node"
)

// lines passes each line that a logger writes to a function.
type lines func(line []byte)

func (each lines) Write(b []byte) (int, error) {
	each(bytes.TrimSuffix(b, []byte("\n")))
	return len(b), nil
}

// log renders the node's log from its events, and only when someone reads it.
// Genesis is the Unix epoch.
func (p *process) log(each func(line []byte)) error {
	var atMS int64
	log := node.NewLogger(&p.config.Config, lines(each), func() time.Time { return time.UnixMilli(atMS).UTC() })
	events := p.evidence.Events
	before := func(limit int64) {
		for ; len(events) > 0 && events[0].AtMS <= limit; events = events[1:] {
			atMS = events[0].AtMS
			events[0].Log(log)
		}
	}
	for _, finals := range p.evidence.Finals {
		for _, f := range finals {
			before(f.AtMS)
			atMS = f.AtMS
			f.Log(log)
		}
	}
	before(1<<63 - 1)
	return nil
}

// panicSite returns the function and line that panicked, from inside a deferred call.
func panicSite() string {
	callers := make([]uintptr, 16)
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers)])
	for {
		frame, more := frames.Next()
		if !more || !strings.HasPrefix(frame.Function, "runtime.") {
			return fmt.Sprintf("%s:%d", frame.Function, frame.Line)
		}
	}
}
