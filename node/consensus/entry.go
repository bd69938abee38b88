package consensus

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/clique"
	"github.com/cliquenet/cliquenet/node/evidence"
)

type state uint8

const (
	missing state = iota // named by a certificate, a child or a neighbour, and not held
	parked               // held, and waiting for its parents
	lapsed               // admitted, and out of the graph for want of a certificate
	active               // in the graph
	final
	stale
	invalid
)

func (s state) String() string {
	return [...]string{"missing", "parked", "lapsed", "active", "final", "stale", "invalid"}[s]
}

// An entry is all that the machine knows of one block.
type entry struct {
	chain.Ref
	state  state
	block  *chain.Block   // nil for genesis, and when missing, stale or invalid
	vertex *clique.Vertex // while the fork choice tracks it
	info   *evidence.Block

	// certificates endorse the block, in slot order. Until the block is
	// admitted they may have been counted against the wrong stake table.
	// To read their votes, call unfolded.
	certificates []*chain.Certificate
	certified    bool
	folded       *folded

	from    int           // who sent it
	since   chain.Slot    // when it was first named, or parked
	taken   time.Duration // when it was last taken in
	guessed bool          // it was checked against a stake table that may not be its own
	want    want
	stored  archived
}

func (e *entry) admitted() bool { return e.state == lapsed || e.state == active || e.state == final }

func (e *entry) dead() bool { return e.state == stale || e.state == invalid }

func (e *entry) findCertificate(slot chain.Slot) (int, bool) {
	if len(e.certificates) == 0 || e.certificates[0].Slot == slot {
		return 0, len(e.certificates) > 0
	}
	return slices.BinarySearchFunc(e.certificates, slot, func(c *chain.Certificate, s chain.Slot) int { return int(c.Slot) - int(s) })
}

func bySlot(a, b *entry) int { return int(a.Slot) - int(b.Slot) }

// slotState is what first-in propagation remembers of a slot.
type slotState struct {
	slot       chain.Slot
	first      *chain.Header
	held       int   // blocks
	announced  int   // heads followed up
	announcers []int // the neighbours that have had their announcement
	tallies    []tally
}

func (m *Machine) entry(ref chain.Ref) *entry {
	e := m.find(ref)
	if e == nil {
		e = &entry{Ref: ref, since: m.current, certified: !m.params.Defence}
		m.entries[ref], m.shortcut(ref.Slot).entry = e, e
		m.all = append(m.all, e)
	}
	return e
}

func (m *Machine) slot(s chain.Slot) *slotState {
	state := m.findSlot(s)
	if state == nil {
		state = &slotState{slot: s}
		m.slots[s] = state
	}
	return state
}

func (m *Machine) hold(e *entry, b *chain.Block) {
	if e.block != nil {
		return
	}
	e.block = b
	s := m.slot(e.Slot)
	if s.held++; s.held > m.stats.MaxBlocksPerSlot && !m.restoring {
		m.stats.MaxBlocksPerSlot = s.held
		m.emit(evidence.Event{Kind: evidence.Crowded, Slot: e.Slot, Count: int64(s.held)})
	}
}

// release lets go of a block and leaves its entry in the given state.
func (m *Machine) release(e *entry, to state) {
	m.step(evidence.Step{Kind: evidence.StepDropped, Block: e.Ref, Count: to.standing()})
	m.detach(e)
	if e.block != nil {
		m.slot(e.Slot).held--
	}
	e.block, e.info, e.state, e.stored = nil, nil, to, archived{}
	if e.dead() {
		e.certificates, m.retry = nil, true
	}
}

// detach takes a block that is not active away from the fork choice.
func (m *Machine) detach(e *entry) {
	if e.vertex != nil {
		m.graph.Forget(e.vertex)
		e.vertex = nil
		m.unlist(e)
	}
}

func (m *Machine) unlist(e *entry) {
	if i := slices.Index(m.live, e); i >= 0 {
		m.live = slices.Delete(m.live, i, i+1)
	}
}

func (m *Machine) lastFinal(thread int) *entry {
	return m.finals[thread][len(m.finals[thread])-1]
}

// passed reports whether finality has moved beyond a block's slot without it.
func (m *Machine) passed(e *entry) bool {
	return e.state != final && (e.Slot <= m.lastFinal(e.Slot.Thread()).Slot || e.Slot < m.unsettled)
}

func (m *Machine) describe(e *entry) *evidence.Block {
	switch {
	case e.info != nil:
	case m.cfg.Describe != nil:
		e.info = m.cfg.Describe(e.block)
	default:
		e.info = m.cfg.Chain.Describe(e.block)
	}
	return e.info
}
