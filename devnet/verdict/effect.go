package verdict

import (
	"fmt"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
	"github.com/cliquenet/cliquenet/faults"
)

// faults says when each fault acted, on whom, and to what effect.
func (j *judge) faults() []FaultSummary {
	all := make([]FaultSummary, len(j.run.Faults))
	for i, a := range j.run.Faults {
		names := []string{}
		if f := &j.plan.Faults[i]; a.AppliedMS != nil {
			targets := slices.Concat(slices.Concat(f.Sides...), f.Span.From, f.Span.To, f.Nodes)
			switch f.Kind {
			case faults.Tx:
				targets = slices.Clone(a.Hit)
			case faults.Isolate:
				targets = slices.Clone(f.Alone)
			}
			slices.Sort(targets)
			for _, n := range slices.Compact(targets) {
				names = append(names, j.nodes[n].Name)
			}
		}
		all[i] = FaultSummary{Kind: a.Kind, PlannedMS: a.PlannedMS, AppliedMS: a.AppliedMS, EndedMS: a.EndedMS, Nodes: &names}
		if j.run.Rules < 2 {
			continue
		}
		all[i].Effect = new(int64(len(a.Hit)))
		for n := range j.nodes {
			*all[i].Effect += j.nodes[n].Effects[i]
		}
	}
	return all
}

// ineffective warns of faults that could pass for survived.
func (j *judge) ineffective(faults []FaultSummary) []string {
	var idle []string
	for i, f := range faults {
		if f.Effect != nil && *f.Effect == 0 && envelope.Idle(j.plan, i) == "" { // the envelope has warned of the rest
			idle = append(idle, fmt.Sprintf("fault %d (%s at %s) had no effect: it hit no message, process or write, so the run does not show that it was survived", i+1, f.Kind, clock(f.PlannedMS)))
		}
	}
	return idle
}
