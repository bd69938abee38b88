package replay

import (
	"cmp"
	"context"
	"encoding/json"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// resimulate replays a simulation. That needs no recording, since the scenario
// is all of its input; the nodes' events stand for their decisions.
func resimulate(ctx context.Context, r *record.Record, nodes []int, stop chain.Slot, result *Result) error {
	r.Plan = r.Unplayed()
	r.Plan.Rules = max(r.Run.Rules, 1)
	if r.Run.Interrupted {
		r.Plan.Duration = time.Duration(r.Run.EndMS) * time.Millisecond
	}
	comparisons, readers := make([]*comparison, len(r.Run.Nodes)), r.Run.Readers()
	for _, n := range nodes {
		oldest, err := r.Run.Oldest(n)
		if err != nil {
			return err
		}
		comparisons[n] = &comparison{files: readers[n], fromMS: oldest.AtMS, finals: map[int]int{}}
	}
	compare := record.Each(record.Finals|record.Events, func(e *record.Entry) {
		if c := comparisons[e.Node]; c != nil {
			c.feed(e)
		}
	})
	options, view := sim.Options{Triggers: verdict.Trigger, Folds: []record.Fold{compare}}, viewer{params: &r.Plan.Params, slot: stop}
	if stop != 0 {
		options.Watch = func(node int, m *consensus.Machine, now, clock time.Duration) {
			if node == nodes[0] && !view.over {
				view.input(m, clock)
				view.atMS = now.Milliseconds()
			}
		}
	}
	again, err := sim.Run(ctx, r.Plan, options)
	if err != nil || ctx.Err() != nil {
		return cmp.Or(err, ctx.Err())
	}
	for i, n := range nodes {
		c, is := comparisons[n], &again.Nodes[n]
		if !r.Run.Interrupted { // else it stopped somewhere within its last millisecond
			c.event(nil)
			c.final(nil)
		}
		if c.err != nil {
			return c.err
		}
		result.Nodes[i] = NodeResult{
			Name: is.Name, Lives: is.Restarts + 1, Decisions: c.decisions, FinalBlocks: c.finals[is.Wipes], Difference: cmp.Or(c.inEvents, c.inFinals),
			FromMS: c.fromMS,
		}
	}
	result.State = view.end(r.Run.Nodes[nodes[0]].Name)
	return nil
}

// A comparison reads a node's files in step with the new simulation.
type comparison struct {
	files              *record.Reader
	fromMS             int64 // what came before is gone from them
	decisions          int
	finals             map[int]int // by database
	inEvents, inFinals *Difference
	err                error
}

func (c *comparison) feed(e *record.Entry) {
	if e.Final != nil {
		c.finals[e.Database]++
	}
	switch {
	case e.Event != nil && c.kept(e.Event.AtMS):
		c.decisions++
		c.event(e.Event)
	case e.Final != nil && c.kept(e.Final.AtMS):
		c.decisions++
		c.final(e.Final)
	}
}

func (c *comparison) kept(atMS int64) bool { return c.fromMS == 0 || atMS >= c.fromMS }

func (c *comparison) event(replayed *evidence.Event) {
	recorded, err := c.files.Event()
	c.inEvents, c.err = cmp.Or(c.inEvents, differ(recorded, replayed, describeEvent)), cmp.Or(c.err, err)
}

func (c *comparison) final(replayed *evidence.Final) {
	recorded, err := c.files.Final()
	c.inFinals, c.err = cmp.Or(c.inFinals, differ(recorded, replayed, describeFinal)), cmp.Or(c.err, err)
}

func describeEvent(e evidence.Event) (int64, string) {
	e.Block = nil
	text, _ := json.Marshal(e) // it came from JSON, or is about to be
	return e.AtMS, string(text)
}
