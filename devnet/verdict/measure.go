package verdict

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A tally is what a summary takes from one node's events.
type tally struct {
	crowd  int              // the most blocks in one slot
	ledger *evidence.Ledger // the latest
	length record.Length
}

func (t *tally) take(e *evidence.Event) {
	switch t.length.Take(e); {
	case e.Kind == evidence.Crowded:
		t.crowd = max(t.crowd, int(e.Count))
	case e.Ledger != nil, e.Start != nil && e.Start.Restored == 0: // earlier executions were on a database that is gone
		t.ledger = e.Ledger
	}
}

// A misdeed is so many of one Byzantine behaviour.
type misdeed struct {
	behaviour string
	count     int64
}

// figures is what a summary needs besides the checks.
type figures struct {
	tallies   []tally
	cliques   trail[change]
	slashings trail[string]
	acted     trail[misdeed]
}

func beginFigures(j *judge) *figures {
	f := &figures{
		make([]tally, len(j.plan.Nodes)), followCliques(j), followSlashings(j),
		follow(j, func(e *evidence.Event) (misdeed, bool) { return misdeed{e.What, e.Count}, true }, evidence.Acted),
	}
	j.onEvent(func(node int, e *evidence.Event) { f.tallies[node].take(e) }, evidence.Crowded, evidence.Executed, evidence.Jumped, evidence.Started, evidence.Checkpointed)
	j.beginCensus()
	return f
}

// crowd returns the most blocks that an honest node held for one slot.
func (f *figures) crowd(j *judge) (most int) {
	if j.run.Judged != nil {
		most = j.run.Judged.Crowd
	}
	for _, n := range j.honest {
		most = max(most, f.tallies[n].crowd)
	}
	return most
}

// measure fills in all of a summary but its checks and its verdict.
func (j *judge) measure(f *figures) *Summary {
	whole, a := j.whole(), j.envelope()
	s := &Summary{
		Version: Version, Build: j.run.Build, Name: j.plan.Name, Seed: j.plan.Seed, SeedText: strconv.FormatUint(j.plan.Seed, 10), Mode: j.run.Mode, Error: j.run.Error,
		Warnings: append([]string{}, a.Warnings...),
		Envelope: Envelope{Inside: a.Inside, Chance: a.Chance},
		ReadyMS:  j.run.ReadyMS, DurationMS: j.end,
		Slashed: append([]string{}, j.slashedKeys(f.slashings, whole)...),
		Attacks: j.attacks(f.acted),
		Faults:  j.faults(),
		Nodes:   make([]NodeSummary, len(j.nodes)),
	}
	for n := range j.nodes {
		s.Nodes[n] = j.summarize(n, &f.tallies[n])
	}
	if j.watches != nil {
		s.Warnings = append(s.Warnings, slices.Concat(j.run.Warnings, j.ineffective(s.Faults))...)
		j.measurePrograms(s)
		return s
	}
	if j.plan.Retain > 0 {
		s.GoneBeforeMS = j.run.KeptFrom()
	}
	s.FinalBlocks, s.FinalOperations = j.finalized(whole)
	if filled, slots := j.liveness(whole); slots > 0 {
		s.Slots, s.Liveness = slots, float64(filled)/float64(slots)
	}
	s.Latency, _ = j.latency(whole)
	top := j.peakCliques(f.cliques, whole)
	s.MaxCliques, s.CliquesCapped = top.cliques, top.capped
	s.MaxBlocksPerSlot = max(min(s.FinalBlocks, 1), f.crowd(j))
	var lost []string
	s.Operations, lost = j.operations()
	s.Warnings = append(s.Warnings, slices.Concat(j.run.Warnings, unfired(s.Attacks), j.ineffective(s.Faults), lost)...)
	return s
}

func (j *judge) summarize(node int, t *tally) NodeSummary {
	n, ledger := &j.nodes[node], t.ledger
	db, upTo := j.settled(node)
	s := NodeSummary{
		Name: n.Name, Honest: j.honest.Has(node), PID: n.PID,
		FinalBlocks: t.length.Or(j.size(db)), Settled: Slot{upTo.Period(), upTo.Thread()},
		Restarts: n.Restarts, PeakRSSBytes: n.PeakRSSBytes, CPUMS: n.CPUMS,
		BytesSent: n.BytesSent, BytesDelivered: n.BytesDelivered, MessagesDropped: n.MessagesDropped,
		Host: n.Host, Pod: n.Pod,
	}
	if j.gone[node] > 0 && n.Skipped > 0 { // the blocks that it passed over may be gone
		s.FinalBlocks = db.lost + db.length + n.Skipped
	}
	if c := n.Clock; c != nil {
		us := c.Start.AheadUS
		if c.End != nil && max(c.End.AheadUS, -c.End.AheadUS) > max(us, -us) {
			us = c.End.AheadUS
		}
		s.ClockOffsetMS = new(float64(us) / 1000)
	}
	if ledger != nil && db.length > 0 {
		s.LedgerDigest = ledger.Digest.String()
	}
	return s
}

// attacks lists every behaviour that a node was given or acted on.
func (j *judge) attacks(acted trail[misdeed]) []Attack {
	attacks := []Attack{}
	counts := map[string]int64{}
	for n := range j.nodes {
		clear(counts)
		does := slices.Clone(j.plan.Nodes[n].Does)
		for i := range j.plan.Faults {
			if f := &j.plan.Faults[i]; f.Nodes.Has(n) {
				does = append(does, f.Imposes.Orders.Does...)
			}
		}
		for _, b := range does {
			counts[string(b)] = 0
		}
		maps.Copy(counts, j.acts(acted, n, j.whole()))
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
