package consensus

import (
	"crypto/subtle"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func (m *Machine) followed() bool { return m.cfg.Self < evidence.Followed && !m.restoring }

// step shows what the machine does, for the verdict to follow. No decision depends on it.
func (m *Machine) step(s evidence.Step) {
	if m.followed() {
		m.out.Exhibits = append(m.out.Exhibits, evidence.Exhibit{Now: m.now, Step: s})
	}
}

func (s state) standing() int {
	return [...]int{
		missing: evidence.StandsMissing, parked: evidence.StandsMissing, lapsed: evidence.StandsLapsed, active: evidence.StandsActive,
		final: evidence.StandsFinal, stale: evidence.StandsStale, invalid: evidence.StandsInvalid,
	}[s]
}

// showStart shows what a life begins with. The entries are in slot order.
func (m *Machine) showStart(boot Boot, entries []*entry) {
	start := evidence.Step{Kind: evidence.StepStarted, Count: 1, Rules: boot.Rules, Signed: boot.Signed, Wait: boot.Margin, Sum: m.ledger.Digest}
	if c := m.checkpoints.landed; c != nil {
		start.Slot = c.Slot
	}
	m.step(start)
	m.step(evidence.Step{Kind: evidence.StepWired, Wait: m.cfg.RelayDelay, To: m.cfg.Overlapping})
	for _, e := range entries {
		if e.block != nil {
			m.step(evidence.Step{Kind: evidence.StepRestored, Body: e.block, Count: e.state.standing()})
		}
		m.showCertificates(e)
	}
}

func (m *Machine) showCertificates(e *entry) {
	for _, c := range e.unfolded() {
		m.step(evidence.Step{Kind: evidence.StepCounted, Slot: c.Slot, Block: e.Ref, Count: c.Size()})
	}
}

// ShowAgain returns what lets the verdict take up the machine in the middle of a
// life. It belongs straight after a Ready that had a snapshot, under Retain.
func (m *Machine) ShowAgain(atMS int64) []evidence.Exhibit {
	shown := m.out.Exhibits // the last output still has that array
	m.out.Exhibits = nil
	entries := slices.DeleteFunc(slices.SortedStableFunc(slices.Values(m.all), bySlot), func(e *entry) bool { return !e.admitted() })
	m.exhibit(evidence.Exhibit{Restored: true, Checkpoint: m.checkpoints.latest})
	m.exhibitRestored(entries)
	m.step(evidence.Step{Kind: evidence.StepStarted, Rules: m.rules, Signed: slices.Clone(m.signed), Sum: m.ledger.Digest})
	for _, e := range entries {
		s := evidence.Step{Kind: evidence.StepRestored, Body: e.block, Count: e.state.standing()}
		if m.inBlockclique(e) {
			s.Sum = e.ID
		}
		if e.block != nil {
			m.step(s)
		}
		m.showCertificates(e)
	}
	for _, p := range m.proofs.list {
		m.step(evidence.Step{Kind: evidence.StepProved, Slot: p.Slot, Count: int(p.Purpose), Sum: chain.ID(p.Signer)})
	}
	for _, slot := range m.open {
		m.step(evidence.Step{Kind: evidence.StepWaiting, Slot: slot})
	}
	last := evidence.Step{Kind: evidence.StepStanding, Slot: m.next}
	if m.capped {
		last.Count = 1
	}
	m.step(last)
	m.out.Exhibits, shown = shown, m.out.Exhibits
	for i := range shown {
		shown[i].AtMS, shown[i].Again = atMS, true
	}
	return shown
}

func (m *Machine) showDecision() {
	if !m.followed() {
		return
	}
	s := evidence.Step{Kind: evidence.StepDecided}
	if count, capped := m.graph.Count(); !capped {
		s.Count = count
	}
	for _, e := range m.live {
		if m.graph.InBlockclique(e.vertex) {
			subtle.XORBytes(s.Sum[:], s.Sum[:], e.ID[:])
		}
	}
	m.step(s)
}

// showDealt ends the steps of a message, before which the journal had some records.
func (m *Machine) showDealt(msg *chain.Message, records uint32) {
	if len(msg.Heads)+len(msg.Requests)+len(msg.Answers) > 0 || msg.Range != 0 || msg.More != 0 {
		m.step(evidence.Step{Kind: evidence.StepDealt, Count: int(m.journal - records)})
	}
}

func (m *Machine) showHoldings() {
	if !m.followed() {
		return
	}
	h := &evidence.Holdings{Finals: make([]chain.Slot, 0, len(m.all)), Idle: m.current, Proofs: len(m.proofs.list), Operations: len(m.pool.ids)}
	for _, e := range m.all {
		if e.state == final {
			h.Finals = append(h.Finals, e.Slot)
		} else if e.vertex == nil && !e.want.pending {
			h.Idle = min(h.Idle, max(e.Slot, e.since))
		}
	}
	for slot, s := range m.slots {
		if slot+window <= m.current && (s.tallies != nil || !slices.ContainsFunc(m.all, func(e *entry) bool { return e.Slot == slot && e.block != nil })) {
			h.Idle = min(h.Idle, slot)
		}
	}
	m.step(evidence.Step{Kind: evidence.StepTidied, Holds: h})
}

// showRest ends the steps of an output.
func (m *Machine) showRest(out *Output) {
	if m.followed() {
		s := evidence.Step{Kind: evidence.StepRested, Wait: m.NextWake(), Count: len(out.Records), Signed: out.Signed}
		out.Exhibits = append(out.Exhibits, evidence.Exhibit{Now: m.now, Step: s})
	}
}
