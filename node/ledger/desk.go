package ledger

import (
	"bytes"
	"crypto/sha256"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

// A desk is where a ledger and its clones execute a block, one at a time.
type desk struct {
	writes []byte // for the digest
	undo   undo
	sealed []seal // a ring in slot order; empty unless the ledger is shared
}

// A seal is what follows from a block's writes, which begin with the digest of all before.
type seal struct {
	writes []byte
	digest chain.ID
	undo   *undo
}

// Share is for a ledger with many clones that go side by side. Each still
// executes every block itself; those that come to the very same writes then
// hash them once, and keep one record of how to reverse them.
func (l *Ledger) Share() { l.sealed = make([]seal, 4*l.params.Threads) }

// seal ends the execution of a block.
func (l *Ledger) seal(slot chain.Slot) (chain.ID, *undo) {
	if len(l.sealed) == 0 {
		return sha256.Sum256(l.writes), l.undo.clone()
	}
	s := &l.sealed[slot.Ordinal(l.params.Threads)%uint64(len(l.sealed))]
	if !bytes.Equal(s.writes, l.writes) {
		*s = seal{append(s.writes[:0], l.writes...), sha256.Sum256(l.writes), l.undo.clone()}
	}
	return s.digest, s.undo
}

// clone copies the lists that the desk uses again.
func (u *undo) clone() *undo {
	c := *u
	c.accounts, c.operations = slices.Clone(u.accounts), slices.Clone(u.operations)
	return &c
}
