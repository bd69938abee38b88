package books

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
)

// At returns the ledger after the blocks of a checkpoint, or nil if that does not
// fit the chain. It is called on the ledger at genesis, and takes the checkpoint on trust.
func (l *Ledger) At(c *chain.Checkpoint) *Ledger {
	s := &c.Ledger
	if len(s.Tips) != l.params.Threads || len(s.Tables) == 0 {
		return nil
	}
	l = l.Clone()
	l.Last, l.Digest, l.producers, l.tables = s.Last, s.Digest, slices.Clone(s.Tips), nil
	clear(l.accounts)
	for _, h := range s.Accounts {
		a := account{balance: h.Balance, stake: h.Stake}
		a.least.balance, a.least.stake = a.balance, a.stake
		l.accounts[h.Key] = a
	}
	for _, u := range s.Unbonding {
		l.unbonding = append(l.unbonding, unbonding{u.Owner, u.Amount, u.Release})
	}
	for _, t := range s.Tables {
		var stakers []draw.Staker
		for _, h := range t.Stakes {
			stakers = append(stakers, draw.Staker{Key: h.Key, Stake: h.Stake})
		}
		stakes := draw.NewTable(l.rules, stakers)
		if stakes == nil {
			return nil
		}
		l.tables = append(l.tables, table{t.From, stakes})
	}
	for _, e := range s.Executed {
		l.executed[e.ID] = e.Expiry
	}
	for _, o := range s.Punished {
		l.punished[o] = true
	}
	for _, b := range c.Blocks {
		if b.Slot.Thread() >= l.params.Threads || len(b.Parents) != l.params.Threads {
			return nil
		}
		if b.Slot > l.Last.Slot {
			l.Execute(b)
		}
	}
	return l
}
