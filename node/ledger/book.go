package ledger

import (
	"iter"
	"maps"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

// A book holds the accounts. Those of the genesis, which earn nearly all
// rewards, are in a list, and the copies of a book share its index.
type book struct {
	rows   map[chain.PublicKey]int // never changed
	listed []Account
	others map[chain.PublicKey]Account // none is empty
}

func newBook(accounts []chain.Allocation) book {
	b := book{rows: make(map[chain.PublicKey]int, len(accounts)), others: map[chain.PublicKey]Account{}}
	for i, a := range accounts {
		b.rows[a.Key], b.listed = i, append(b.listed, Account{a.Balance, a.Stake})
	}
	return b
}

func (b *book) clone() book { return book{b.rows, slices.Clone(b.listed), maps.Clone(b.others)} }

func (b *book) get(key chain.PublicKey) Account {
	if row, ok := b.rows[key]; ok {
		return b.listed[row]
	}
	return b.others[key]
}

// swap changes an account, and returns what it was.
func (b *book) swap(key chain.PublicKey, a Account) (old Account) {
	if row, ok := b.rows[key]; ok {
		old, b.listed[row] = b.listed[row], a
	} else if old = b.others[key]; a == (Account{}) {
		delete(b.others, key)
	} else {
		b.others[key] = a
	}
	return old
}

// add raises a balance, and returns what the account was.
func (b *book) add(key chain.PublicKey, amount uint64) (old Account) {
	if row, ok := b.rows[key]; ok {
		old = b.listed[row]
		b.listed[row].Balance += amount
		return old
	}
	old = b.others[key]
	return b.swap(key, Account{old.Balance + amount, old.Stake})
}

// all yields the accounts that are not empty, in any order.
func (b *book) all() iter.Seq2[chain.PublicKey, Account] {
	return func(yield func(chain.PublicKey, Account) bool) {
		for key, row := range b.rows {
			if a := b.listed[row]; a != (Account{}) && !yield(key, a) {
				return
			}
		}
		maps.All(b.others)(yield)
	}
}
