package consensus

import (
	"math/bits"

	"github.com/cliquenet/cliquenet/node/chain"
)

// nearPeriods is how many periods the rings of an index span.
const nearPeriods = 16

// An index finds entries by their blocks, and the states of slots. The maps hold
// them all. Nearly every look-up is for the one block of a recent slot, so a
// ring in slot order stands before each map, and spares the hashing.
type index struct {
	entries map[chain.Ref]*entry
	slots   map[chain.Slot]*slotState
	threads uint64
	near    []shortcut // of a length that is a power of two
}

type shortcut struct {
	entry *entry
	state *slotState
}

func newIndex(threads int) index {
	return index{
		entries: map[chain.Ref]*entry{}, slots: map[chain.Slot]*slotState{},
		threads: uint64(threads), near: make([]shortcut, nearPeriods<<bits.Len(uint(threads-1))),
	}
}

func (x *index) shortcut(s chain.Slot) *shortcut {
	return &x.near[s.Ordinal(int(x.threads))&uint64(len(x.near)-1)]
}

// find returns a block's entry, or nil.
func (x *index) find(ref chain.Ref) *entry {
	near := x.shortcut(ref.Slot)
	if near.entry == nil || near.entry.Slot != ref.Slot || !near.entry.ID.Is(&ref.ID) {
		e := x.entries[ref]
		if e == nil {
			return nil
		}
		near.entry = e
	}
	return near.entry
}

// findSlot returns a slot's state, or nil.
func (x *index) findSlot(s chain.Slot) *slotState {
	near := x.shortcut(s)
	if near.state == nil || near.state.slot != s {
		near.state = x.slots[s]
	}
	return near.state
}

func (x *index) forget(e *entry) {
	delete(x.entries, e.Ref)
	x.shortcut(e.Slot).entry = nil
}

func (x *index) forgetSlot(s chain.Slot) {
	delete(x.slots, s)
	x.shortcut(s).state = nil
}
