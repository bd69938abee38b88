package batch

import (
	"fmt"
	"math"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

const (
	// Beyond this share of the cores, the bursts at each slot make nodes late.
	usableShare = 0.8
	// A period that is advised leaves room for a slower machine.
	advisedShare   = 0.6
	longestAdvised = time.Minute
	// Bytes, without the program, which the nodes share.
	ownMemory, memoryPerNode = 64 << 20, 14 << 20
)

// Misfit returns a warning for each reason why a plan's validators will not fit
// the machine as processes. What other programs need is not known.
func (m Machine) Misfit(p *scenario.Plan) (warnings []string) {
	if p.OfPrograms() {
		return nil
	}
	const elsewhere = "run with --sim or --kube"
	if need := ownMemory + memoryPerNode*float64(len(p.Nodes)); need > m.Memory {
		warnings = append(warnings, fmt.Sprintf("this will not fit this machine: as processes its nodes need about %.0f MiB of memory, and there are %.0f MiB; use fewer nodes, or %s",
			need/(1<<20), m.Memory/(1<<20), elsewhere))
	}
	if need := busy(p, p.Params.Period) / usableShare; need > m.Cores {
		advice := "use fewer nodes"
		if period, ok := m.period(p); ok {
			advice = fmt.Sprintf("use --set protocol.period=%s", scenario.TimeOf(period))
		} else if p.TPS > 0 {
			advice = "lower load.tps, since a longer period would not do"
		}
		warnings = append(warnings, fmt.Sprintf("this will not fit this machine: as processes its nodes need about %.1f cores, and it has %.3g, so they would miss slots; %s, or %s",
			math.Ceil(10*need)/10, m.Cores, advice, elsewhere))
	}
	return warnings
}

// period returns the shortest round period at which a plan fits with ease.
func (m Machine) period(p *scenario.Plan) (time.Duration, bool) {
	for unit := time.Millisecond; unit < longestAdvised; unit *= 10 {
		for _, digits := range []time.Duration{10, 15, 20, 30, 40, 50, 60, 80} {
			if period := digits * unit; period <= longestAdvised && busy(p, period) <= advisedShare*m.Cores {
				return period, true
			}
		}
	}
	return 0, false
}
