package replay

import (
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// A viewer takes a node's State at the end of a slot, unless that is 0.
type viewer struct {
	params *chain.Params
	slot   chain.Slot

	machine *consensus.Machine // that had the last input
	clock   time.Duration      // of that input
	atMS    int64
	over    bool
	state   *State
}

// input comes before each input to a machine.
func (v *viewer) input(m *consensus.Machine, clock time.Duration) {
	if v.over = v.slot != 0 && clock >= v.params.Start(v.params.Next(v.slot)); v.over && m == v.machine {
		v.capture()
	}
	v.machine, v.clock = m, clock
}

// end returns nil if the node was not running in the slot.
func (v *viewer) end(node string) *State {
	if v.slot != 0 && !v.over && v.machine != nil && v.clock >= v.params.Start(v.slot) {
		v.capture()
	}
	if v.state != nil {
		v.state.Node = node
	}
	return v.state
}

func (v *viewer) capture() {
	v.state = &State{Slot: v.slot, AtMS: v.atMS, Blocks: v.machine.Blocks()}
	v.state.Cliques, v.state.Capped = v.machine.Cliques()
}
