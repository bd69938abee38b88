package batch

import (
	"math"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
)

// Cores estimates how many cores a run keeps busy. It errs on the high side of
// the figures under Performance in the devnet's manual. It is infinite for a
// run that should have the machine to itself.
func Cores(p *scenario.Plan, mode string) float64 {
	nodes := float64(len(p.Nodes))
	switch {
	case mode == record.Sim && nodes > 500: // for its gigabytes of memory
		return math.Inf(1)
	case mode == record.Sim:
		return 1
	case p.OfPrograms(): // unknown, so taken to be like CometBFT
		return nodes * (0.1*max(1, 0.4/p.Params.Period.Seconds()) + 500e-6*p.TPS)
	}
	// Seconds of CPU at one node.
	const perSecond, perSlot, perEndorser, perOperation = 10e-3, 4e-3, 40e-6, 60e-6
	slots := float64(p.Params.Threads) / p.Params.Period.Seconds()
	cores := nodes * (perSecond + slots*(perSlot+perEndorser*min(nodes, float64(p.Params.Endorsers))) + perOperation*p.TPS)
	switch floods := slices.ContainsFunc(p.Nodes, func(n scenario.Node) bool { return slices.Contains(n.Does, faults.Flood) }); {
	case floods && !p.Params.Defence: // the cliques multiply
		return cores + nodes/4
	case floods:
		return 2 * cores
	}
	return cores
}
