package timeline

import (
	"errors"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
)

const (
	// prehistory is how many of the heights that were final before the run are read.
	prehistory = 1000
	// maxFailures ends a round of reading, so that a probe that is broken costs little.
	maxFailures = 8
	maxRetries  = 4096 // heights that wait for another try; more stay unread
	// patience is the try at which a failure goes on record: a block may come a moment after its head.
	patience = 3
	// recheck is how many of the latest heights the last sweep reads again.
	recheck = 8
)

// A backlog is the heights whose hashes a process has yet to give. The newest
// are read first, so that neither a long past nor a pruned one holds them up.
type backlog struct {
	*subject
	life    *process
	top     uint64
	spans   []span
	retries []retry
	worked  bool
}

type span struct{ low, high uint64 }

type retry struct {
	height uint64
	tries  int
	due    time.Time
}

// followBlocks reads the hash of every height from one process, and so reads them all again after a restart.
func (s *subject) followBlocks(p *process) {
	b, interval := &backlog{subject: s, life: p}, s.interval(s.profile.Block)
	tick := time.Tick(interval)
	for open := true; open; {
		select {
		case _, open = <-p.risen:
		case <-tick:
		}
		if b.extend() && open {
			deadline := time.Now().Add(interval / 2)
			b.round(interval, func() bool { return time.Now().Before(deadline) })
		}
	}
	if b.extend() {
		b.sweep()
	}
}

func (b *backlog) first() uint64 { return max(b.profile.Block.First, 1) }

// extend takes in the present head, and reports whether the process can be asked.
func (b *backlog) extend() bool {
	p, head, awake := b.state()
	if p != b.life || !awake {
		return false
	}
	if head > b.top && head >= b.first() {
		floor := max(b.prober.origin.Load(), prehistory+1) - prehistory
		b.spans, b.top = append(b.spans, span{min(max(b.top+1, floor, b.first()), head), head}), head
	}
	return true
}

// round reads new heights, and then those that are due for another try. It reads one at least.
func (b *backlog) round(interval time.Duration, more func() bool) {
	for failures, first := 0, true; len(b.spans) > 0 && failures < maxFailures && (first || more()); first = false {
		last := &b.spans[len(b.spans)-1]
		height := last.high
		if last.high--; height == last.low {
			b.spans = b.spans[:len(b.spans)-1]
		}
		failures += b.read(retry{height: height}, interval)
	}
	for failures, first := 0, true; failures < maxFailures && (first || more()); first = false {
		i := slices.IndexFunc(b.retries, func(r retry) bool { return time.Now().After(r.due) })
		if i < 0 {
			return
		}
		r := b.retries[i]
		b.retries = slices.Delete(b.retries, i, i+1)
		failures += b.read(r, interval)
	}
}

// sweep gives every height that is left a last try, until the prober ends it.
func (b *backlog) sweep() {
	todo := b.retries
	for _, s := range slices.Backward(b.spans) {
		for height := s.high; height >= s.low && len(todo) < 1<<16; height-- {
			todo = append(todo, retry{height: height})
		}
	}
	// A node may also change a final block without a restart.
	for height := b.top; height >= b.first() && b.top-height < recheck && !b.executes(b.profile.Block); height-- {
		todo = append(todo, retry{height: height})
	}
	for failures := 0; len(todo) > 0 && failures < 8*maxFailures && b.life.ctx.Err() == nil; todo = todo[1:] {
		failures += b.read(retry{height: todo[0].height, tries: max(todo[0].tries, patience-1)}, 0)
	}
}

// read asks for one hash, and returns how much a failure counts against the round.
func (b *backlog) read(r retry, interval time.Duration) (failures int) {
	q := b.profile.Block
	var hash string
	answer, err := b.ask(b.life.ctx, q, r.height, 0)
	if err == nil {
		hash, err = pick(answer, q.Path, parseHash)
	}
	if err == nil {
		b.worked = true
		b.note(b.life, record.Sighting{Kind: record.Block, Height: r.height, Hash: hash})
		return 0
	}
	// What was final before the run may never have had a block, as the first height of an empty store.
	owed := r.height >= b.prober.origin.Load() || !b.worked || r.tries < patience-1
	if r.tries++; b.life.ctx.Err() == nil && (r.tries == patience || !b.worked && r.tries == 1 && !errors.As(err, new(answerError))) {
		seen := failure(q.Key, err)
		seen.Height = r.height
		b.note(b.life, seen)
	}
	if r.due = time.Now().Add(interval << min(r.tries-1, 5)); owed && len(b.retries) < maxRetries {
		b.retries = append(b.retries, r)
	}
	if errors.As(err, new(answerError)) {
		return 1
	}
	return maxFailures
}
