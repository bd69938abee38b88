package verdict

import (
	"cmp"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
)

func init() {
	invariants["progress"] = func(j *judge) func() outcome {
		j.followDeeds()
		agreement := j.invariant("agreement")
		return func() outcome { return j.progress(j.gaps(j.asPlayed(agreement()))) }
	}
}

const neverOwed = "enough honest stake was never in touch for long enough to tell a stall from bad luck"

// progress applies three rules: something becomes final, every node finalizes
// at the end of a run that was left alone, and no gap is longer than chance allows.
func (j *judge) progress(gaps *gaps) outcome {
	nodes := slices.DeleteFunc(slices.Clone(j.honest), j.stallsToTheEnd)
	var idle []int
	var last int64 = -1 // the latest finality on an idle node
	recent := window{from: max(j.end-2*j.params.Horizon().Milliseconds(), 0), to: j.end}
	for _, n := range nodes {
		if at := j.lastFinal(n); at < recent.from {
			idle, last = append(idle, n), max(last, at)
		}
	}
	recovery := j.plan.Recovery().Milliseconds()
	calm := !j.faultSince(j.end-recovery) && j.reconnected(j.end) <= duration(j.end)
	nothing := len(nodes) > 0 && len(idle) == len(nodes) && last < 0
	switch {
	case nothing && j.run.OpenEnded && (j.end < recovery || !calm) && gaps.late.none():
		return skip("the devnet was stopped before it had time to finalize")
	case nothing:
		return j.stuck(fail("expected something to become final, but in %s nothing did on %s", clock(j.end), j.names(nodes)), gaps, stalled(idle, window{to: j.end}))
	case calm && len(idle) > 0 && last < 0:
		return j.stuck(fail("expected every honest node to finalize a block %s, but %s never finalized any", recent, j.names(idle)), gaps, stalled(idle, recent))
	case calm && len(idle) > 0:
		return j.stuck(fail("expected every honest node to finalize a block %s, with no fault in the last %s, but %s finalized nothing after %s",
			recent, j.plan.Recovery(), j.names(idle), clock(last)), gaps, stalled(idle, recent))
	case !gaps.late.none():
		return j.stuck(fail("expected the honest nodes that are in touch to keep finalizing, but %s", &gaps.late), gaps, gaps.stalls)
	case len(nodes) > 0 && len(idle) == len(nodes):
		return skip("nothing became final after %s, but from then on %s", clock(last), neverOwed)
	case len(gaps.judged) > 0:
		return pass("%s", j.describeGaps(gaps))
	case len(nodes) == 0:
		return skip("every honest node is expected to stall, and none was owed progress for long enough before")
	case calm && j.end >= recovery, j.watches != nil && len(idle) == 0 && !slices.ContainsFunc(nodes, func(n int) bool { return j.faultSince(j.lastFinal(n)) }):
		return pass("%s still finalizing at the end; before that, progress was never owed for long enough to judge", count(len(nodes), "honest node"))
	}
	return skip("blocks became final, but %s", neverOwed)
}

// stuck explains a failure of progress, and makes it a violation, unless the run was cut short.
func (j *judge) stuck(o outcome, g *gaps, stalls []stall) outcome {
	if !j.run.Interrupted && j.run.Error == "" {
		if o.times = g.late.times; g.late.none() || g.lasting {
			o.times = append(o.times, j.end)
		}
	}
	return j.explain(o, stalls).blameSpeed(true)
}

// expectedStalls returns the windows in which a node is expected to stall. Those
// that last to the end of the run are open.
func (j *judge) expectedStalls(node int) (stalls []window) {
	for i := range j.plan.Expect {
		if e := &j.plan.Expect[i]; e.Kind == scenario.Stalls && (e.All || e.Nodes.Has(node)) {
			w := j.window(e.From, e.To)
			// A real run ends a moment after its planned duration.
			if w.to >= j.end || e.To == j.plan.Duration {
				w.to, w.open = j.end, true
			}
			stalls = append(stalls, w)
		}
	}
	slices.SortFunc(stalls, func(a, b window) int { return cmp.Compare(a.from, b.from) })
	return stalls
}

func (j *judge) stallsToTheEnd(node int) bool {
	return slices.ContainsFunc(j.expectedStalls(node), func(w window) bool { return w.open })
}

// lastFinal returns when a node last finalized a block, or -1.
func (j *judge) lastFinal(node int) int64 {
	var last int64 = -1
	if j.watches != nil {
		for ms := range j.watches[node].gains {
			last = max(last, ms)
		}
		return last
	}
	for _, db := range j.finality.nodes[node] {
		if db.length > 0 {
			last = max(last, db.lastMS)
		}
	}
	return last
}

// faultSince reports whether anything disturbed the devnet at or after a time.
func (j *judge) faultSince(ms int64) bool {
	for i := range j.plan.Nodes {
		if n := &j.plan.Nodes[i]; n.Twin || len(n.Does) > 0 || n.Start > 0 && n.Start.Milliseconds() >= ms {
			return true
		}
	}
	for i := range j.plan.Faults {
		if w, applied := j.inForce(i); applied && j.plan.Faults[i].Kind != faults.Tx && (w.to > ms || w.from >= ms) {
			return true
		}
	}
	return false
}

// inForce returns when a fault really acted, or else when it was planned to.
func (j *judge) inForce(fault int) (w window, applied bool) {
	f := &j.plan.Faults[fault]
	w = window{from: f.At.Milliseconds(), to: never}
	if fault < len(j.run.Faults) {
		a := &j.run.Faults[fault]
		if a.AppliedMS == nil {
			return w, false
		}
		w.from = *a.AppliedMS
		if a.EndedMS != nil {
			w.to = *a.EndedMS
		}
	} else if f.For > 0 {
		w.to = (f.At + f.For).Milliseconds()
	}
	if f.Instant && w.to == never {
		w.to = w.from
	}
	return w, w.from <= j.end
}
