package verdict

import (
	"slices"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func init() {
	expectations[scenario.Violates] = func(j *judge, e *scenario.Expectation) rule {
		invariant := j.invariant(e.Invariant)
		return j.reached(func(q question) outcome { return violates(q, invariant()) })
	}
}

func violates(q question, o outcome) outcome {
	switch {
	case o.ok && !o.skipped:
		return fail("expected a violation of %s, but it held: %s", q.Invariant, o.detail)
	case len(o.times) == 0:
		return fail("expected a violation of %s, but it could not be judged: %s", q.Invariant, o.detail)
	case !slices.ContainsFunc(o.times, q.window.hasOrTrails):
		return fail("expected a violation of %s %s, but it came at %s: %s", q.Invariant, q.window, clock(slices.Min(o.times)), o.detail)
	}
	return pass("%s was violated: %s", q.Invariant, o.detail)
}
