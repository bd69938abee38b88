package verdict

import (
	"math"
	"slices"
	"strconv"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
)

func init() {
	expectations[scenario.Advances] = func(j *judge, _ *scenario.Expectation) rule {
		j.followDeeds()
		return j.onSelected(j.advances)
	}
}

func (j *judge) advances(q question) outcome {
	if j.watches != nil {
		o := j.headsAdvance(q)
		if idle := slices.DeleteFunc(slices.Clone(q.nodes), func(n int) bool { return j.rise(n, q.window) > 0 }); len(idle) > 0 {
			return j.explain(o, stalled(idle, q.window))
		}
		return o
	}
	var stalls []stall
	var f findings
	var idle []int
	fewest := math.MaxInt
	for _, n := range q.nodes {
		byThread, total := j.gained(n, q.window)
		fewest = min(fewest, total)
		if total == 0 {
			idle, stalls = append(idle, n), append(stalls, stall{n, envelope.AnyThread, q.window})
			continue
		}
		var missing []string
		for t, blocks := range byThread[:j.params.Threads] {
			if blocks == 0 {
				missing, stalls = append(missing, strconv.Itoa(t)), append(stalls, stall{n, t, q.window})
			}
		}
		if len(missing) > 0 {
			f.add(q.window.to, "%s finalized none in thread %s", j.nodes[n].Name, list(missing))
		}
	}
	const wanted = "each node to finalize a block in every thread %s"
	var o outcome
	switch {
	case len(idle) > 0 && f.none():
		o = fail("expected "+wanted+", but %s finalized nothing", q.window, j.names(idle))
	case len(idle) > 0:
		o = fail("expected "+wanted+", but %s finalized nothing; %s", q.window, j.names(idle), &f)
	case !f.none():
		o = f.failure(wanted, q.window)
	default:
		return pass("%s finalized in every thread %s, at least %s each", count(len(q.nodes), "node"), q.window, count(fewest, "block"))
	}
	return j.explain(o, stalls).blameSpeed(true)
}
