// Package link decides what a shaped link does to each message. The simulator
// and the real transport share the model.
//
// It is part of cliquenet's implementation and is not for import.
package link

import (
	"cmp"
	"math/rand/v2"
	"time"

	"github.com/cliquenet/cliquenet/topology"
)

const (
	// MaxBacklog is how much traffic may wait for a link's bandwidth. A message
	// that finds a longer queue is dropped, as by a router.
	MaxBacklog = 5 * time.Second
	// A reordered message is held back for up to twice the link's delay plus this.
	reorderHold = 20 * time.Millisecond
)

// A Pipe is one direction of a link, with its queue and its own randomness.
type Pipe struct {
	topology.Link
	Causes []Cause // the faults that make it what it is
	random rand.PCG
	busy   time.Duration // until the queue has drained

	lanes  []*Pipe
	only   topology.Traffic // of a lane
	shared *time.Duration   // the queue that a lane uses in place of its own
}

// NewPipe returns the pipe from one node to another.
func NewPipe(seed uint64, from, to int) Pipe {
	var p Pipe
	p.random.Seed(seed, 0x6c696e6b<<32|uint64(from)<<16|uint64(to))
	return p
}

// A Delivery is one copy of a message that comes out of the far end.
type Delivery struct {
	After   time.Duration
	Corrupt bool
}

// Plain reports whether every message arrives intact, once, after exactly Delay.
func (p *Pipe) Plain() bool { return p.Link == topology.Link{Delay: p.Delay} && p.lanes == nil }

// Set changes the link's settings. A queue does not outlive its limit.
func (p *Pipe) Set(l topology.Link) {
	if l.Bandwidth != p.Bandwidth {
		p.busy = 0
	}
	p.Link = l
}

// uniform is in [0, 1). It uses the generator's raw output, which is the same in every Go release.
func (p *Pipe) uniform() float64 { return float64(p.random.Uint64()>>11) / (1 << 53) }

func (p *Pipe) happens(chance float64) bool { return chance > 0 && p.uniform() < chance }

// Send appends to out the fate of a message of the given size, sent now: no
// delivery, one or two. It counts what it drops; Arrives counts the rest.
func (p *Pipe) Send(out []Delivery, now time.Duration, size int, tally *Tally) []Delivery {
	if p.Cut || p.happens(p.Loss) {
		harm := Lost
		if p.Cut {
			harm = Severed
		}
		tally.MessagesDropped++
		tally.Blame(p.Causes, harm)
		return out
	}
	harm, copies := Timed, 1
	if p.happens(p.Duplicate) {
		harm, copies = harm|Doubled, 2
	}
	for range copies {
		d := Delivery{After: p.Delay}
		if p.Jitter > 0 {
			d.After = max(0, d.After+time.Duration((2*p.uniform()-1)*float64(p.Jitter)))
		}
		if p.happens(p.Reorder) {
			harm |= Reordered
			d.After += time.Duration((0.5 + p.uniform()/2) * float64(2*p.Delay+reorderHold))
		}
		if p.Bandwidth > 0 {
			busy := cmp.Or(p.shared, &p.busy)
			if *busy-now > MaxBacklog {
				tally.MessagesDropped++
				break
			}
			*busy = max(*busy, now) + time.Duration(float64(size)*8*float64(time.Second)/float64(p.Bandwidth))
			d.After += *busy - now
		}
		if d.Corrupt = p.happens(p.Corrupt); d.Corrupt {
			harm |= Damaged
			tally.MessagesDropped++
		}
		out = append(out, d)
	}
	tally.Blame(p.Causes, harm)
	return out
}

// Arrives reports whether an intact message that is due comes out of the far
// end, which it does unless the link has been cut since.
func (p *Pipe) Arrives(size int, tally *Tally) bool {
	if p.Cut {
		tally.MessagesDropped++
		tally.Blame(p.Causes, Severed)
	} else {
		tally.BytesDelivered += int64(size)
	}
	return !p.Cut
}
