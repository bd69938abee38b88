package verdict

import (
	"math"
	"slices"
	"strconv"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

const (
	// stallPeriods is the shortest window that can show a stall: a healthy
	// node finalizes little more than T blocks in a shorter one.
	stallPeriods = 3
	// convergePeriods is how far a converged node may trail in a thread.
	convergePeriods = 2
)

// finalized counts, by thread, the blocks that a node finalized in a window.
// What it only gets back after a wipe is no advance.
func (j *judge) finalized(node int, w window) (byThread [chain.MaxThreads]int, total int) {
	var reached [chain.MaxThreads]uint64
	for _, db := range j.nodes[node].Finals {
		for _, f := range db {
			again := f.Period <= reached[f.Thread]
			if reached[f.Thread] = max(reached[f.Thread], f.Period); w.has(f.AtMS) && !again {
				byThread[f.Thread]++
				total++
			}
		}
	}
	return byThread, total
}

func (j *judge) advances(nodes []int, w window) outcome {
	var f findings
	var idle []int
	fewest := math.MaxInt
	for _, n := range nodes {
		byThread, total := j.finalized(n, w)
		fewest = min(fewest, total)
		if total == 0 {
			idle = append(idle, n)
			continue
		}
		var missing []string
		for t, blocks := range byThread[:j.params.Threads] {
			if blocks == 0 {
				missing = append(missing, strconv.Itoa(t))
			}
		}
		if len(missing) > 0 {
			f.add(w.to, "%s finalized none in thread %s", j.nodes[n].Name, list(missing))
		}
	}
	const wanted = "each node to finalize a block in every thread %s"
	switch {
	case len(idle) > 0 && f.none():
		return fail("expected "+wanted+", but %s finalized nothing", w, j.names(idle))
	case len(idle) > 0:
		return fail("expected "+wanted+", but %s finalized nothing; %s", w, j.names(idle), &f)
	case !f.none():
		return f.failure(wanted, w)
	}
	return pass("%s finalized in every thread %s, at least %s each", count(len(nodes), "node"), w, count(fewest, "block"))
}

func (j *judge) stalls(nodes []int, w window) outcome {
	if least := stallPeriods * j.params.Period; w.to-w.from < least.Milliseconds() {
		return unproven("a stall takes %s to show, and the window runs only %s", least, w)
	}
	var f findings
	most := 0
	for _, n := range nodes {
		// A window that ends with its fault leaves out the catching up that begins just then.
		_, total := j.finalized(n, window{from: w.from, to: w.to - 1})
		most = max(most, total)
		if total > j.params.Threads {
			f.add(w.to, "%s finalized %d", j.nodes[n].Name, total)
		}
	}
	if !f.none() {
		return f.failure("no node to finalize more than %s %s", count(j.params.Threads, "block"), w)
	}
	if j.tooEarly(w) {
		return j.early(w)
	}
	for _, n := range nodes {
		if start := j.plan.Nodes[n].Start; len(nodes) == 1 && start > 0 && duration(w.to)-start < stallPeriods*j.params.Period {
			return unproven("%s joined only at %s, and a stall takes %s to show", j.nodes[n].Name, start, stallPeriods*j.params.Period)
		}
	}
	return pass("%s stalled %s, finalizing at most %s each", count(len(nodes), "node"), w, count(most, "block"))
}

// tooEarly reports whether a window ends before even a healthy chain must have
// finalized more than a period's blocks.
func (j *judge) tooEarly(w window) bool { return duration(w.to) < j.params.Horizon()+j.params.Period }

func (j *judge) early(w window) outcome {
	return unproven("before %s even a healthy chain finalizes next to nothing, and the window runs only %s", j.params.Horizon()+j.params.Period, w)
}

// finalsAt returns the final blocks of the database that a node had at a time.
func (j *judge) finalsAt(node int, ms int64) []evidence.Final {
	all := j.nodes[node].Finals
	db := 0
	for i, finals := range all {
		if len(finals) > 0 && finals[0].AtMS <= ms {
			db = i
		}
	}
	for e := range j.events(node, evidence.Started) {
		if e.Start != nil && e.AtMS <= ms {
			db = max(db, e.Start.Wipes)
		}
	}
	if db >= len(all) {
		return nil
	}
	finals := all[db]
	for len(finals) > 0 && finals[len(finals)-1].AtMS > ms {
		finals = finals[:len(finals)-1]
	}
	return finals
}

// A standing is a node's final blocks at some time, and the latest in each thread.
type standing struct {
	name   string
	finals []evidence.Final
	tips   []*evidence.Block
}

func (s *standing) period(thread int) uint64 {
	if s.tips[thread] == nil {
		return 0
	}
	return s.tips[thread].Period
}

func (j *judge) converges(nodes []int, w window) outcome {
	var empty []int
	// One node cannot differ from itself, so it is held against the honest node that leads.
	if len(nodes) == 1 {
		if others := slices.DeleteFunc(slices.Clone(j.honest), func(n int) bool { return n == nodes[0] }); len(others) > 0 {
			ahead := slices.MaxFunc(others, func(a, b int) int { return len(j.finalsAt(a, w.to)) - len(j.finalsAt(b, w.to)) })
			if len(j.finalsAt(ahead, w.to)) >= len(j.finalsAt(nodes[0], w.to)) {
				nodes = []int{nodes[0], ahead}
			}
		} else if len(j.finalsAt(nodes[0], w.to)) > 0 {
			return skip("there is no other honest node to compare %s with", j.names(nodes))
		}
	}
	standings := make([]standing, len(nodes))
	for i, n := range nodes {
		s := &standings[i]
		*s = standing{j.nodes[n].Name, j.finalsAt(n, w.to), make([]*evidence.Block, chain.MaxThreads)}
		for _, f := range s.finals {
			if f.Period > s.period(f.Thread) {
				s.tips[f.Thread] = f.Block
			}
		}
		if len(s.finals) == 0 {
			empty = append(empty, n)
		}
	}
	const wanted = "the nodes to be within two periods of each other at %s"
	if len(empty) > 0 {
		return fail("expected "+wanted+", but nothing was final on %s", clock(w.to), j.names(empty))
	}
	var f findings
	reported := make([]bool, len(nodes))
	for thread := range j.params.Threads {
		trailing(standings, thread, reported, &f)
	}
	if !f.none() {
		return f.failure(wanted, clock(w.to))
	}
	return pass("%s within two periods of each other in every thread at %s", count(len(nodes), "node"), clock(w.to))
}

// trailing finds the nodes, not yet reported, that are too far behind a
// thread's leader or on another chain. The distance counts from the first block
// that a node lacks: after a run of empty slots, being a moment late with one
// block is not being periods behind.
func trailing(standings []standing, thread int, reported []bool, f *findings) {
	leader := &standings[0]
	for i := range standings {
		if standings[i].period(thread) > leader.period(thread) {
			leader = &standings[i]
		}
	}
	var led []*evidence.Block
	for _, final := range leader.finals {
		if final.Thread == thread {
			led = append(led, final.Block)
		}
	}
	for i := range standings {
		s, tip := &standings[i], standings[i].tips[thread]
		lacked := len(led)
		for lacked > 0 && led[lacked-1].Period > s.period(thread) {
			lacked--
		}
		switch {
		case reported[i]:
			continue
		case tip != nil && (lacked == 0 || led[lacked-1].ID != tip.ID):
			f.add(0, "%s is at block %s, which is not in the chain of %s", s.name, ref(tip), leader.name)
		case lacked < len(led) && leader.period(thread)-led[lacked].Period >= convergePeriods:
			f.add(0, "in thread %d %s is at period %d and %s at period %d", thread, s.name, s.period(thread), leader.name, leader.period(thread))
		default:
			continue
		}
		reported[i] = true
	}
}
