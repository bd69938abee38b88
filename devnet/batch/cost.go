package batch

import (
	"math"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
)

// Cores estimates how many cores to set aside for a run. It errs on the high side.
// It is infinite for a run that should have the machine to itself.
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
	const sparePerSecond, sparePerSlot = 10e-3, 3e-3
	cores := busy(p, p.Params.Period) + nodes*(sparePerSecond+sparePerSlot*float64(p.Params.Threads)/p.Params.Period.Seconds())
	switch floods := slices.ContainsFunc(p.Nodes, func(n scenario.Node) bool { return slices.Contains(n.Does, faults.Flood) }); {
	case floods && !p.Params.Defence: // the cliques multiply
		return cores + nodes/4
	case floods:
		return 2 * cores
	}
	return cores
}

// Seconds of CPU at one validator, on the machine under Performance in the devnet's manual.
const (
	perSecond    = 0.5e-3
	perSlot      = 0.8e-3
	perSigner    = 28e-6 // in a slot: to verify its endorsement, relay it and store it
	perPacket    = 10e-6 // to send it and to receive it
	perOperation = 28e-6
)

// busy estimates how many cores a devnet of validators keeps busy at some period.
func busy(p *scenario.Plan, period time.Duration) float64 {
	const bundlesPerSlot, meshFanout = 4, 8
	nodes, signers := float64(len(p.Nodes)), signers(p)
	packets := 0.0 // in a slot, from all nodes
	for _, neighbours := range p.Network.Neighbours {
		relays := len(neighbours)
		if relays == len(p.Nodes)-1 {
			relays = min(relays, meshFanout)
		}
		packets += float64(len(neighbours))*signers/nodes + bundlesPerSlot*float64(relays)
	}
	if nodes <= 32 {
		packets *= 2.5 // each wakes its receiver
	}
	slot := nodes*(perSlot+perSigner*signers) + perPacket*packets
	return nodes*(perSecond+perOperation*p.TPS) + slot*float64(p.Params.Threads)/period.Seconds()
}

// signers returns how many keys hold a slot's seats, on average.
func signers(p *scenario.Plan) (keys float64) {
	total := 0.0
	for _, a := range p.Accounts {
		total += float64(a.Stake)
	}
	for _, a := range p.Accounts {
		if p.Params.Defence && a.Stake > 0 {
			keys += 1 - math.Pow(1-float64(a.Stake)/total, float64(p.Params.Endorsers))
		}
	}
	return keys
}
