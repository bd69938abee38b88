package verdict

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

// A cause is what kept a node from doing its part.
type cause struct {
	how      string // it follows "was"
	faults   string // their names; empty if it is nothing on the timeline
	innocent bool   // nothing in the scenario explains it
}

func (c cause) String() string {
	if c.faults == "" {
		return c.how
	}
	return c.how + " by " + c.faults
}

// source is what causes have in common that differ only in how they struck.
func (c cause) source() string { return cmp.Or(c.faults, c.how) }

func unexplained(how string) cause {
	return cause{how: how + ", with no fault to explain it", innocent: true}
}

// stateIn returns the faults that were in force at some time in a window.
func (j *judge) stateIn(in window) *faults.State {
	s := &faults.State{Network: &j.plan.Network, Faults: j.plan.Faults}
	for i := range j.plan.Faults {
		if w, applied := j.inForce(i); applied && !j.plan.Faults[i].Instant && w.from <= in.to && in.from < w.to {
			s.Active = append(s.Active, i)
		}
	}
	slices.SortStableFunc(s.Active, func(a, b int) int { return cmp.Compare(s.Faults[a].At, s.Faults[b].At) })
	return s
}

// blamed returns the faults that it takes for something to hold: without any one of them,
// it does not. It reports false if that does not hold even with all.
func blamed(s *faults.State, holds func(*faults.State) bool) ([]int, bool) {
	if !holds(s) {
		return nil, false
	}
	needed := s.Active
	for _, i := range slices.Backward(s.Active) { // of two that each suffice, the earlier stays
		fewer := *s
		if fewer.Active = slices.DeleteFunc(slices.Clone(needed), func(k int) bool { return k == i }); holds(&fewer) {
			needed = fewer.Active
		}
	}
	return needed, true
}

// suffers looks for the faults that put a node in some condition.
func (j *judge) suffers(s *faults.State, node int, how string, in func(faults.Condition) bool) (cause, bool) {
	guilty, ok := blamed(s, func(s *faults.State) bool { return in(s.Condition(node)) })
	return cause{how: how, faults: j.nameFaults(guilty)}, ok
}

// down tells why a node had no process that could act at a time.
func (j *judge) down(node int, ms int64) (cause, bool) {
	s := j.stateIn(window{from: ms, to: ms})
	if start := j.plan.Nodes[node].Start; duration(ms) < start {
		return cause{how: "not due to start before " + start.String()}, true
	}
	if c, ok := j.suffers(s, node, "crashed", func(c faults.Condition) bool { return c.Crashed }); ok {
		return c, true
	}
	if c, ok := j.suffers(s, node, "paused", func(c faults.Condition) bool { return c.Paused }); ok {
		return c, true
	}
	for _, exit := range slices.Backward(j.nodes[node].Exits) {
		back := j.watches != nil && slices.ContainsFunc(j.watches[node].startup, func(w window) bool { return exit.AtMS < w.from && w.from <= ms })
		for atMS := range j.starts(node) {
			back = back || exit.AtMS < atMS && atMS <= ms
		}
		if exit.AtMS <= ms && !back {
			return cause{how: "gone, having exited by itself at " + clock(exit.AtMS)}, true
		}
	}
	return cause{}, false
}

// during returns the faults of the half period in which a slot's block and votes are made.
func (q *inquiry) during(s *slotStory) *faults.State {
	return q.stateIn(window{from: s.startMS, to: s.startMS + q.params.Period.Milliseconds()/2})
}

// misbehaves looks for one of some Byzantine behaviours in a node.
func (q *inquiry) misbehaves(s *slotStory, node int, does ...faults.Behaviour) (cause, bool) {
	for _, b := range does {
		if slices.Contains(q.plan.Nodes[node].Does, b) {
			return cause{how: fmt.Sprintf("Byzantine (%s)", b)}, true
		}
		if c, ok := q.suffers(q.during(s), node, fmt.Sprintf("made Byzantine (%s)", b), func(c faults.Condition) bool { return slices.Contains(c.Orders.Does, b) }); ok {
			return c, true
		}
	}
	return cause{}, false
}

// heldUp looks for a disk or a clock that keeps a node from its part.
func (q *inquiry) heldUp(s *slotStory, node int, disk time.Duration, failing float64, skew time.Duration) (cause, bool) {
	state := q.during(s)
	if c, ok := q.suffers(state, node, "silenced with a failing disk", func(c faults.Condition) bool { return c.DiskFail >= failing }); ok {
		return c, true
	}
	if c, ok := q.suffers(state, node, "made late with a slow disk", func(c faults.Condition) bool { return c.DiskDelay >= disk }); ok {
		return c, true
	}
	return q.suffers(state, node, "put out of step", func(c faults.Condition) bool { return c.Skew.Abs() >= skew })
}

// slowDisk is the delay from which a node's writes for one period take longer than half of it.
func (q *inquiry) slowDisk() time.Duration {
	return q.params.Period / time.Duration(4*q.params.Threads)
}

// silence tells why the processes of a key signed nothing in a slot.
func (q *inquiry) silence(s *slotStory, holders []int, withholding ...faults.Behaviour) cause {
	for _, n := range holders {
		for _, ms := range []int64{s.startMS, s.startMS + q.params.Period.Milliseconds()/2} {
			if c, down := q.down(n, ms); down {
				return c
			}
		}
		if c, ok := q.misbehaves(s, n, withholding...); ok {
			return c
		}
		for atMS := range q.starts(n) {
			if atMS > 0 && duration(atMS-s.startMS).Abs() < q.params.Period {
				return cause{how: "just restarting"}
			}
		}
		if c, ok := q.heldUp(s, n, q.slowDisk(), 0.25, q.params.Period/2); ok {
			return c
		}
	}
	return unexplained("silent")
}

// deafness tells why the witness itself was in no state to take a slot in.
func (q *inquiry) deafness(s *slotStory) (cause, bool) {
	if c, down := q.down(q.witness, s.startMS+q.params.Period.Milliseconds()/2); down {
		return c, true
	}
	return q.heldUp(s, q.witness, q.params.Period, 0.9, 2*q.params.Period)
}

// lostVote tells what kept an endorsement from the witness until its slot was over: for
// sure, or with maybe, at least as likely as not.
func (q *inquiry) lostVote(s *slotStory, v act, maybe bool) (cause, bool) {
	period := q.params.Period.Milliseconds()
	if maybe {
		if c, ok := q.misbehaves(s, v.node, faults.Late, faults.DoubleEndorse); ok {
			return c, true
		}
	}
	if v.atMS > s.startMS+period {
		return q.silence(s, []int{v.node}, faults.Late), true
	}
	left := s.startMS + period - max(v.atMS, s.startMS)
	// The search for routes starts from the witness, so that it serves all votes.
	c, lost := q.hindered(s, route{node: q.witness, inward: true, of: topology.Endorsements, maybe: maybe}, v.node, left)
	if !lost && maybe && !q.plan.Network.Neighbours[v.node].Has(q.witness) { // a relay sends a certificate in place of its votes
		c, lost = q.hindered(s, route{node: q.witness, inward: true, of: topology.Certificates, maybe: true}, v.node, left)
	}
	if !lost && maybe {
		return q.heldUp(s, q.witness, q.slowDisk(), 0.25, q.params.Period/2)
	}
	return c, lost
}

// missedBlock tells why a node did not endorse, or did not get, the block of a slot.
func (q *inquiry) missedBlock(s *slotStory, block *act, node int) cause {
	half := q.params.Period / 2
	producer := func(c cause) cause {
		c.how = "left without the block, its producer being " + c.how
		return c
	}
	seenMS, seen := s.seen[node]
	timely := seen && seenMS <= s.startMS+half.Milliseconds()
	// A clock that is ahead reaches the deadline early.
	for _, v := range s.votes {
		if v.node == node && (!seen || v.atMS < seenMS) && v.atMS < s.startMS+half.Milliseconds()*9/10 {
			if c, ok := q.suffers(q.during(s), node, "put out of step", func(c faults.Condition) bool { return c.Skew > 0 }); ok {
				return c
			}
		}
	}
	if block.atMS >= s.startMS+half.Milliseconds() {
		return producer(q.silence(s, []int{block.node}, faults.Late))
	}
	if c, ok := q.misbehaves(s, block.node, faults.Equivocate, faults.Flood, faults.Late, faults.Fork, faults.PrivateChain, faults.Invalid, faults.UncertifiedParents); ok {
		return producer(c)
	}
	if len(s.blocks) > 1 {
		return cause{how: "given rival blocks, from twins"}
	}
	for _, maybe := range []bool{false, true} {
		if timely {
			break
		}
		if c, ok := q.hindered(s, route{node: block.node, of: topology.Blocks, maybe: maybe}, node, s.startMS+half.Milliseconds()-max(block.atMS, s.startMS)); ok {
			c.how = "left without the block, being " + c.how
			return c
		}
	}
	if c, ok := q.heldUp(s, node, q.slowDisk(), 0.25, half); ok {
		return c
	}
	if c, ok := q.heldUp(s, block.node, q.slowDisk(), 0.25, half); ok {
		return producer(c)
	}
	// A producer that hears too little builds on old parents, and its block conflicts with the rest.
	for _, maybe := range []bool{false, true} {
		for _, of := range []topology.Traffic{topology.Endorsements, topology.Blocks} {
			if !timely {
				break
			}
			if c, ok := q.hindered(s, route{node: block.node, inward: true, of: of, maybe: maybe}, node, q.params.Period.Milliseconds()); ok {
				return cause{how: "on another branch than the producer, which was " + c.how, faults: c.faults}
			}
		}
	}
	if timely {
		return unexplained("endorsing another block, though the slot's own had come")
	}
	// A block waits for its parents, and they for their certificates.
	for _, of := range []topology.Traffic{topology.Sync, topology.Certificates} {
		if c, ok := q.hindered(s, route{node: block.node, of: of}, node, q.params.Horizon().Milliseconds()); ok {
			return cause{how: "unable to catch up, being " + c.how, faults: c.faults}
		}
	}
	return unexplained("without the block at its deadline")
}

// A route is the ways that one kind of message takes from a node, or to it.
type route struct {
	node   int
	inward bool
	of     topology.Traffic
	maybe  bool   // count what only may stop a message: loss, jitter and queues
	faults string // in force
}

// hindered tells what made a route to another node take longer than some time.
func (q *inquiry) hindered(s *slotStory, r route, other int, ms int64) (cause, bool) {
	state := q.during(s).Of(r.of)
	guilty, ok := blamed(state, func(s *faults.State) bool { return q.travel(s, r)[other] > ms })
	if !ok {
		return cause{}, false
	}
	c := cause{how: "made late", faults: q.nameFaults(guilty)}
	if state.Active = guilty; q.travel(state, r)[other] == never {
		if c.how = "cut off"; r.maybe {
			c.how = "kept behind lossy or narrow links"
		}
	}
	if slices.ContainsFunc(guilty, func(i int) bool { return q.plan.Faults[i].Change.Only != 0 }) {
		c.how += fmt.Sprintf(", for %s,", topology.TrafficNames()[bits.TrailingZeros8(uint8(r.of))])
	}
	if len(guilty) == 0 {
		c.how += " by the topology itself"
	}
	return c, true
}

// travel returns the milliseconds that a route takes to each node, relayed by those that run.
func (q *inquiry) travel(s *faults.State, r route) []int64 {
	if r.faults = fmt.Sprint(s.Active); q.routes[r] != nil {
		return q.routes[r]
	}
	times, done := slices.Repeat([]int64{never}, len(q.nodes)), make([]bool, len(q.nodes))
	times[r.node], q.routes[r] = 0, times
	for at := r.node; at >= 0; {
		done[at] = true
		if c := s.Condition(at); at == r.node || !c.Crashed && !c.Paused {
			for _, next := range s.Network.Neighbours[at] {
				from, to := at, next
				if r.inward {
					from, to = next, at
				}
				if !done[next] && times[at] < times[next] {
					times[next] = min(times[next], times[at]+q.crossing(s.Link(from, to), r.maybe))
				}
			}
		}
		at = -1
		for n, t := range times {
			if !done[n] && t < never && (at < 0 || t < times[at]) {
				at = n
			}
		}
	}
	return times
}

func (q *inquiry) crossing(l topology.Link, maybe bool) int64 {
	t, passes := max(l.Delay-l.Jitter, 0), !l.Cut && l.Loss < 1 && l.Corrupt < 1
	if maybe {
		t, passes = envelope.Crossing(q.plan, l)
	}
	if !passes {
		return never
	}
	return t.Milliseconds()
}
