package ledger

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
)

// Earliest returns the state as far back as Rewind reaches. Executing the blocks
// since then gives this ledger again, with the same reach.
func (l *Ledger) Earliest() chain.LedgerState {
	if len(l.history) > 0 {
		l = l.Clone()
		l.Rewind(l.history[0].block.Slot)
	}
	return l.State()
}

// State returns the ledger as plain data, the same however it came about.
func (l *Ledger) State() chain.LedgerState {
	s := chain.LedgerState{
		Last: l.Last, Digest: l.Digest, Supply: l.Supply, Minted: l.Minted, Burned: l.Burned,
		Restaked: l.upcoming != l.tables[len(l.tables)-1].table, Tips: slices.Clone(l.tips),
	}
	for key, a := range l.accounts.all() {
		s.Accounts = append(s.Accounts, chain.Holding{Key: key, Balance: a.Balance, Stake: a.Stake})
	}
	for e, value := range l.data {
		s.Data = append(s.Data, chain.Datum{Owner: e.owner, Key: e.key, Value: value})
	}
	for _, u := range l.unbonding {
		s.Unbonding = append(s.Unbonding, chain.Unbonding{Owner: u.owner, Amount: u.amount, Release: u.release})
	}
	for _, t := range l.tables {
		table := chain.StakeTable{From: t.from}
		for _, row := range t.table.Stakers() {
			table.Stakes = append(table.Stakes, chain.Holding{Key: row.Key, Stake: row.Stake})
		}
		s.Tables = append(s.Tables, table)
	}
	// What has expired is left out: when it is forgotten depends on where a ledger began.
	period := l.Last.Slot.Period()
	for expiry, bucket := range l.receipts {
		for id, r := range bucket {
			if uint64(expiry) >= period {
				s.Executed = append(s.Executed, chain.Execution{Expiry: expiry, ID: id, Slot: r.Slot, Outcome: uint8(r.Outcome)})
			}
		}
	}
	for o := range l.punished {
		if o.Slot.Period()+uint64(l.params.ProofLifetime) >= period {
			s.Punished = append(s.Punished, o)
		}
	}
	slices.SortFunc(s.Accounts, func(a, b chain.Holding) int { return bytes.Compare(a.Key[:], b.Key[:]) })
	slices.SortFunc(s.Data, func(a, b chain.Datum) int {
		return cmp.Or(bytes.Compare(a.Owner[:], b.Owner[:]), cmp.Compare(a.Key, b.Key))
	})
	slices.SortFunc(s.Executed, func(a, b chain.Execution) int {
		return cmp.Or(cmp.Compare(a.Expiry, b.Expiry), bytes.Compare(a.ID[:], b.ID[:]))
	})
	slices.SortFunc(s.Punished, func(a, b chain.Offence) int {
		return cmp.Or(cmp.Compare(a.Slot, b.Slot), bytes.Compare(a.Signer[:], b.Signer[:]), cmp.Compare(a.Purpose, b.Purpose))
	})
	return s
}

// At returns the ledger in a given state. It is called on the ledger at genesis,
// and shares with it what a clone does.
func (l *Ledger) At(s *chain.LedgerState) (*Ledger, error) {
	if len(s.Tips) != l.params.Threads || len(s.Tables) == 0 {
		return nil, errors.New("its ledger lacks a thread or a stake table")
	}
	c := l.Clone()
	c.head = head{Totals: Totals{s.Last, s.Digest, s.Supply, s.Minted, s.Burned}}
	copy(c.tips, s.Tips)
	clear(c.accounts.listed)
	for _, h := range s.Accounts {
		c.accounts.swap(h.Key, Account{h.Balance, h.Stake})
	}
	for _, d := range s.Data {
		c.data[entry{d.Owner, d.Key}] = d.Value
	}
	for _, u := range s.Unbonding {
		c.unbonding = append(c.unbonding, unbonding{u.Owner, u.Amount, u.Release})
	}
	for _, t := range s.Tables {
		var stakers []draw.Staker
		for _, h := range t.Stakes {
			stakers = append(stakers, draw.Staker{Key: h.Key, Stake: h.Stake})
		}
		table := l.tables[0].table // with its cached draws
		if t.From > 0 {
			if table = draw.NewTable(l.rules, stakers); table == nil {
				return nil, errors.New("a stake table is empty")
			}
		}
		if c.tables = append(c.tables, span{t.From, table}); !s.Restaked {
			c.upcoming = table
		}
	}
	for _, e := range s.Executed {
		if Outcome(e.Outcome) > NoStake {
			return nil, errors.New("an operation has no known outcome")
		}
		if c.receipts[e.Expiry] == nil {
			c.receipts[e.Expiry] = map[chain.ID]Receipt{}
		}
		c.receipts[e.Expiry][e.ID] = Receipt{e.Slot, Outcome(e.Outcome)}
	}
	for _, o := range s.Punished {
		c.punished[o] = true
	}
	return c, nil
}
