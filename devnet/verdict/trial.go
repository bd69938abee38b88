package verdict

import (
	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A Trial is a record.Fold that judges a whole run.
type Trial struct {
	plan  *scenario.Plan
	nodes []heard
}

type heard struct {
	finals   [][]evidence.Final
	events   []evidence.Event
	exhibits []evidence.Exhibit
	log      []string
}

// Begin returns a trial that has seen nothing yet.
func Begin(p *scenario.Plan) *Trial { return &Trial{p, make([]heard, len(p.Nodes))} }

// Wants returns the parts that the checks read.
func (t *Trial) Wants() record.Parts {
	return record.Finals | record.Events | record.Exhibits | record.LogLines
}

// Feed takes the next entry.
func (t *Trial) Feed(e *record.Entry) {
	switch n := &t.nodes[e.Node]; {
	case e.Final != nil:
		for len(n.finals) <= e.Database {
			n.finals = append(n.finals, nil)
		}
		n.finals[e.Database] = append(n.finals[e.Database], *e.Final)
	case e.Event != nil:
		n.events = append(n.events, *e.Event)
	case e.Exhibit != nil:
		n.exhibits = append(n.exhibits, *e.Exhibit)
	default:
		n.log = append(n.log, string(e.Log))
	}
}

func (t *Trial) fill(run record.Run) *record.Run {
	nodes := make([]record.Node, len(t.nodes))
	copy(nodes, run.Nodes)
	for i, n := range t.nodes {
		nodes[i].Finals, nodes[i].Events = n.finals, n.events
		nodes[i].Exhibits = func(each func(evidence.Exhibit)) error {
			for _, x := range n.exhibits {
				each(x)
			}
			return nil
		}
		nodes[i].Log = func(each func([]byte)) error {
			for _, line := range n.log {
				each([]byte(line))
			}
			return nil
		}
	}
	run.Nodes = nodes
	return &run
}

// Summary judges the run by what was fed.
func (t *Trial) Summary(run *record.Run) *Summary { return Judge(t.plan, t.fill(*run)) }

// A Watcher is a record.Fold that judges one expectation while a run goes on.
type Watcher struct{ *Trial }

// Watch returns a watcher that has seen nothing yet.
func Watch(p *scenario.Plan, _ scenario.Expectation) *Watcher { return &Watcher{Begin(p)} }

// Holds judges the expectation by what was fed, up to run.EndMS.
func (w *Watcher) Holds(run *record.Run, index int, e scenario.Expectation) Check {
	return Holds(w.plan, w.fill(*run), index, e)
}
