package batch

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

// exact returns the paper's liveness, or nil unless the plan is the paper's
// case: some keys withhold everything, and nothing else goes wrong.
func exact(p *scenario.Plan) *report.Exact {
	if p.OfPrograms() || !p.Params.Defence || !p.Params.Repairs.Lapse || len(p.Faults)+len(p.Scripts)+len(p.Pins) > 0 {
		return nil
	}
	silentKeys := map[string]bool{}
	for _, n := range p.Nodes {
		silent := len(n.Does) == 2 && slices.Contains(n.Does, faults.WithholdBlocks) && slices.Contains(n.Does, faults.WithholdEndorsements)
		if n.Twin || n.Start > 0 || len(n.Does) > 0 && !silent {
			return nil
		}
		if silent {
			silentKeys[n.Key] = true
		}
	}
	if len(silentKeys) == 0 || !timely(p) {
		return nil
	}
	var silent, total float64
	for _, a := range p.Accounts {
		if total += float64(a.Stake); silentKeys[a.Name] {
			silent += float64(a.Stake)
		}
	}
	return &report.Exact{Silent: silent / total, Liveness: envelope.Committee(p.Params.Endorsers, p.Params.Threshold, silent/total, 1).Liveness}
}

// timely reports whether every message is sure to reach every node within a quarter of a period.
func timely(p *scenario.Plan) bool {
	var delay, jitter time.Duration
	for _, rule := range p.Network.Rules {
		l := rule.Change.Apply(topology.Link{})
		if l.Cut || l.Loss > 0 || l.Corrupt > 0 || l.Reorder > 0 || l.Bandwidth > 0 {
			return false
		}
		delay, jitter = max(delay, l.Delay), max(jitter, l.Jitter)
	}
	return (delay+jitter)*time.Duration(p.Network.Diameter()) <= p.Params.Period/4
}
