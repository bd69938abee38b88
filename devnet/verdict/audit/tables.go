package audit

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/verdict/books"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
)

const (
	// Until the blocks come to this many bytes, all are kept, and none is
	// executed unless a stake has changed. After that the ledger keeps up with
	// the chain, and the blocks behind the oldest checkpoint go.
	blockBudget = 64 << 20
	checkpoints = 6
)

// tables works out stake tables. That of a slot in epoch e ≥ 2 is the ledger's
// after those ancestors that lie before epoch e−1.
type tables struct {
	params  *chain.Params
	genesis *books.Ledger
	known   map[string]*draw.Table // by epoch and frontier
	recent  []checkpoint           // oldest first
	held    []*block               // that have their encoding
	budget  int                    // what is left of it
}

// A checkpoint is the ledger after a frontier, which is one block per thread, and its ancestors.
type checkpoint struct {
	frontier []*block
	ledger   *books.Ledger
}

func newTables(g *chain.Genesis) *tables {
	return &tables{params: &g.Params, genesis: books.New(g), known: map[string]*draw.Table{}, budget: blockBudget}
}

func (t *tables) hold(b *block, encoded []byte) {
	b.encoded, t.held, t.budget = encoded, append(t.held, b), t.budget-len(encoded)
}

// of returns a slot's table on the chain that ends in the tips, one per thread,
// or nil if blocks that it depends on are not at hand.
func (t *tables) of(slot chain.Slot, tips []*block) *draw.Table {
	length := uint64(t.params.Epoch)
	epoch := slot.Period() / length
	if epoch < 2 {
		return t.genesis.Table(0)
	}
	frontier, changed := make([]*block, len(tips)), false
	name := binary.BigEndian.AppendUint64(nil, epoch)
	for k, tip := range tips {
		if tip == nil || !tip.rooted {
			return nil
		}
		frontier[k] = tip.before(chain.SlotAt((epoch-1)*length, 0))
		changed, name = changed || frontier[k].stakes, append(name, frontier[k].ID[:]...)
	}
	table, known := t.known[string(name)]
	if !known && (changed || t.budget < 0) {
		if l := t.execute(frontier); l != nil {
			table = l.Table(epoch)
		}
		t.known[string(name)] = table
	}
	if !changed {
		return t.genesis.Table(0)
	}
	return table
}

// before returns the last block of a rooted block's line that is earlier than
// the cutoff, which is after genesis.
func (b *block) before(cutoff chain.Slot) *block {
	found := b
	for found.Slot >= cutoff && found.cutoff != cutoff {
		found = found.threadParent()
	}
	if found.Slot >= cutoff {
		found = found.last
	}
	b.cutoff, b.last = cutoff, found
	return found
}

// execute returns the ledger after a frontier, or nil.
func (t *tables) execute(frontier []*block) *books.Ledger {
	base, end := t.genesis, chain.OnePeriod
	for _, c := range t.recent {
		next := c.ledger.Last.Slot + 1
		if next > end && slices.EqualFunc(frontier, c.frontier, func(a, b *block) bool { return a.before(next) == b }) {
			base, end = c.ledger, next
		}
	}
	var blocks []*block
	for _, b := range frontier {
		for ; b.Slot >= end; b = b.threadParent() {
			if b.encoded == nil {
				return nil
			}
			blocks = append(blocks, b)
		}
	}
	if len(blocks) == 0 {
		return base
	}
	slices.SortFunc(blocks, func(a, b *block) int { return cmp.Compare(a.Slot, b.Slot) })
	l := base.Clone()
	for _, b := range blocks {
		decoded, err := chain.DecodeBlock(b.encoded)
		if err != nil {
			return nil
		}
		l.Execute(decoded)
	}
	t.keep(checkpoint{frontier, l})
	return l
}

func (t *tables) keep(c checkpoint) {
	if t.recent = append(t.recent, c); len(t.recent) <= checkpoints {
		return
	}
	if t.recent = slices.Delete(t.recent, 0, 1); t.budget >= 0 {
		return
	}
	oldest := c.ledger.Last.Slot
	for _, c := range t.recent {
		oldest = min(oldest, c.ledger.Last.Slot)
	}
	t.held = slices.DeleteFunc(t.held, func(b *block) bool {
		if b.Slot <= oldest {
			b.encoded = nil
		}
		return b.encoded == nil
	})
}
