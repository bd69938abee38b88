package verdict

import (
	"cmp"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/chain"
)

func init() {
	expectations[scenario.Converges] = func(j *judge, _ *scenario.Expectation) rule { return j.onSelected(j.converges) }
}

// convergePeriods is how far a converged node may trail in a thread.
const convergePeriods = 2

// A standing is a node's final blocks at some time.
type standing struct {
	name     string
	db       database
	finals   int         // how many of those that it holds
	tips     []chain.Ref // the latest in each thread
	reported bool
}

func (j *judge) standing(node int, ms int64) *standing {
	wipes := 0
	for i, db := range j.finality.nodes[node] {
		if db.length > 0 && db.firstMS <= ms {
			wipes = i
		}
	}
	for atMS, start := range j.starts(node) {
		if atMS <= ms {
			wipes = max(wipes, start.Wipes)
		}
	}
	s := &standing{name: j.nodes[node].Name, db: j.finality.database(node, wipes), tips: make([]chain.Ref, chain.MaxThreads)}
	tips, n := slices.Clone(s.tips), 0
	for l := range j.held(s.db) {
		if tip := &tips[l.Slot.Thread()]; l.Slot.Period() > tip.Slot.Period() {
			*tip = l.Ref
		}
		if n++; l.atMS <= ms {
			s.finals = n
			copy(s.tips, tips[:j.params.Threads])
		}
	}
	return s
}

func (s *standing) period(thread int) uint64 { return s.tips[thread].Slot.Period() }

func (j *judge) converges(q question) outcome {
	if j.watches != nil {
		return j.headsConverge(q)
	}
	at := q.window.to
	var standings []*standing
	for _, n := range q.nodes {
		standings = append(standings, j.standing(n, at))
	}
	// One node cannot differ from itself, so it is held against the honest node that leads.
	if len(standings) == 1 {
		var ahead *standing
		for _, n := range j.honest {
			if s := j.standing(n, at); n != q.nodes[0] && (ahead == nil || s.finals > ahead.finals) {
				ahead = s
			}
		}
		if ahead == nil && standings[0].finals > 0 {
			return skip("there is no other honest node to compare %s with", j.names(q.nodes))
		}
		if ahead != nil && ahead.finals >= standings[0].finals {
			standings = append(standings, ahead)
		}
	}
	var empty []string
	for _, s := range standings {
		if s.finals == 0 {
			empty = append(empty, s.name)
		}
	}
	const wanted = "the nodes to be within two periods of each other at %s"
	if len(empty) > 0 {
		return fail("expected "+wanted+", but nothing was final on %s", clock(at), list(empty)).blameSpeed(true)
	}
	var f findings
	for thread := range j.params.Threads {
		j.trailing(standings, thread, &f)
	}
	if !f.none() {
		return f.failure(wanted, clock(at)).blameSpeed(true)
	}
	return pass("%s within two periods of each other in every thread at %s", count(len(standings), "node"), clock(at))
}

// trailing finds the nodes, not yet reported, that are too far behind a
// thread's leader or on another chain. The distance counts from the first block
// that a node lacks: after a run of empty slots, being a moment late with one
// block is not being periods behind.
func (j *judge) trailing(standings []*standing, thread int, f *findings) {
	leader := slices.MaxFunc(standings, func(a, b *standing) int { return cmp.Compare(a.period(thread), b.period(thread)) })
	// By a node's period: the leader's last block up to it, and the period of the next.
	type lead struct {
		shared chain.ID
		lacked uint64
	}
	var periods []uint64
	for _, s := range standings {
		periods = append(periods, s.period(thread))
	}
	slices.Sort(periods)
	periods = slices.Compact(periods)
	leads, n := make([]lead, len(periods)), 0
	for l := range j.held(leader.db) {
		if n++; n > leader.finals {
			break
		}
		for i := 0; l.Slot.Thread() == thread && i < len(leads); i++ {
			if l.Slot.Period() <= periods[i] {
				leads[i] = lead{shared: l.ID}
			} else if leads[i].lacked == 0 {
				leads[i].lacked = l.Slot.Period()
			}
		}
	}
	for _, s := range standings {
		tip, l := s.tips[thread], leads[slices.Index(periods, s.period(thread))]
		switch {
		case s.reported:
			continue
		case tip.Slot > 0 && l.shared != tip.ID:
			f.add(0, "%s is at block %s, which is not in the chain of %s", s.name, tip, leader.name)
		case l.lacked > 0 && leader.period(thread)-l.lacked >= convergePeriods:
			f.add(0, "in thread %d %s is at period %d and %s at period %d", thread, s.name, s.period(thread), leader.name, leader.period(thread))
		default:
			continue
		}
		s.reported = true
	}
}
