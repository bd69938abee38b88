package verdict

import (
	"math"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func (j *judge) expectation(index int, e *scenario.Expectation) outcome {
	switch e.Kind {
	case scenario.Balance, scenario.Metric, scenario.Exec:
		return j.probed(index, e)
	}
	w := j.window(e.From, e.To)
	if w.to > j.end || w.from >= j.end {
		return unproven("the run reached only %s, and the window needs %s", clock(j.end), clock(max(w.to, w.from+1)))
	}
	switch e.Kind {
	case scenario.Violates:
		return j.violates(e, w)
	case scenario.Advances, scenario.Stalls, scenario.Converges, scenario.Log:
		return j.onSelected(e, w)
	}
	if !slices.ContainsFunc(j.honest, func(n int) bool { return j.ranBy(n, w.to) }) {
		return unproven("no honest node had started by %s", clock(w.to))
	}
	switch e.Kind {
	case scenario.Slashed:
		return j.slashed(e, w)
	case scenario.FinalBlocks:
		return j.expectFinalBlocks(e, w)
	case scenario.LatencyP95:
		return j.expectLatency(e, w)
	case scenario.MaxCliques:
		return j.expectCliques(e, w)
	case scenario.Operations:
		return j.expectOperations(e, w)
	case scenario.Liveness:
		return j.expectLiveness(e, w)
	}
	return fail("%q is not an expectation", e.Kind)
}

func (j *judge) onSelected(e *scenario.Expectation, w window) outcome {
	nodes := j.selected(e)
	switch {
	case len(nodes) == 0:
		return unproven("it selects no honest node")
	case e.Kind == scenario.Advances:
		return j.advances(nodes, w).blameSpeed()
	case e.Kind == scenario.Converges:
		return j.converges(nodes, w).blameSpeed()
	case e.All:
		// A node that is due to join later has nothing to add to a stall or a log.
		nodes = slices.DeleteFunc(slices.Clone(nodes), func(n int) bool { return j.plan.Nodes[n].Start.Milliseconds() >= w.to })
	}
	if len(nodes) == 0 {
		return unproven("no honest node had started by %s", clock(w.to))
	}
	if absent := slices.DeleteFunc(slices.Clone(nodes), func(n int) bool { return j.ranBy(n, w.to) }); len(absent) > 0 {
		return unproven("%s had not started by %s", j.names(absent), clock(w.to))
	}
	if e.Kind == scenario.Stalls {
		return j.stalls(nodes, w)
	}
	return j.logged(e, nodes, w)
}

// selected returns the nodes that an expectation judges: "all" means the honest ones.
func (j *judge) selected(e *scenario.Expectation) []int {
	if e.All {
		return j.honest
	}
	return e.Nodes
}

// bounds are an expectation's min and max, either of which may be missing.
type bounds struct{ min, max *float64 }

func boundsOf(e *scenario.Expectation) bounds { return bounds{e.Min, e.Max} }

func (b bounds) below(v float64) bool { return b.min != nil && v < *b.min }

func (b bounds) above(v float64) bool { return b.max != nil && v > *b.max }

func (b bounds) admit(v float64) bool { return !b.below(v) && !b.above(v) && !math.IsNaN(v) }

func (b bounds) String() string {
	switch {
	case b.min != nil && b.max != nil && *b.min == *b.max:
		return "exactly " + number(*b.min)
	case b.min != nil && b.max != nil:
		return number(*b.min) + " to " + number(*b.max)
	case b.min != nil:
		return "at least " + number(*b.min)
	case b.max != nil:
		return "at most " + number(*b.max)
	}
	return "any number"
}
