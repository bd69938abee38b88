package verdict

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// measure fills in all of a summary but its checks and its verdict.
func (j *judge) measure() *Summary {
	whole, a := j.window(0, 0), j.assess()
	s := &Summary{
		Version: Version, Build: j.run.Build, Name: j.plan.Name, Seed: j.plan.Seed, SeedText: strconv.FormatUint(j.plan.Seed, 10), Mode: j.run.Mode, Error: j.run.Error,
		Warnings: append([]string{}, a.Warnings...),
		Envelope: Envelope{Inside: a.Inside, Chance: a.Chance},
		ReadyMS:  j.run.ReadyMS, DurationMS: j.end,
		Slashed: append([]string{}, j.slashedKeys(whole)...),
		Attacks: j.attacks(),
		Faults:  j.faults(),
		Nodes:   make([]NodeSummary, len(j.nodes)),
	}
	for _, b := range j.finals().blocks {
		s.FinalBlocks++
		s.FinalOperations += b.Operations
	}
	if filled, slots := j.liveness(whole); slots > 0 {
		s.Slots, s.Liveness = slots, float64(filled)/float64(slots)
	}
	s.Latency, _ = j.latency(whole)
	top := j.peakCliques(whole)
	s.MaxCliques, s.CliquesCapped = top.cliques, top.capped
	s.MaxBlocksPerSlot = min(s.FinalBlocks, 1)
	for _, n := range j.honest {
		for e := range j.events(n, evidence.Crowded) {
			s.MaxBlocksPerSlot = max(s.MaxBlocksPerSlot, int(e.Count))
		}
	}
	for n := range j.nodes {
		s.Nodes[n] = j.summarize(n)
	}
	var lost []string
	s.Operations, lost = j.operations()
	s.Warnings = append(s.Warnings, slices.Concat(j.run.Warnings, unfired(s.Attacks), j.ineffective(s.Faults), lost)...)
	return s
}

func (j *judge) summarize(node int) NodeSummary {
	n, finals := &j.nodes[node], j.current(node)
	upTo := settled(j.params, finals)
	s := NodeSummary{
		Name: n.Name, Honest: j.honest.Has(node), PID: n.PID,
		FinalBlocks: len(finals), Settled: Slot{upTo.Period(), upTo.Thread()},
		Restarts: n.Restarts, PeakRSSBytes: n.PeakRSSBytes, CPUMS: n.CPUMS,
		BytesSent: n.BytesSent, BytesDelivered: n.BytesDelivered, MessagesDropped: n.MessagesDropped,
	}
	for i := len(n.Events) - 1; i >= 0 && len(finals) > 0; i-- {
		e := &n.Events[i]
		if e.Kind == evidence.Executed && e.Ledger != nil {
			s.LedgerDigest = e.Ledger.Digest.String()
			break
		}
		if e.Kind == evidence.Started && e.Start != nil && e.Start.Restored == 0 {
			break // earlier executions were on a database that is gone
		}
	}
	return s
}

// attacks lists every behaviour that a node was given or acted on.
func (j *judge) attacks() []Attack {
	attacks := []Attack{}
	counts := map[string]int64{}
	for n := range j.nodes {
		clear(counts)
		does := slices.Clone(j.plan.Nodes[n].Does)
		for i := range j.plan.Faults {
			if f := &j.plan.Faults[i]; f.Kind == faults.Byzantine && f.Nodes.Has(n) {
				does = append(does, f.Does...)
			}
		}
		for _, b := range does {
			counts[string(b)] = 0
		}
		for e := range j.events(n, evidence.Acted) {
			counts[e.What] += e.Count
		}
		for _, b := range slices.Sorted(maps.Keys(counts)) {
			attacks = append(attacks, Attack{Node: j.nodes[n].Name, Behaviour: b, Count: counts[b]})
		}
	}
	return attacks
}

// unfired warns of attacks that could pass for resisted.
func unfired(attacks []Attack) []string {
	idle := map[string][]string{}
	for _, a := range attacks {
		if a.Count == 0 {
			idle[a.Behaviour] = append(idle[a.Behaviour], a.Node)
		}
	}
	var warnings []string
	for _, b := range slices.Sorted(maps.Keys(idle)) {
		warnings = append(warnings, fmt.Sprintf("%s never acted on %s, so the run does not show that it was resisted there; run longer or give it more stake", b, list(idle[b])))
	}
	return warnings
}
