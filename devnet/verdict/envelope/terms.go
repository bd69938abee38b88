package envelope

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/faults"
)

// What a node needs to catch up.
const (
	// A page of the chain holds this much, and takes at most a period to fetch.
	pageBlocks, pageBits = 128, 8 << 20
	// backoffPeriods is how much longer a node waits to ask a neighbour that it
	// heard and could not reach.
	backoffPeriods = 4
	// backlog is the most traffic that waits for a narrow link.
	backlog = 5 * time.Second
)

// A Term is a time for which a node is in the core without a break, and has
// caught up with it.
type Term struct{ From, To time.Duration }

// A standing follows one node into the core and out of it.
type standing struct {
	terms        []Term
	inside       bool
	missed       float64       // blocks
	held         time.Duration // until when its last fault may hold it up
	offset, peak time.Duration // of its clock: now, and the most so far
	slashable    time.Duration // from when; 0 for never
	// strayed is what it gathered out of touch while it was Byzantine. The envelope lets it
	// finalize a chain of its own then, which it would not leave when it turns honest.
	strayed tally
}

// follow takes every node through a stretch.
func (l *links) follow(nodes []standing, s *stretch, c *core, hops int) {
	p := &l.plan.Params
	partly := slices.ContainsFunc(s.shaping, func(f *faults.Fault) bool { return f.Sides == nil })
	for n := range nodes {
		at, now := &nodes[n], &s.nodes[n]
		if (now.offset - at.offset).Abs() > prompt(p) {
			at.inside = false
		}
		at.offset, at.peak = now.offset, max(at.peak, now.offset)
		if now.slashable && at.slashable == 0 {
			at.slashable = s.from
		}
		if now.wiped {
			at.missed = float64(slotsBefore(p, s.from))
		}
		if at.strayed == nil {
			at.strayed = newTally(goal(p))
		}
		at.strayed.add(s.slots, c.adrift[n])
		switch {
		case !c.has[n], at.strayed.reached() >= Limit:
			at.inside, at.missed = false, at.missed+c.growth*float64(s.slots)
			wait := now.disk
			if partly && now.up {
				wait += backoffPeriods * p.Period
			}
			if l.narrowest(n) > 0 {
				wait += backlog
			}
			at.held = max(at.held, s.to+wait)
			continue
		case !at.inside:
			// A clock that was set back has to pass the slots that the node has signed.
			from := max(s.from, at.held) + at.peak - at.offset
			if s.from > 0 {
				from += time.Duration(healPeriods+max(hops-1, 0))*p.Period + l.fetching(n, at.missed)
			}
			at.terms, at.inside = append(at.terms, Term{From: from}), true
		}
		term := &at.terms[len(at.terms)-1]
		if term.To = s.to; term.From < term.To {
			at.missed = 0
		}
	}
}

// fetching returns how long a node may need to fetch some blocks.
func (l *links) fetching(node int, blocks float64) time.Duration {
	seconds := blocks * max(1.0/pageBlocks, l.slotBits/pageBits) * l.plan.Params.Period.Seconds()
	if bandwidth := l.narrowest(node); bandwidth > 0 {
		seconds += 2 * blocks * l.slotBits / float64(bandwidth)
	}
	return l.within(seconds)
}

// holdUp returns how long some blocks may jam the narrowest of a node's links,
// which has only what the usual traffic leaves to spare.
func (l *links) holdUp(node, blocks int) time.Duration {
	p, bandwidth := &l.plan.Params, float64(l.narrowest(node))
	if bandwidth == 0 {
		return 0
	}
	return l.within(2 * float64(blocks) * l.slotBits / max(bandwidth-l.slotBits*float64(p.Threads)/p.Period.Seconds(), 1))
}

// within returns a number of seconds, or the run's duration if that is less.
func (l *links) within(seconds float64) time.Duration {
	return time.Duration(min(seconds, l.plan.Duration.Seconds()) * float64(time.Second))
}
