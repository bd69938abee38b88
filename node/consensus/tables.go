package consensus

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
)

// The stake table for a block in epoch e is the ledger's after those of the
// block's own ancestors that lie before epoch e−1. So every node finds the same
// table for it, however far each has settled.

// maxForks bounds the cache of tables worked out from unsettled blocks.
const maxForks = 64

func (m *Machine) cutoff(slot chain.Slot) chain.Slot {
	return m.params.EpochStart(max(m.params.EpochOf(slot), 1) - 1)
}

// settledTable returns the table of a slot whose cutoff has been executed, and
// otherwise nil. A block that disagrees with it is stale anyway.
func (m *Machine) settledTable(slot chain.Slot) *draw.Table {
	switch epoch := m.params.EpochOf(slot); {
	case epoch < 2:
		return m.cfg.Chain.ledger.Table(0)
	case m.unsettled >= m.cutoff(slot):
		return m.ledger.Table(epoch)
	}
	return nil
}

// blockTable returns the table for a block with the given parents. If they are
// not all admitted it guesses, and exact is false.
func (m *Machine) blockTable(slot chain.Slot, parents []chain.Ref) (table *draw.Table, exact bool) {
	if table = m.settledTable(slot); table == nil {
		table = m.forkTable(slot, parents, nil)
	}
	if table == nil {
		return m.ownTable(slot), false
	}
	return table, true
}

// voteTable returns the table for endorsing a block in a slot. The block
// itself may be given, if it is in hand and not yet admitted.
func (m *Machine) voteTable(slot chain.Slot, ref chain.Ref, block *chain.Block) (table *draw.Table, exact bool) {
	// Only a block a period past the cutoff is sure to descend from all that lies before.
	if m.params.EpochOf(slot) < 2 || ref.Slot >= m.cutoff(slot)+chain.OnePeriod {
		if table = m.settledTable(slot); table != nil {
			return table, true
		}
	}
	if e := m.find(ref); e != nil && e.admitted() {
		block = e.block
	} else if block != nil && !m.sound(block, ref) {
		block = nil
	}
	switch {
	case ref.Slot.Period() == 0:
		table = m.forkTable(slot, m.cfg.Chain.Roots, nil)
	case block != nil:
		tips := slices.Clone(block.Parents)
		tips[ref.Slot.Thread()] = ref
		table = m.forkTable(slot, tips, block)
	}
	if table == nil {
		return m.ownTable(slot), false
	}
	return table, true
}

// sound reports whether a block in hand is fit to be executed for a stake table.
func (m *Machine) sound(block *chain.Block, ref chain.Ref) bool {
	if block.Ref() != ref || !m.plausible(ref.Slot) {
		return false
	}
	_, err := m.check(block)
	return err == nil
}

// ownTable returns the table that a block on this node's blockclique would have.
func (m *Machine) ownTable(slot chain.Slot) *draw.Table {
	if table := m.settledTable(slot); table != nil {
		return table
	}
	if table := m.forkTable(slot, m.Heads(slot), nil); table != nil {
		return table
	}
	return m.ledger.Table(m.params.EpochOf(slot))
}

// forkTable executes the tips and their ancestors, up to the cutoff, on a copy
// of the ledger. It returns nil if one of them is unknown, or stale.
func (m *Machine) forkTable(slot chain.Slot, tips []chain.Ref, inHand *chain.Block) *draw.Table {
	lookup := func(ref chain.Ref) *chain.Block {
		if e := m.find(ref); e != nil && e.admitted() {
			return e.block
		}
		if inHand != nil && inHand.Ref() == ref {
			return inHand
		}
		return nil
	}
	// back walks down a thread to the last block before a slot.
	back := func(ref chain.Ref, before chain.Slot, visit func(*chain.Block)) (chain.Ref, bool) {
		for ref.Slot >= before && ref.Slot.Period() > 0 {
			b := lookup(ref)
			if b == nil || b.Parents[ref.Slot.Thread()].Slot >= ref.Slot {
				return ref, false
			}
			visit(b)
			ref = b.Parents[ref.Slot.Thread()]
		}
		return ref, true
	}

	epoch := m.params.EpochOf(slot)
	frontier := make([]chain.Ref, len(tips))
	name := binary.BigEndian.AppendUint64(nil, epoch)
	for k, tip := range tips {
		var ok bool
		if frontier[k], ok = back(tip, m.cutoff(slot), func(*chain.Block) {}); !ok {
			return nil
		}
		name = append(name, frontier[k].ID[:]...)
	}
	key := chain.ID(sha256.Sum256(name))
	if table, known := m.forks[key]; known {
		return table
	}

	// The ledger may have executed blocks that are not among these ancestors.
	from := m.unsettled
	if i := slices.IndexFunc(m.executed, func(e *entry) bool { return e.Slot > frontier[e.Slot.Thread()].Slot }); i >= 0 {
		from = m.executed[i].Slot
	}
	var blocks []*chain.Block
	for _, ref := range frontier {
		if _, ok := back(ref, from, func(b *chain.Block) { blocks = append(blocks, b) }); !ok {
			return nil
		}
	}
	slices.SortFunc(blocks, func(a, b *chain.Block) int { return int(a.Slot) - int(b.Slot) })
	if len(m.forks) >= maxForks {
		clear(m.forks)
	}
	// A failure is cached too: anyone can name a block that is too old, and a copy is costly.
	m.forks[key] = nil
	if fork := m.ledger.Clone(); fork.Rewind(from) {
		for _, b := range blocks {
			fork.Execute(b)
		}
		m.forks[key] = fork.Table(epoch)
	}
	return m.forks[key]
}
