package timeline

import (
	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// probed reports whether an expectation needs something read from the running devnet.
func probed(kind scenario.ExpectKind) bool {
	return kind == scenario.Balance || kind == scenario.Metric || kind == scenario.Exec
}

// openEnded reports whether an expectation's window ends with the run.
func openEnded(e *scenario.Expectation) bool {
	return e.To == 0 && (e.Relative == nil || e.Relative.To == scenario.Moment{})
}

func (d *Director) probe(index int) {
	if e := &d.plan.Expect[index]; e.Kind == scenario.Exec {
		d.stage.Exec(index, e)
	} else {
		d.run.Probes = append(d.run.Probes, d.Read(index, e)...)
	}
}

// Read returns the present values behind a balance or metric expectation.
func (d *Director) Read(index int, e *scenario.Expectation) (probes []record.Probe) {
	for i, n := range d.plan.Nodes {
		p := record.Probe{Expectation: index, Node: n.Name, AtMS: d.stage.Now().Milliseconds()}
		var err error
		switch {
		case e.Kind == scenario.Balance && d.Available(i) && d.plan.Honest(i):
			p.Value, err = d.client.Balance(i, e.Account)
		case e.Kind != scenario.Metric || !e.Nodes.Has(i) || e.All && !d.plan.Honest(i):
			continue
		case !d.Available(i):
			p.Error = "the node is not running"
		default:
			p.Value, err = d.client.Metric(i, e.Metric)
		}
		if err != nil {
			p.Error = err.Error()
		}
		probes = append(probes, p)
	}
	return probes
}
