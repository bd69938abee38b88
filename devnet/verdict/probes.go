package verdict

import (
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// probed judges a balance, metric or exec expectation by each node's latest probe.
func (j *judge) probed(index int, e *scenario.Expectation) outcome {
	latest := map[string]*record.Probe{}
	var last *record.Probe
	for i := range j.run.Probes {
		if p := &j.run.Probes[i]; p.Expectation == index {
			latest[p.Node], last = p, p
		}
	}
	switch {
	case last == nil:
		return unproven("it had not been probed by %s", clock(j.end))
	case e.Kind == scenario.Exec:
		return executed(last)
	case e.Kind == scenario.Metric:
		return j.compare("metric "+quote(e.Metric), boundsOf(e), j.selected(e), latest)
	}
	// A balance is read on the honest nodes that are running.
	running := slices.DeleteFunc(slices.Clone(j.honest), func(n int) bool { return latest[j.nodes[n].Name] == nil })
	if len(running) == 0 && last.Error != "" {
		return unproven("%s", quote(last.Error))
	}
	return j.compare("the balance of "+e.Account, boundsOf(e), running, latest)
}

func executed(p *record.Probe) outcome {
	switch {
	case p.Error != "":
		return unproven("the program did not run to its end at %s: %s", clock(p.AtMS), quote(p.Error))
	case p.Value != 0:
		return fail("expected the program to exit with 0 at %s, but it exited with %s and printed %s", clock(p.AtMS), number(p.Value), quote(p.Output))
	}
	return pass("the program exited with 0 at %s", clock(p.AtMS))
}

func (j *judge) compare(what string, b bounds, nodes []int, probes map[string]*record.Probe) outcome {
	if len(nodes) == 0 {
		return unproven("%s was read on no honest node", what)
	}
	var f findings
	var values []float64
	for _, n := range nodes {
		name := j.nodes[n].Name
		switch p := probes[name]; {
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
