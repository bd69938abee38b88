package consensus

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/ledger"
)

// Stats are a machine's counters. FinalBlocks and FinalOperations cover the
// whole database, and the rest this life.
type Stats struct {
	FinalBlocks, FinalOperations                   int
	AdmittedBlocks, StaleBlocks                    int
	RejectedBlocks, IgnoredBlocks                  int
	Certificates, Proofs                           int
	ProducedBlocks, Endorsements, MissedSlots      int
	RefusedOperations, RefusedRequests             int
	MaxBlocksPerSlot                               int
	Cliques, GraphBlocks, ParkedBlocks, Remembered int
	PoolOperations                                 int
	Slot, Executed                                 chain.Slot

	lastLate   chain.Slot
	rejections int
}

// Stats returns the counters.
func (m *Machine) Stats() Stats {
	s := m.stats
	s.Cliques, s.GraphBlocks, s.ParkedBlocks, s.Remembered = m.cliques, m.graph.Len(), len(m.parked), len(m.entries)
	s.PoolOperations, s.Slot, s.Executed = len(m.pool.ids), m.current, m.ledger.Last.Slot
	return s
}

// Ledger returns the settled state, for reading only and until the next Step.
func (m *Machine) Ledger() *ledger.Ledger { return m.ledger }

// A BlockView is a block that the machine has in memory, and why it stands
// where it does.
type BlockView struct {
	chain.Ref
	State        string          `json:"state"`
	Reason       string          `json:"reason"`
	Weight       int             `json:"weight"`
	Above        int             `json:"descendant_weight"`
	Certified    bool            `json:"certified"`
	Blockclique  bool            `json:"in_blockclique"`
	Certificates []chain.Slot    `json:"endorsed_in"`
	Block        *evidence.Block `json:"block,omitzero"`
}

// Blocks returns the blocks in memory, in slot order.
func (m *Machine) Blocks() []BlockView {
	views := []BlockView{}
	for _, e := range slices.SortedStableFunc(slices.Values(m.all), bySlot) {
		if e.Slot.Period() == 0 {
			continue
		}
		v := BlockView{
			Ref: e.Ref, State: e.state.String(), Reason: m.reason(e), Certified: e.certified,
			Blockclique: m.inBlockclique(e), Certificates: []chain.Slot{},
		}
		if e.state == active {
			v.Weight, v.Above = e.vertex.Weight(), e.vertex.Above()
		}
		for _, c := range e.certificates {
			v.Certificates = append(v.Certificates, c.Slot)
		}
		if e.block != nil {
			v.Block = m.describe(e)
		}
		views = append(views, v)
	}
	return views
}

func (m *Machine) reason(e *entry) string {
	switch e.state {
	case missing:
		return "named by another message, and not received"
	case parked:
		for _, ref := range e.block.Parents {
			if p := m.find(ref); p == nil || !p.admitted() {
				return "waits for its parent " + ref.String()
			} else if !m.usable(p) {
				return "waits for the certificate of its parent " + ref.String()
			}
		}
		return "waits for its parents"
	case lapsed:
		return "no certificate within a period of its slot"
	case final:
		if e.Slot >= m.unsettled {
			return "waits for slot " + m.unsettled.String() + " to settle"
		}
		return "executed"
	case stale:
		return "outweighed, or in conflict with a final block"
	case invalid:
		return "breaks an admission rule"
	}
	switch {
	case !m.inBlockclique(e):
		return "conflicts with the blockclique"
	case e.vertex.Above() > m.params.Finality:
		return "not in every clique, or its descendants are split between cliques"
	default:
		return "its descendants do not yet outweigh the finality threshold"
	}
}

// A CliqueView is a maximal clique.
type CliqueView struct {
	Fitness int         `json:"fitness"`
	Blocks  []chain.Ref `json:"blocks"`
}

// Cliques returns the maximal cliques, the blockclique first, and whether
// counting stopped at the cap.
func (m *Machine) Cliques() (views []CliqueView, capped bool) {
	for _, c := range m.graph.Cliques() {
		view := CliqueView{Fitness: c.Fitness, Blocks: []chain.Ref{}}
		for _, v := range c.Blocks {
			view.Blocks = append(view.Blocks, v.Ref)
		}
		views = append(views, view)
	}
	return views, m.capped
}

// Pending reports whether an operation is in the pool, and the block not yet
// executed that includes it, if one in the blockclique or a final one does.
func (m *Machine) Pending(id chain.ID) (pooled bool, in *chain.Ref) {
	for _, e := range m.unsettledEntries(0) {
		if (e.state == final || m.inBlockclique(e)) && slices.ContainsFunc(e.block.Operations, func(o *chain.Operation) bool { return o.ID == id }) {
			return true, &e.Ref
		}
	}
	return m.pool.has(id), nil
}

// A Stored is an executed block's slot and the number of its journal record.
type Stored struct {
	Slot   chain.Slot
	Record uint32
}

// Gone returns the slot before which the journal has dropped the executed blocks, or 0.
func (m *Machine) Gone() chain.Slot { return m.checkpoints.gone }

// Archive returns up to limit executed blocks from a slot on, of those that the journal has.
func (m *Machine) Archive(from chain.Slot, limit int) (stored []Stored) {
	for _, part := range [][]archived{m.checkpoints.trimmed, m.archive} {
		part = part[indexOf(part, from):]
		for _, a := range part[:min(len(part), limit-len(stored))] {
			stored = append(stored, Stored{a.slot, a.block})
		}
	}
	return stored
}

func (m *Machine) archiveIndex(from chain.Slot) int { return indexOf(m.archive, from) }

func indexOf(archive []archived, from chain.Slot) int {
	i, _ := slices.BinarySearchFunc(archive, from, func(a archived, s chain.Slot) int { return int(a.slot) - int(s) })
	return i
}
