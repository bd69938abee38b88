// Package books states the ledger's rules in node/README.md again, for the
// verdict. It shares no code with the nodes' ledger, and keeps only what stake
// tables and the digest depend on.
//
// It is part of cliquenet's implementation and is not for import.
package books

import (
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
)

type account struct {
	balance, stake uint64
	least          struct{ balance, stake uint64 } // since the books were opened
}

type unbonding struct {
	owner        chain.PublicKey
	amount, free uint64 // free is a period
}

// keptTables reach back to the epoch before that of the last block.
const keptTables = 3

type table struct {
	from uint64 // an epoch
	*draw.Table
}

// A Ledger is the state after some blocks.
type Ledger struct {
	Last chain.Ref
	// Digest is the hash of the digest before, the block's id and its writes, in their order.
	Digest chain.ID

	params    *chain.Params
	rules     *draw.Rules
	accounts  map[chain.PublicKey]account
	unbonding []unbonding
	tables    []table
	producers []chain.PublicKey // of each thread's last block
	executed  map[chain.ID]uint32
	punished  map[chain.Offence]bool
	sweep     uint64 // the period in which to forget expired operations and proofs
	writes    []byte
}

// New returns the ledger at genesis.
func New(g *chain.Genesis) *Ledger {
	l := &Ledger{
		Digest: g.Hash(), params: &g.Params, rules: draw.NewRules(g), accounts: make(map[chain.PublicKey]account, len(g.Accounts)),
		producers: make([]chain.PublicKey, g.Params.Threads), executed: map[chain.ID]uint32{}, punished: map[chain.Offence]bool{},
	}
	for _, given := range g.Accounts {
		a := account{balance: given.Balance, stake: given.Stake}
		a.least.balance, a.least.stake = a.balance, a.stake
		l.accounts[given.Key] = a
	}
	l.tables = []table{{0, l.stakes()}}
	return l
}

// Clone returns an independent ledger.
func (l *Ledger) Clone() *Ledger {
	c := *l
	c.accounts, c.executed, c.punished = maps.Clone(l.accounts), maps.Clone(l.executed), maps.Clone(l.punished)
	c.unbonding, c.tables, c.producers, c.writes = slices.Clone(l.unbonding), slices.Clip(l.tables), slices.Clone(l.producers), nil
	return &c
}

// Least returns the lowest balance and the lowest stake that a key has had.
func (l *Ledger) Least(key chain.PublicKey) (balance, stake uint64) {
	least := l.accounts[key].least
	return least.balance, least.stake
}

// Table returns the stakes after the blocks that lie before the previous epoch,
// all of which must have been executed, or else the last table that had any.
func (l *Ledger) Table(epoch uint64) *draw.Table {
	if epoch >= l.epoch(l.Last.Slot)+2 {
		if t := l.stakes(); t != nil {
			return t
		}
	}
	i := len(l.tables) - 1
	for i > 0 && l.tables[i].from > epoch {
		i--
	}
	return l.tables[i].Table
}

func (l *Ledger) epoch(s chain.Slot) uint64 { return s.Period() / uint64(l.params.Epoch) }

// stakes returns the table of the present stakes, or nil if there are none.
func (l *Ledger) stakes() *draw.Table {
	var stakers []draw.Staker
	for key, a := range l.accounts {
		if a.stake > 0 {
			stakers = append(stakers, draw.Staker{Key: key, Stake: a.stake})
		}
	}
	t := draw.NewTable(l.rules, stakers)
	if n := len(l.tables); t != nil && n > 0 && slices.Equal(t.Stakers(), l.tables[n-1].Stakers()) {
		return l.tables[n-1].Table // which has its draws at hand
	}
	return t
}

// Execute applies a valid block that is later than the last.
func (l *Ledger) Execute(b *chain.Block) {
	l.writes = append(append(l.writes[:0], l.Digest[:]...), b.ID[:]...)
	l.advance(b.Slot)
	for _, p := range b.Denunciations {
		if !l.punished[p.Offence] {
			l.punished[p.Offence] = true
			l.pay(b.Producer, l.slash(p.Signer)/2)
		}
	}
	income := l.params.BlockReward
	for _, o := range b.Operations {
		if _, again := l.executed[o.ID]; !again {
			l.executed[o.ID] = o.Expiry
			income += l.operate(o, b.Slot)
		}
	}
	var endorsed uint64
	for _, c := range b.Certificates {
		for i := range c.Votes {
			reward := uint64(c.Votes[i].Seats) * l.params.SeatReward
			l.pay(c.Votes[i].Signer, reward/3)
			if income += reward - reward/3; c.Block.Slot.Period() > 0 { // nobody produced a genesis block
				endorsed, income = endorsed+reward/3, income-reward/3
			}
		}
	}
	l.pay(l.producers[b.Slot.Thread()], endorsed)
	l.pay(b.Producer, income)
	l.Last, l.Digest, l.producers[b.Slot.Thread()] = b.Ref(), sha256.Sum256(l.writes), b.Producer
}

// advance does what is due by a slot, whatever its block holds.
func (l *Ledger) advance(slot chain.Slot) {
	if ended := l.epoch(l.Last.Slot); ended < l.epoch(slot) {
		switch t := l.stakes(); {
		case t == nil: // the old table stays, so the coins that it counts stay slashable
			for i := range l.unbonding {
				l.unbonding[i].free = l.freeFrom(slot)
			}
		case t != l.tables[len(l.tables)-1].Table:
			l.tables = append(slices.Clone(l.tables[max(len(l.tables)-keptTables, 0):]), table{ended + 2, t})
		}
	}
	period := slot.Period()
	l.unbonding = slices.DeleteFunc(l.unbonding, func(u unbonding) bool {
		if u.free <= period {
			l.pay(u.owner, u.amount)
		}
		return u.free <= period
	})
	if period >= l.sweep {
		l.sweep = period + 16
		maps.DeleteFunc(l.executed, func(_ chain.ID, expiry uint32) bool { return uint64(expiry) < period })
		maps.DeleteFunc(l.punished, func(o chain.Offence, _ bool) bool { return o.Slot.Period()+uint64(l.params.ProofLifetime) < period })
	}
}

// freeFrom returns the period in which coins that are unstaked in a slot return to the balance.
func (l *Ledger) freeFrom(slot chain.Slot) uint64 {
	return (l.epoch(slot)+2)*uint64(l.params.Epoch) + uint64(l.params.ProofLifetime)
}

// slash takes the penalty as far as the offender's coins reach, and returns what it took.
func (l *Ledger) slash(offender chain.PublicKey) uint64 {
	left := l.params.Penalty
	take := func(coins *uint64) {
		part := min(left, *coins)
		*coins, left = *coins-part, left-part
	}
	a := l.accounts[offender]
	take(&a.stake)
	l.write(offender, a)
	for i := range l.unbonding {
		if l.unbonding[i].owner == offender {
			take(&l.unbonding[i].amount)
		}
	}
	return l.params.Penalty - left
}

// operate returns the fee that was paid.
func (l *Ledger) operate(o *chain.Operation, slot chain.Slot) uint64 {
	a := l.accounts[o.Sender]
	if a.balance < o.Fee {
		return 0
	}
	a.balance -= o.Fee
	var sent uint64
	switch {
	case o.Action == chain.Transfer && o.Amount <= a.balance:
		a.balance, sent = a.balance-o.Amount, o.Amount
	case o.Action == chain.Stake && o.Amount <= a.balance:
		a.balance, a.stake = a.balance-o.Amount, a.stake+o.Amount
	case o.Action == chain.Unstake && 0 < o.Amount && o.Amount <= a.stake:
		a.stake -= o.Amount
		free := l.freeFrom(slot)
		i := slices.IndexFunc(l.unbonding, func(u unbonding) bool { return u.owner == o.Sender && u.free == free })
		if i < 0 {
			i, l.unbonding = len(l.unbonding), append(l.unbonding, unbonding{owner: o.Sender, free: free})
		}
		l.unbonding[i].amount += o.Amount
	case o.Action == chain.SetData:
		l.writeData('d', o)
	case o.Action == chain.DeleteData:
		l.writeData('x', o)
	}
	l.write(o.Sender, a)
	l.pay(o.To, sent)
	return o.Fee
}

func (l *Ledger) pay(key chain.PublicKey, coins uint64) {
	if coins > 0 {
		a := l.accounts[key]
		a.balance += coins
		l.write(key, a)
	}
}

func (l *Ledger) write(key chain.PublicKey, a account) {
	a.least.balance, a.least.stake = min(a.least.balance, a.balance), min(a.least.stake, a.stake)
	if l.accounts[key] = a; a == (account{}) {
		delete(l.accounts, key)
	}
	l.writes = append(append(l.writes, 'a'), key[:]...)
	l.writes = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(l.writes, a.balance), a.stake)
}

func (l *Ledger) writeData(tag byte, o *chain.Operation) {
	l.writes = append(append(l.writes, tag), o.Sender[:]...)
	l.writes = append(binary.BigEndian.AppendUint32(l.writes, uint32(len(o.Key))), o.Key...)
	l.writes = append(binary.BigEndian.AppendUint32(l.writes, uint32(len(o.Value))), o.Value...)
}
