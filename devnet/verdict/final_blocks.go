package verdict

import (
	"slices"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func init() {
	expectations[scenario.FinalBlocks] = func(j *judge, _ *scenario.Expectation) rule { return j.onChain(j.finalBlocks) }
}

// finalized counts the blocks that first became final in a window, and their operations.
func (j *judge) finalized(w window) (blocks, operations int) {
	past, w := j.past(w)
	blocks, operations = past.Blocks, past.BlockOperations
	for _, b := range j.history().ordered.All {
		// A block from before the files begin was counted, even if a node that lags has it only now.
		if w.hasOrTrails(b.firstMS) && j.params.Start(b.Slot).Milliseconds() >= j.begin {
			blocks, operations = blocks+1, operations+b.operations
		}
	}
	return blocks, operations
}

func (j *judge) finalBlocks(q question) outcome {
	var blocks int
	if j.watches == nil {
		blocks, _ = j.finalized(q.window)
	} else {
		blocks = j.finalHeights(q.window)
		if q.bounds.max != nil && !slices.ContainsFunc(j.honest, func(n int) bool { return j.watches[n].silence(q.window.to) <= j.slackMS() }) {
			return j.mute(j.honest[0], q.window.to)
		}
	}
	if b := q.bounds; !b.admit(float64(blocks)) {
		return fail("expected %s blocks to become final %s, but %d did", b, q.window, blocks).blameSpeed(b.below(float64(blocks)) && j.couldHold(*b.min))
	}
	if blocks == 0 && j.tooEarly(q.window) {
		return j.early(q.window)
	}
	return pass("%s became final %s", count(blocks, "block"), q.window)
}

// couldHold reports whether the run had room for so many blocks on a machine of any speed.
func (j *judge) couldHold(blocks float64) bool {
	return j.watches != nil || blocks <= float64(slotsBefore(j.params, duration(j.end)))
}
