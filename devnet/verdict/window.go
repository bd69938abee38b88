package verdict

import (
	"math"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

// never is later than any time of a run.
const never = math.MaxInt64 / 2

// A window is the time that a check looks at, both ends included. One that
// begins at genesis also holds what nodes recorded while they waited for it.
type window struct {
	from, to int64
	open     bool // it has no end of its own, so to is the run's
}

func (j *judge) window(from, to time.Duration) window {
	if from = max(from, duration(j.begin)); to == 0 {
		return window{from: from.Milliseconds(), to: j.end, open: true}
	}
	return window{from: from.Milliseconds(), to: to.Milliseconds()}
}

// whole is the window of the run, with what is gone of it.
func (j *judge) whole() window { return window{to: j.end, open: true} }

func (w window) has(ms int64) bool { return (w.from == 0 || w.from <= ms) && ms <= w.to }

// hasOrTrails also takes in what nodes recorded while they were being stopped,
// so that totals over a whole run match the nodes' files.
func (w window) hasOrTrails(ms int64) bool { return w.has(ms) || w.open && ms > w.to }

func (w window) String() string { return "from " + clock(w.from) + " to " + clock(w.to) }

// slotsBefore returns the number of slots that begin before a time, which is
// also the ordinal of the first that does not.
func slotsBefore(p *chain.Params, t time.Duration) int {
	if t <= 0 {
		return 0
	}
	return ordinal(p, p.SlotAtTime(t-1)) + 1
}

// ordinal numbers the slots from 0, without gaps.
func ordinal(p *chain.Params, s chain.Slot) int { return int(s.Ordinal(p.Threads)) }

func duration(ms int64) time.Duration { return time.Duration(ms) * time.Millisecond }
