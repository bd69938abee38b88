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
	accounts book
	data     map[entry]string
	receipts map[uint32]map[chain.ID]Receipt // by expiry, to forget them in bulk
	punished map[chain.Offence]bool
	tips     []chain.PublicKey // the last producer in each thread

	history []*undo // the last few periods, oldest first
	*desk
}

// New returns the ledger at genesis.
func New(g *chain.Genesis) *Ledger {
	l := &Ledger{
		params: &g.Params, rules: draw.NewRules(g),
		accounts: newBook(g.Accounts), desk: new(desk),
		data: map[entry]string{}, receipts: map[uint32]map[chain.ID]Receipt{},
		punished: map[chain.Offence]bool{}, tips: make([]chain.PublicKey, g.Params.Threads),
	}
	for _, a := range g.Accounts {
		l.Supply += a.Balance + a.Stake
	}
	l.Digest = g.Hash()
	l.upcoming = l.present()
	l.tables = []span{{0, l.upcoming}}
	return l
}

// Clone returns an independent ledger. The two share a desk, and stake tables
// with their cached draws: use both from one goroutine.
func (l *Ledger) Clone() *Ledger {
	c := *l
	c.accounts, c.data, c.punished = l.accounts.clone(), maps.Clone(l.data), maps.Clone(l.punished)
	c.receipts = make(map[uint32]map[chain.ID]Receipt, len(l.receipts))
	for expiry, bucket := range l.receipts {
		c.receipts[expiry] = maps.Clone(bucket)
	}
	c.tips = append([]chain.PublicKey(nil), l.tips...)
	c.history = append([]*undo(nil), l.history...)
	return &c
}

// Account returns a key's coins. Every key has an account, empty at first.
func (l *Ledger) Account(key chain.PublicKey) Account { return l.accounts.get(key) }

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

func (l *Ledger) put(key chain.PublicKey, a Account) { l.wrote(&key, l.accounts.swap(key, a), a) }

func (l *Ledger) credit(key chain.PublicKey, amount uint64) {
	if amount > 0 {
		old := l.accounts.add(key, amount)
		l.wrote(&key, old, Account{old.Balance + amount, old.Stake})
	}
}

func (l *Ledger) wrote(key *chain.PublicKey, old, a Account) {
	l.undo.accounts = append(l.undo.accounts, accountUndo{*key, old})
	l.Supply += a.Balance + a.Stake - old.Balance - old.Stake
	if a.Stake != old.Stake {
		l.upcoming = nil
	}
	l.writes = append(l.writes, 'a')
	l.writes = append(l.writes, key[:]...)
	l.writes = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(l.writes, a.Balance), a.Stake)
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
