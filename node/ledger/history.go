package ledger

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

// historyPeriods is how far back Rewind reaches. A block that is not stale
// has every executed block among its ancestors except some from the last two
// periods, so this is enough to find the ledger of its ancestors alone.
const historyPeriods = 3

// undo is what it takes to reverse one block.
type undo struct {
	block      chain.Ref
	head       head
	tip        chain.PublicKey
	accounts   []accountUndo
	data       []dataUndo
	operations []*chain.Operation
	offences   []chain.Offence
	copied     bool // the ledger's unbonding list is no longer the one in head
}

type accountUndo struct {
	key chain.PublicKey
	old Account
}

type dataUndo struct {
	entry   entry
	old     string
	present bool
}

func (l *Ledger) current() *undo { return l.history[len(l.history)-1] }

// begin opens a block's undo record and forgets what no block can need again.
func (l *Ledger) begin(b *chain.Block) {
	old := 0
	for old < len(l.history) && l.history[old].block.Slot+historyPeriods*chain.OnePeriod < b.Slot {
		old++
	}
	l.history = slices.Delete(l.history, 0, old)
	l.undo = undo{block: b.Ref(), head: l.head, tip: l.tips[b.Slot.Thread()], accounts: l.undo.accounts[:0], operations: l.undo.operations[:0]}
	l.history = append(l.history, &l.undo)
	if b.Slot.Period() == l.Last.Slot.Period() {
		return
	}
	// Rewind does not bring these back, so count from the furthest that it can
	// go, which after a stall is long before this block.
	earliest := l.history[0].head.Last.Slot.Period()
	for expiry := range l.receipts {
		if uint64(expiry) < earliest {
			delete(l.receipts, expiry)
		}
	}
	for o := range l.punished {
		if o.Slot.Period()+uint64(l.params.ProofLifetime) < earliest {
			delete(l.punished, o)
		}
	}
}

// Rewind reverses the executed blocks from a slot on. It reports false, and
// changes nothing, if they go back further than the last few periods.
func (l *Ledger) Rewind(from chain.Slot) bool {
	if l.Last.Slot < from || l.Last.Slot == 0 {
		return true
	}
	if len(l.history) == 0 || l.history[0].head.Last.Slot >= max(from, 1) {
		return false
	}
	for len(l.history) > 0 && l.current().block.Slot >= from {
		u := l.current()
		for _, a := range slices.Backward(u.accounts) {
			l.accounts.swap(a.key, a.old)
		}
		for _, d := range slices.Backward(u.data) {
			l.storeData(d.entry, d.old, d.present)
		}
		for _, o := range u.operations {
			delete(l.receipts[o.Expiry], o.ID)
		}
		for _, o := range u.offences {
			delete(l.punished, o)
		}
		l.head, l.tips[u.block.Slot.Thread()] = u.head, u.tip
		l.history = l.history[:len(l.history)-1]
	}
	return true
}
