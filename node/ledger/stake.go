package ledger

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
)

// A span is a stake table and the first epoch that it holds for.
type span struct {
	from  uint64
	table *draw.Table
}

// unbonding is unstaked coins that can still be slashed.
type unbonding struct {
	owner   chain.PublicKey
	amount  uint64
	release uint64 // the period in which they return to the balance
}

// Table returns an epoch's stake table, supposing that every block before the
// previous epoch has been executed.
func (l *Ledger) Table(epoch uint64) *draw.Table {
	last := len(l.tables) - 1
	if epoch > l.params.EpochOf(l.Last.Slot)+1 {
		if l.upcoming == nil {
			l.upcoming = l.present()
		}
		if l.upcoming != nil {
			return l.upcoming
		}
	}
	for last > 0 && l.tables[last].from > epoch {
		last--
	}
	return l.tables[last].table
}

// Tables returns the tables that were in force up to an epoch, as far back as they are kept.
func (l *Ledger) Tables(until uint64) (tables []*draw.Table) {
	for _, s := range l.tables {
		if s.from <= until {
			tables = append(tables, s.table)
		}
	}
	return tables
}

// present returns the table of the present stakes, or nil if there are none.
func (l *Ledger) present() *draw.Table {
	var stakers []draw.Staker
	for key, a := range l.accounts.all() {
		if a.Stake > 0 {
			stakers = append(stakers, draw.Staker{Key: key, Stake: a.Stake})
		}
	}
	return draw.NewTable(l.rules, stakers)
}

// enter fixes the tables that a block in a new epoch can no longer change.
func (l *Ledger) enter(epoch uint64) {
	previous := l.params.EpochOf(l.Last.Slot)
	if epoch == previous {
		return
	}
	if table := l.Table(previous + 2); table != l.tables[len(l.tables)-1].table {
		kept := l.tables[max(0, len(l.tables)+1-chain.KeptTables):]
		l.tables = append(slices.Clone(kept), span{previous + 2, table})
	}
	if l.upcoming == nil {
		// Nobody has stake, so the previous table stays, and the coins that it
		// counts must stay slashable.
		l.ownUnbonding()
		for i := range l.unbonding {
			l.unbonding[i].release = l.releaseAfter(epoch)
		}
	}
}

// releaseAfter returns when coins unstaked in an epoch are free: they count in
// its draws and the next one's, and a proof from then can come later still.
func (l *Ledger) releaseAfter(epoch uint64) uint64 {
	return l.params.EpochStart(epoch+2).Period() + uint64(l.params.ProofLifetime)
}

// Unbonding returns a key's unstaked coins that have not yet been released.
func (l *Ledger) Unbonding(key chain.PublicKey) (amount uint64) {
	for _, u := range l.unbonding {
		if u.owner == key {
			amount += u.amount
		}
	}
	return amount
}

// Deposit returns what a key has to lose.
func (l *Ledger) Deposit(key chain.PublicKey) uint64 {
	return l.accounts.get(key).Stake + l.Unbonding(key)
}

// ownUnbonding copies the list before a block's first change to it.
func (l *Ledger) ownUnbonding() {
	if u := l.current(); !u.copied {
		l.unbonding, u.copied = slices.Clone(l.unbonding), true
	}
}

func (l *Ledger) unbond(key chain.PublicKey, amount uint64, at chain.Slot) {
	if amount == 0 { // or keys without a coin could lengthen the list at will
		return
	}
	release := l.releaseAfter(l.params.EpochOf(at))
	l.ownUnbonding()
	l.Supply += amount
	if i := slices.IndexFunc(l.unbonding, func(u unbonding) bool { return u.owner == key && u.release == release }); i >= 0 {
		l.unbonding[i].amount += amount
	} else {
		l.unbonding = append(l.unbonding, unbonding{key, amount, release})
	}
}

func (l *Ledger) release(period uint64) {
	due := func(u unbonding) bool { return u.release <= period }
	if !slices.ContainsFunc(l.unbonding, due) {
		return
	}
	for _, u := range l.unbonding {
		if due(u) {
			l.Supply -= u.amount
			l.credit(u.owner, u.amount)
		}
	}
	l.ownUnbonding()
	l.unbonding = slices.DeleteFunc(l.unbonding, due)
}

// A Slash is the outcome of a denunciation.
type Slash struct {
	chain.Offence
	Burned, Paid uint64
}

// slash takes the penalty from the stake first, and then from unbonding coins.
func (l *Ledger) slash(o chain.Offence, denouncer chain.PublicKey) Slash {
	l.punished[o] = true
	l.current().offences = append(l.current().offences, o)

	a := l.accounts.get(o.Signer)
	taken := min(l.params.Penalty, a.Stake)
	a.Stake -= taken
	l.put(o.Signer, a)
	l.ownUnbonding()
	for i := range l.unbonding {
		if u := &l.unbonding[i]; u.owner == o.Signer {
			part := min(l.params.Penalty-taken, u.amount)
			u.amount, l.Supply, taken = u.amount-part, l.Supply-part, taken+part
		}
	}
	s := Slash{Offence: o, Burned: taken - taken/2, Paid: taken / 2}
	l.Burned += s.Burned
	l.credit(denouncer, s.Paid)
	return s
}
