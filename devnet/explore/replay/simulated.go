package replay

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// resimulate replays a simulation. That needs no recording, since the scenario
// is all of its input; the nodes' events stand for their decisions.
func resimulate(ctx context.Context, r *record.Record, nodes []int, stop chain.Slot, result *Result) error {
	var tape bytes.Buffer
	r.Plan = r.Unplayed()
	r.Plan.Rules = max(r.Run.Rules, 1)
	if r.Run.Interrupted {
		r.Plan.Duration = time.Duration(r.Run.EndMS) * time.Millisecond
	}
	comparisons, readers := make([]*comparison, len(r.Run.Nodes)), r.Run.Readers()
	for _, n := range nodes {
		comparisons[n] = &comparison{files: readers[n], finals: map[int]int{}}
	}
	compare := record.Each(record.Finals|record.Events, func(e *record.Entry) {
		if c := comparisons[e.Node]; c != nil {
			c.feed(e)
		}
	})
	again, err := sim.Run(ctx, r.Plan, sim.Options{Triggers: verdict.Trigger, Folds: []record.Fold{compare}, Recording: func(node int) io.Writer {
		if stop != 0 && node == nodes[0] {
			return &tape
		}
		return nil
	}})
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
		}
	}
	if stop == 0 {
		return nil
	}
	p := &player{config: validator.Configs(r.Plan, r.Plan.Genesis())[nodes[0]], standIn: true, stop: stop, result: new(NodeResult)}
	p.neverEvict = map[int]bool{everyLife: r.Plan.Rules == 1}
	err = p.play(ctx, &tape)
	result.State = p.state
	return err
}

// A comparison reads a node's files in step with the new simulation.
type comparison struct {
	files              *record.Reader
	decisions          int
	finals             map[int]int // by database
	inEvents, inFinals *Difference
	err                error
}

func (c *comparison) feed(e *record.Entry) {
	if c.decisions++; e.Event != nil {
		c.event(e.Event)
	} else {
		c.finals[e.Database]++
		c.final(e.Final)
	}
}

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
