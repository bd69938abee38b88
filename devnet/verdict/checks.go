package verdict

import (
	"math"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// Each invariant and each kind of expectation enters itself here, from its own
// file. The function that it enters subscribes to the record, and returns the check.
var (
	invariants   = map[string]func(*judge) func() outcome{}
	expectations = map[scenario.ExpectKind]func(*judge, *scenario.Expectation) rule{}
)

// invariant begins an invariant, unless it is begun, and returns its check.
func (j *judge) invariant(name string) func() outcome {
	if invariants[name] == nil || !slices.Contains(j.invariantNames(), name) {
		return func() outcome { return fail("%q is not an invariant", name) }
	}
	if j.begun[name] == nil {
		j.begun[name] = invariants[name](j)
	}
	return func() outcome {
		o, known := j.outcomes[name]
		if !known {
			if o = j.begun[name](); o.ok && len(j.honest) == 0 {
				o = unproven("the scenario has no honest node")
			}
			j.outcomes[name] = o
		}
		return j.withPast(name, o)
	}
}

// A question is an expectation as it is put in one sitting.
type question struct {
	*scenario.Expectation
	index  int // of its probes
	window window
	nodes  []int // that it selects; "all" means the honest ones
	bounds bounds
}

// A rule answers the questions of one kind of expectation.
type rule func(question) outcome

// expectation begins an expectation, and returns its check.
func (j *judge) expectation(e *scenario.Expectation) func(index int, e *scenario.Expectation) outcome {
	answer := func(q question) outcome { return fail("%q is not an expectation", q.Kind) }
	if begin := expectations[e.Kind]; begin != nil {
		answer = begin(j, e)
	}
	return func(index int, e *scenario.Expectation) outcome {
		q := question{e, index, j.window(e.From, e.To), e.Nodes, bounds{e.Min, e.Max}}
		if e.All {
			q.nodes = j.honest
		}
		whole := q.window
		if whole.from = e.From.Milliseconds(); !j.partlyGone(e, index, whole) {
			q.window = whole
			return answer(q)
		}
		// What holds on the part that is left may hold on the whole.
		if o := answer(q); o.ok && lasts(e) || e.Kind == scenario.Converges {
			return o
		}
		return unproven("its window begins at %s, and what the nodes wrote before %s is gone, as retain allows", clock(whole.from), clock(max(j.begin, j.run.KeptFrom())))
	}
}

// reached guards a rule against a window that the run did not reach.
func (j *judge) reached(r rule) rule {
	return func(q question) outcome {
		if w := q.window; w.to > j.end || w.from >= j.end {
			return unproven("the run reached only %s, and the window needs %s", clock(j.end), clock(max(w.to, w.from+1)))
		}
		if j.begin > 0 && q.window.to <= j.begin {
			return unproven("the record before %s is gone, and the window ends at %s", clock(j.begin), clock(q.window.to))
		}
		return r(q)
	}
}

// onChain also guards a rule against a chain that no honest node had begun.
func (j *judge) onChain(r rule) rule {
	return j.reached(func(q question) outcome {
		if !slices.ContainsFunc(j.honest, func(n int) bool { return j.ranBy(n, q.window.to) }) {
			return unproven("no honest node had started by %s", clock(q.window.to))
		}
		return r(q)
	})
}

// onSelected also guards a rule against an empty selection.
func (j *judge) onSelected(r rule) rule {
	return j.reached(func(q question) outcome {
		if len(q.nodes) == 0 {
			return unproven("it selects no honest node")
		}
		return r(q)
	})
}

// onStarted also guards a rule that a node would keep by never starting.
func (j *judge) onStarted(r rule) rule {
	return j.onSelected(func(q question) outcome {
		to := q.window.to
		if q.All { // a node that is due to join later has nothing to add
			q.nodes = slices.DeleteFunc(slices.Clone(q.nodes), func(n int) bool { return j.plan.Nodes[n].Start.Milliseconds() >= to })
		}
		if len(q.nodes) == 0 {
			return unproven("no honest node had started by %s", clock(to))
		}
		if absent := slices.DeleteFunc(slices.Clone(q.nodes), func(n int) bool { return j.ranBy(n, to) }); len(absent) > 0 {
			return unproven("%s had not started by %s", j.names(absent), clock(to))
		}
		return r(q)
	})
}

// bounds are an expectation's min and max, either of which may be missing.
type bounds struct{ min, max *float64 }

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
