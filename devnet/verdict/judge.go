package verdict

import (
	"cmp"
	"slices"
	"sync"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict/audit"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
	"github.com/cliquenet/cliquenet/devnet/verdict/shadow"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/topology"
)

// A judge is the fold that all checks share. As a check begins, it subscribes to
// the entries that it needs; it is asked for its outcome once the judge sits.
type judge struct {
	plan   *scenario.Plan
	params *chain.Params
	store  *spill.Store // has all that grows with the run

	events   map[evidence.Kind][]func(node int, e *evidence.Event)
	exhibits []func(node int, x *evidence.Exhibit)
	lines    []func(node int, line []byte)

	watches    []*watch // by node, if the nodes are programs
	finality   *finality
	starts     trail[evidence.Start]
	holdups    trail[holdup]
	firstMS    []int64 // of each node's first event, or never
	gone       []int64 // by node: its record before this time was dropped unread
	unfollowed []bool  // by node: it has shown nothing new since, so what it shows again is needed
	load       load
	begun      map[string]func() outcome // invariants

	// What several checks need is begun by the first of them.
	executions trail[execution]
	showings   *showings
	census     *census
	deeds      *deeds
	logs       [][]matches // of each log expectation, by node
	auditor    *audit.Auditor
	shadows    []*shadow.Node

	sitting
}

// A sitting is a run as it stands, and what several checks derive from it.
type sitting struct {
	run    *record.Run
	nodes  []record.Node // one per node of the plan, also if the run failed before it had any
	honest topology.Set
	end    int64
	begin  int64 // from when on the record of every honest node is whole

	scratch  *spill.Store // for what is worked out in this sitting
	account  func() (*account, error)
	history  func() *history // of the honest nodes
	envelope func() envelope.Assessment
	outcomes map[string]outcome // of invariants
}

func newJudge(p *scenario.Plan) *judge {
	store := new(spill.Store)
	j := &judge{
		plan: p, params: &p.Params, events: map[evidence.Kind][]func(int, *evidence.Event){}, begun: map[string]func() outcome{},
		store: store, finality: newFinality(store, len(p.Nodes)), gone: make([]int64, len(p.Nodes)), load: load{batches: spill.NewList[record.Batch](store)},
		firstMS: slices.Repeat([]int64{never}, len(p.Nodes)), unfollowed: make([]bool, len(p.Nodes)),
	}
	j.starts = follow(j, func(e *evidence.Event) (evidence.Start, bool) {
		return *cmp.Or(e.Start, &evidence.Start{}), e.Start != nil
	}, evidence.Started)
	j.holdups = follow(j, holdupOf, evidence.Started, evidence.Late)
	for i := 0; p.OfPrograms() && i < len(p.Nodes); i++ {
		j.watches = append(j.watches, newWatch(store))
	}
	return j
}

// SpillTo names the directory for the scratch files of a long run.
func (j *judge) SpillTo(dir string) { j.store.In(dir) }

// spillErr tells if a scratch file failed, so that nothing which was worked out can be trusted.
func (j *judge) spillErr() error { return cmp.Or(j.store.Err(), j.scratch.Err()) }

func (j *judge) onEvent(take func(node int, e *evidence.Event), kinds ...evidence.Kind) {
	for _, kind := range kinds {
		j.events[kind] = append(j.events[kind], take)
	}
}

// Wants returns the parts that some check reads.
func (j *judge) Wants() record.Parts {
	parts := record.Finals | record.Events | record.Gone
	if j.exhibits != nil {
		parts |= record.Exhibits
	}
	if j.watches != nil {
		parts = record.Sightings
	}
	if j.lines != nil {
		parts |= record.LogLines
	}
	return parts
}

// Feed hands an entry to the checks that read it.
func (j *judge) Feed(e *record.Entry) {
	switch {
	case e.Gone != nil:
		j.gone[e.Node], j.firstMS[e.Node] = e.Gone.AtMS, min(j.firstMS[e.Node], e.Gone.AtMS)
		j.finality.lose(e.Node, e.Gone.Wipes, e.Gone.Finals)
		j.unfollowed[e.Node] = true
	case e.Final != nil:
		j.finality.add(e.Node, e.Database, e.Final)
	case e.Event != nil:
		if j.firstMS[e.Node] == never {
			j.firstMS[e.Node] = e.Event.AtMS
		}
		for _, take := range j.events[e.Event.Kind] {
			take(e.Node, e.Event)
		}
	case e.Sighting != nil:
		j.firstMS[e.Node] = min(j.firstMS[e.Node], e.Sighting.AtMS)
		j.watches[e.Node].take(e.Sighting)
	case e.Exhibit != nil && e.Exhibit.Again && !j.unfollowed[e.Node]: // who has followed a node takes nothing at its word
	case e.Exhibit != nil:
		j.unfollowed[e.Node] = e.Exhibit.Again
		for _, take := range j.exhibits {
			take(e.Node, e.Exhibit)
		}
	default:
		for _, take := range j.lines {
			take(e.Node, e.Log)
		}
	}
}

// sit readies the judge for outcomes. Only now is it known who is honest, since
// faults may be added while a devnet runs.
func (j *judge) sit(run *record.Run) {
	j.scratch.Close()
	j.sitting = sitting{run: run, scratch: j.store.Beside(), nodes: make([]record.Node, len(j.plan.Nodes)), end: max(run.EndMS, 0), outcomes: map[string]outcome{}}
	copy(j.nodes, run.Nodes)
	for i := range j.nodes {
		if j.nodes[i].Name = j.plan.Nodes[i].Name; j.plan.Honest(i) {
			j.honest, j.begin = append(j.honest, i), max(j.begin, j.gone[i])
		}
	}
	j.history = sync.OnceValue(func() *history { return j.finality.pool(j.honest, j.scratch) })
	j.account = sync.OnceValues(j.settleAccount)
	j.envelope = sync.OnceValue(func() envelope.Assessment {
		p := *j.plan
		if ran := duration(j.end); ran > p.Duration+p.Params.Period { // a devnet that was left up
			p.Duration = ran
		}
		return envelope.Assess(&p)
	})
}

// ranBy reports whether a node had left any trace by a time.
func (j *judge) ranBy(node int, ms int64) bool {
	return j.firstMS[node] <= ms || slices.ContainsFunc(j.finality.nodes[node], func(db database) bool { return db.length > 0 && db.firstMS <= ms })
}

// active reports whether any of some nodes had a process that could act at some time in a window.
func (j *judge) active(nodes []int, w window) bool {
	return slices.ContainsFunc(nodes, func(n int) bool {
		for i := range j.plan.Faults {
			if f := &j.plan.Faults[i]; halts(f, n) {
				// A real fault lands a moment after its time.
				if down, applied := j.inForce(i); applied && f.At.Milliseconds() <= w.from && down.to >= w.to {
					return false
				}
			}
		}
		return j.ranBy(n, w.to)
	})
}

func halts(f *faults.Fault, node int) bool {
	return (f.Imposes.Crashed || f.Imposes.Paused) && f.Nodes.Has(node)
}
