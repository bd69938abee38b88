// Package ledger executes blocks in slot order: operations, rewards and
// slashing. It also keeps the stake table of each epoch.
//
// It is part of cliquenet's implementation and is not for import.
package ledger

import (
	"encoding/binary"
	"maps"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
)

// An Account is the coins of one key.
type Account struct {
	Balance uint64
	Stake   uint64
}

type entry struct {
	owner chain.PublicKey
	key   string
}

// Totals describe the ledger as a whole after an executed block.
type Totals struct {
	Last   chain.Ref // the last executed block; zero before the first
	Digest chain.ID  // chains every block and every write so far
	// Supply follows the writes to accounts, and Minted and Burned follow the
	// rules, so comparing them catches a coin that is lost or made up.
	Supply, Minted, Burned uint64
}

// head is the state that is not per account. Its slices are copied on write,
// so a copy of the struct is a snapshot.
type head struct {
	Totals
	unbonding []unbonding
	tables    []span
	upcoming  *draw.Table // of the present stakes; nil after they change
}

// A Ledger is the state after the blocks executed so far.
type Ledger struct {
	head
	params   *chain.Params
	rules    *draw.Rules
	accounts map[chain.PublicKey]Account
	data     map[entry]string
	receipts map[uint32]map[chain.ID]Receipt // by expiry, to forget them in bulk
	punished map[chain.Offence]bool
	tips     []chain.PublicKey // the last producer in each thread

	history []*undo // the last few periods, oldest first
	writes  []byte  // of the block being executed, for the digest
}

// New returns the ledger at genesis.
func New(g *chain.Genesis) *Ledger {
	l := &Ledger{
		params: &g.Params, rules: draw.NewRules(g),
		accounts: make(map[chain.PublicKey]Account, len(g.Accounts)),
		data:     map[entry]string{}, receipts: map[uint32]map[chain.ID]Receipt{},
		punished: map[chain.Offence]bool{}, tips: make([]chain.PublicKey, g.Params.Threads),
	}
	for _, a := range g.Accounts {
		l.accounts[a.Key] = Account{a.Balance, a.Stake}
		l.Supply += a.Balance + a.Stake
	}
	l.Digest = g.Hash()
	l.upcoming = l.present()
	l.tables = []span{{0, l.upcoming}}
	return l
}

// Clone returns an independent ledger. The two share stake tables and so their
// cached draws: use both from one goroutine.
func (l *Ledger) Clone() *Ledger {
	c := *l
	c.accounts, c.data, c.punished = maps.Clone(l.accounts), maps.Clone(l.data), maps.Clone(l.punished)
	c.receipts = make(map[uint32]map[chain.ID]Receipt, len(l.receipts))
	for expiry, bucket := range l.receipts {
		c.receipts[expiry] = maps.Clone(bucket)
	}
	c.tips = append([]chain.PublicKey(nil), l.tips...)
	c.history, c.writes = append([]*undo(nil), l.history...), nil
	return &c
}

// Account returns a key's coins. Every key has an account, empty at first.
func (l *Ledger) Account(key chain.PublicKey) Account { return l.accounts[key] }

// Data returns a copy of a key's data store.
func (l *Ledger) Data(owner chain.PublicKey) map[string]string {
	data := map[string]string{}
	for e, value := range l.data {
		if e.owner == owner {
			data[e.key] = value
		}
	}
	return data
}

// Executed reports whether an operation that has not expired was executed.
func (l *Ledger) Executed(o *chain.Operation) bool {
	_, ok := l.receipts[o.Expiry][o.ID]
	return ok
}

// Receipt returns what became of an operation. Receipts are kept until a few
// periods after the operation's expiry.
func (l *Ledger) Receipt(id chain.ID) (Receipt, bool) {
	for _, bucket := range l.receipts {
		if r, ok := bucket[id]; ok {
			return r, true
		}
	}
	return Receipt{}, false
}

// Punished reports whether an offence within the lifetime of proofs was denounced.
func (l *Ledger) Punished(o chain.Offence) bool { return l.punished[o] }

func (l *Ledger) put(key chain.PublicKey, a Account) {
	old := l.accounts[key]
	u := l.current()
	u.accounts = append(u.accounts, accountUndo{key, old})
	l.Supply += a.Balance + a.Stake - old.Balance - old.Stake
	if a.Stake != old.Stake {
		l.upcoming = nil
	}
	l.store(key, a)
	l.writes = binary.BigEndian.AppendUint64(append(append(l.writes, 'a'), key[:]...), a.Balance)
	l.writes = binary.BigEndian.AppendUint64(l.writes, a.Stake)
}

func (l *Ledger) store(key chain.PublicKey, a Account) {
	if a == (Account{}) {
		delete(l.accounts, key)
	} else {
		l.accounts[key] = a
	}
}

func (l *Ledger) credit(key chain.PublicKey, amount uint64) {
	if amount > 0 {
		a := l.accounts[key]
		a.Balance += amount
		l.put(key, a)
	}
}

func (l *Ledger) putData(e entry, value string, present bool) {
	old, was := l.data[e]
	u := l.current()
	u.data = append(u.data, dataUndo{e, old, was})
	l.storeData(e, value, present)
	tag := byte('x')
	if present {
		tag = 'd'
	}
	l.writes = append(append(l.writes, tag), e.owner[:]...)
	for _, text := range []string{e.key, value} {
		l.writes = append(binary.BigEndian.AppendUint32(l.writes, uint32(len(text))), text...)
	}
}

func (l *Ledger) storeData(e entry, value string, present bool) {
	if present {
		l.data[e] = value
	} else {
		delete(l.data, e)
	}
}
