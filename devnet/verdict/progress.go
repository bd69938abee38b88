package verdict

import (
	"math"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func (j *judge) progress() outcome {
	nodes := slices.DeleteFunc(slices.Clone(j.honest), j.stallsToTheEnd)
	if len(nodes) == 0 {
		return pass("every honest node is expected to stall at the end")
	}
	var idle []int
	var last int64 = -1 // the latest finality on an idle node
	recent := window{from: max(j.end-2*j.params.Horizon().Milliseconds(), 0), to: j.end}
	for _, n := range nodes {
		if at := j.lastFinal(n); at < recent.from {
			idle, last = append(idle, n), max(last, at)
		}
	}
	switch {
	case len(idle) == len(nodes) && last < 0:
		return j.stuck(fail("expected something to become final, but in %s nothing did on %s", clock(j.end), j.names(nodes)))
	case j.faultSince(j.end - j.plan.Recovery().Milliseconds()):
		return pass("blocks became final; recovery is not judged, since a fault was in force in the last %s", j.plan.Recovery())
	case len(idle) > 0 && last < 0:
		return j.stuck(fail("expected every honest node to finalize a block %s, but %s never finalized any", recent, j.names(idle)))
	case len(idle) > 0:
		return j.stuck(fail("expected every honest node to finalize a block %s, with no fault in the last %s, but %s finalized nothing after %s",
			recent, j.plan.Recovery(), j.names(idle), clock(last)))
	}
	return pass("%s still finalizing at the end", count(len(nodes), "honest node"))
}

// stuck makes a failure of progress a violation, unless the run was cut short.
func (j *judge) stuck(o outcome) outcome {
	if !j.run.Interrupted && j.run.Error == "" {
		o.times = []int64{j.end}
	}
	return o.blameSpeed()
}

func (j *judge) stallsToTheEnd(node int) bool {
	for i := range j.plan.Expect {
		e := &j.plan.Expect[i]
		// A real run ends a moment after its planned duration.
		toEnd := e.To == 0 || e.To.Milliseconds() >= j.end || e.To == j.plan.Duration
		if e.Kind == scenario.Stalls && toEnd && (e.All || e.Nodes.Has(node)) {
			return true
		}
	}
	return false
}

// lastFinal returns when a node last finalized a block, or -1.
func (j *judge) lastFinal(node int) int64 {
	var last int64 = -1
	for _, db := range j.nodes[node].Finals {
		if len(db) > 0 {
			last = max(last, db[len(db)-1].AtMS)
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
		if w, applied := j.inForce(i); applied && (w.to > ms || w.from >= ms) {
			return true
		}
	}
	return false
}

// inForce returns when a fault really acted, or else when it was planned to.
func (j *judge) inForce(fault int) (w window, applied bool) {
	const never = math.MaxInt64 / 2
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
	if f.Kind.Instant() && w.to == never {
		w.to = w.from
	}
	return w, w.from <= j.end
}
