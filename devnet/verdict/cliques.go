package verdict

import (
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func init() {
	expectations[scenario.MaxCliques] = func(j *judge, _ *scenario.Expectation) rule {
		changes := followCliques(j)
		return j.onChain(func(q question) outcome { return j.maxCliques(q, changes) })
	}
}

// A peak is the most maximal cliques that an honest node held.
type peak struct {
	cliques int
	capped  bool
	node    string
	atMS    int64
}

// A change is a node's new number of cliques, or its start.
type change struct {
	cliques       int
	capped, start bool
}

func followCliques(j *judge) trail[change] {
	return follow(j, func(e *evidence.Event) (change, bool) {
		return change{int(e.Count), e.What == "cap", e.Kind == evidence.Started}, true
	}, evidence.Cliques, evidence.Started)
}

func (j *judge) peakCliques(changes trail[change], w window) peak {
	past, w := j.past(w)
	top := peak{past.Cliques.Peak, past.Cliques.Capped, past.Cliques.Node, past.Cliques.AtMS}
	raise := func(p peak) {
		capped := top.capped || p.capped
		if p.cliques > top.cliques {
			top = p
		}
		top.capped = capped
	}
	for _, n := range j.honest {
		if !j.ranBy(n, w.to) {
			continue
		}
		// Events mark changes, so the count from before the window holds as it opens.
		name := j.nodes[n].Name
		opening := peak{1, false, name, w.from}
		for atMS, c := range changes(n) {
			if !c.start && w.hasOrTrails(atMS) {
				raise(peak{c.cliques, c.capped, name, atMS})
			} else if atMS < w.from {
				opening.cliques, opening.capped = max(c.cliques, 1), c.capped
			}
		}
		raise(opening)
	}
	return top
}

func (j *judge) maxCliques(q question, changes trail[change]) outcome {
	if !j.active(j.honest, q.window) {
		return unproven("no honest node was running %s", q.window)
	}
	p, b := j.peakCliques(changes, q.window), q.bounds
	held := count(p.cliques, "clique")
	if p.capped {
		held += " or more (counting stopped at the cap)"
	}
	if !b.admit(float64(p.cliques)) || p.capped && b.max != nil {
		return fail("expected a peak of %s cliques %s, but it is %s, on %s at %s", b, q.window, held, p.node, clock(p.atMS))
	}
	return pass("the peak is %s, on %s at %s", held, p.node, clock(p.atMS))
}
