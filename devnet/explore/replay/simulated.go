package replay

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// resimulate replays a simulation. That needs no recording, since the scenario
// is all of its input; the nodes' events stand for their decisions.
func resimulate(ctx context.Context, r *record.Record, nodes []int, stop chain.Slot, result *Result) error {
	var tape bytes.Buffer
	r.Plan.Rules = max(r.Run.Rules, 1)
	if r.Run.Interrupted {
		r.Plan.Duration = time.Duration(r.Run.EndMS) * time.Millisecond
	}
	again, err := sim.Run(ctx, r.Plan, sim.Options{Recording: func(node int) io.Writer {
		if stop != 0 && node == nodes[0] {
			return &tape
		}
		return nil
	}})
	if err != nil || ctx.Err() != nil {
		return cmp.Or(err, ctx.Err())
	}
	for i, n := range nodes {
		was, is := &r.Run.Nodes[n], &again.Nodes[n]
		wasFinal, isFinal := slices.Concat(was.Finals...), slices.Concat(is.Finals...)
		if r.Run.Interrupted { // it stopped somewhere within its last millisecond
			was.Events, wasFinal = was.Events[:min(len(was.Events), len(is.Events))], wasFinal[:min(len(wasFinal), len(isFinal))]
		}
		result.Nodes[i] = NodeResult{
			Name: was.Name, Lives: is.Restarts + 1, Decisions: len(is.Events) + len(isFinal), FinalBlocks: len(is.Finals[len(is.Finals)-1]),
			Difference: cmp.Or(firstDifference(was.Events, is.Events, describeEvent), firstDifference(wasFinal, isFinal, describeFinal)),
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

func describeEvent(e evidence.Event) (int64, string) {
	e.Block = nil
	text, _ := json.Marshal(e) // it came from JSON, or is about to be
	return e.AtMS, string(text)
}
