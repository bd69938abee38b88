package verdict

import (
	"math"
	"strconv"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func init() {
	expectations[scenario.Advances] = func(j *judge, _ *scenario.Expectation) rule { return j.onSelected(j.advances) }
}

func (j *judge) advances(q question) outcome {
	if j.watches != nil {
		return j.headsAdvance(q)
	}
	var f findings
	var idle []int
	fewest := math.MaxInt
	for _, n := range q.nodes {
		byThread, total := j.finality.gained(n, q.window)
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
			f.add(q.window.to, "%s finalized none in thread %s", j.nodes[n].Name, list(missing))
		}
	}
	const wanted = "each node to finalize a block in every thread %s"
	switch {
	case len(idle) > 0 && f.none():
		return fail("expected "+wanted+", but %s finalized nothing", q.window, j.names(idle)).blameSpeed(true)
	case len(idle) > 0:
		return fail("expected "+wanted+", but %s finalized nothing; %s", q.window, j.names(idle), &f).blameSpeed(true)
	case !f.none():
		return f.failure(wanted, q.window).blameSpeed(true)
	}
	return pass("%s finalized in every thread %s, at least %s each", count(len(q.nodes), "node"), q.window, count(fewest, "block"))
}
