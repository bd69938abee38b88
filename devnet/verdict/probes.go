package verdict

import (
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record"
)

// probes is the latest probe of each node, by its name.
type probes map[string]*record.Probe

// probed makes a rule of one that reads an expectation's probes, and the last of them.
func (j *judge) probed(r func(q question, latest probes, last *record.Probe) outcome) rule {
	return func(q question) outcome {
		latest := probes{}
		var last *record.Probe
		for i := range j.run.Probes {
			if p := &j.run.Probes[i]; p.Expectation == q.index {
				latest[p.Node], last = p, p
			}
		}
		if last == nil {
			return unproven("it had not been probed by %s", clock(j.end))
		}
		return r(q, latest, last)
	}
}

func (j *judge) compare(what string, b bounds, nodes []int, latest probes) outcome {
	if len(nodes) == 0 {
		return unproven("%s was read on no honest node", what)
	}
	var f findings
	var values []float64
	for _, n := range nodes {
		name := j.nodes[n].Name
		switch p := latest[name]; {
		case p == nil:
			f.add(j.end, "it was not read on %s", name)
		case p.Error != "":
			f.add(p.AtMS, "it could not be read on %s at %s: %s", name, clock(p.AtMS), quote(p.Error))
		case !b.admit(p.Value):
			f.add(p.AtMS, "it is %s on %s at %s", number(p.Value), name, clock(p.AtMS))
		default:
			values = append(values, p.Value)
		}
	}
	if !f.none() {
		return f.failure("%s to be %s", what, b)
	}
	low, high := slices.Min(values), slices.Max(values)
	return pass("%s is %s on %s", what, bounds{&low, &high}, count(len(nodes), "node"))
}
