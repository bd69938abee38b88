package audit

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/devnet/verdict/books"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
)

const (
	// Until the blocks come to this many bytes, all are kept, and none is
	// executed unless a stake has changed. After that the ledger keeps up with
	// the chain, and the blocks behind the oldest checkpoint go.
	blockBudget = 4 << 20
	// There are at most this many checkpoints, and no more than it takes to reach so far back.
	checkpoints = 6
	reach       = 24 * chain.OnePeriod
	// openTables is how many tables stay at hand with their draws.
	openTables = 8
)

// tables works out stake tables. That of a slot in epoch e ≥ 2 is the ledger's
// after those ancestors that lie before epoch e−1.
type tables struct {
	*graph
	params  *chain.Params
	rules   *draw.Rules
	genesis *books.Ledger
	known   *spill.Map[tableName, rows]
	stakers spill.List[draw.Staker]
	latest  rows
	open    map[rows]*draw.Table
	base    base
	recent  []checkpoint   // oldest first
	held    map[int][]byte // the encodings of blocks, until no table can need them
	budget  int            // what is left of it
}

type tableName struct {
	epoch    uint64
	frontier chain.ID
}

// rows is where a table is among the stakers. It has none if it cannot be worked out.
type rows struct{ from, to int }

// A checkpoint is the ledger after a frontier, which is one block per thread, and its ancestors.
type checkpoint struct {
	frontier []int
	ledger   *books.Ledger
}

func newTables(g *chain.Genesis, blocks *graph, store *spill.Store) *tables {
	return &tables{
		graph: blocks, params: &g.Params, rules: draw.NewRules(g), genesis: books.New(g), budget: blockBudget,
		known:   spill.NewMap[tableName, rows](store, func(n tableName) uint64 { return n.epoch / 8 }),
		stakers: spill.NewList[draw.Staker](store), open: map[rows]*draw.Table{}, held: map[int][]byte{},
	}
}

func (t *tables) hold(n int, encoded []byte) { t.held[n], t.budget = encoded, t.budget-len(encoded) }

// of returns a slot's table on the chain that ends in the tips, one per thread,
// or nil if blocks that it depends on are not at hand.
func (t *tables) of(slot chain.Slot, tips []int) *draw.Table {
	length := uint64(t.params.Epoch)
	epoch := slot.Period() / length
	if epoch < 2 {
		return t.genesis.Table(0)
	}
	if len(tips) != t.threads || slices.ContainsFunc(tips, func(n int) bool { return !t.blocks.Get(n).rooted }) {
		return nil
	}
	cutoff := chain.SlotAt((epoch-1)*length, 0)
	if cutoff <= t.base.slot && slices.ContainsFunc(tips, func(n int) bool { return t.blocks.Get(n).anchored }) {
		for k, tip := range tips {
			// A fork that left the checkpoint's chain before the cutoff may have other stakes.
			if last := t.before(tip, t.base.slot); !slices.Contains(t.base.blocks, last) && last != t.base.frontier[k] {
				return nil
			}
		}
		return t.base.table(t.graph, epoch, cutoff, tips)
	}
	frontier, changed := make([]int, len(tips)), false
	for k, tip := range tips {
		frontier[k] = t.before(tip, cutoff)
		changed = changed || t.blocks.Get(frontier[k]).stakes
	}
	var table *draw.Table
	if changed || t.budget < 0 {
		table = t.after(frontier, epoch)
	}
	if !changed {
		return t.genesis.Table(0)
	}
	return table
}

// after returns an epoch's table by the ledger after a frontier, or nil.
func (t *tables) after(frontier []int, epoch uint64) *draw.Table {
	var numbers []byte
	for _, n := range frontier {
		numbers = binary.AppendUvarint(numbers, uint64(n))
	}
	name := tableName{epoch, sha256.Sum256(numbers)}
	r, known := t.known.Get(name)
	if !known {
		if l := t.execute(frontier); l != nil {
			r = t.file(l.Table(epoch))
		}
		t.known.Set(name, r)
	}
	return t.read(r)
}

// file stores a table, unless it is the same as the last.
func (t *tables) file(table *draw.Table) rows {
	if last := t.read(t.latest); last == nil || !slices.Equal(last.Stakers(), table.Stakers()) {
		t.latest = rows{t.stakers.Len(), t.stakers.Len() + len(table.Stakers())}
		for _, s := range table.Stakers() {
			t.stakers.Append(s)
		}
	}
	return t.latest
}

func (t *tables) read(r rows) *draw.Table {
	table, open := t.open[r]
	if !open {
		var stakers []draw.Staker
		for i := r.from; i < r.to; i++ {
			stakers = append(stakers, t.stakers.Get(i))
		}
		if len(t.open) >= openTables {
			clear(t.open)
		}
		table = draw.NewTable(t.rules, stakers)
		t.open[r] = table
	}
	return table
}

// execute returns the ledger after a frontier, or nil.
func (t *tables) execute(frontier []int) *books.Ledger {
	base, end := t.genesis, chain.OnePeriod
	for _, c := range t.recent {
		next := c.ledger.Last.Slot + 1
		if next > end && slices.EqualFunc(frontier, c.frontier, func(a, b int) bool { return t.before(a, next) == b }) {
			base, end = c.ledger, next
		}
	}
	var blocks []int
	for k, n := range frontier {
		for ; t.slot(n) >= end; n = t.parent(n, k) {
			if t.held[n] == nil {
				return nil
			}
			blocks = append(blocks, n)
		}
	}
	if len(blocks) == 0 {
		return base
	}
	slices.SortFunc(blocks, func(a, b int) int { return cmp.Compare(t.slot(a), t.slot(b)) })
	l := base.Clone()
	for _, n := range blocks {
		decoded, err := chain.DecodeBlock(t.held[n])
		if err != nil {
			return nil
		}
		l.Execute(decoded)
	}
	t.keep(checkpoint{frontier, l})
	return l
}

func (t *tables) keep(c checkpoint) {
	t.recent = append(t.recent, c)
	slices.SortStableFunc(t.recent, func(a, b checkpoint) int { return cmp.Compare(a.ledger.Last.Slot, b.ledger.Last.Slot) })
	last := func(i int) chain.Slot { return t.recent[i].ledger.Last.Slot }
	all := len(t.recent)
	for n := all; n > checkpoints || t.budget < 0 && n > 2 && last(1)+reach <= last(n-1); n-- {
		t.recent = slices.Delete(t.recent, 0, 1)
	}
	if t.budget < 0 && len(t.recent) < all {
		maps.DeleteFunc(t.held, func(n int, _ []byte) bool { return t.slot(n) <= last(0) })
	}
}
