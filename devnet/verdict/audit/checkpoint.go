package audit

import (
	"cmp"
	"maps"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
)

// maxAdrift is how many blocks wait for a checkpoint to stand on. It comes a few
// periods after its slot, or a stall later.
const maxAdrift = 2048

// Lose says that some of the node's exhibits were dropped unread, up to the
// next. It may have admitted any block until then.
func (n *Node) Lose() { n.lost, n.partial = true, true }

// checkpoint notes that a node has a checkpoint's blocks as final. Only if its
// record is partial do stake tables begin there: else they follow from genesis.
func (n *Node) checkpoint(c *chain.Checkpoint) {
	rooted := true
	for _, b := range c.Blocks {
		number := n.graph.number(b.Ref())
		n.mark(number, admitted|certified)
		rooted = rooted && n.graph.blocks.Get(number).rooted
	}
	if !rooted && n.partial && c.Slot > n.tables.base.slot {
		n.anchor(c)
	}
}

// anchor roots the graph in a checkpoint, and looks again at the blocks that came after it.
func (a *Auditor) anchor(c *chain.Checkpoint) {
	ledger := a.tables.genesis.At(c)
	if ledger == nil {
		return
	}
	tips := a.graph.parentsOf(0)
	var blocks []int
	for _, b := range c.Blocks {
		n := a.graph.number(b.Ref())
		a.graph.link(n, b)
		a.graph.blocks.Set(n, block{Ref: b.Ref(), linked: true, rooted: true, stakes: true, anchored: true})
		tips[b.Slot.Thread()], blocks = n, append(blocks, n)
	}
	a.tables.base = base{c.Slot, blocks, checkpoint{tips, ledger}}
	a.tables.keep(a.tables.base.checkpoint)
	for _, b := range slices.SortedFunc(maps.Values(a.adrift), func(a, b *chain.Block) int { return cmp.Compare(a.Slot, b.Slot) }) {
		if delete(a.adrift, b.Ref()); b.Slot >= c.Slot {
			a.block(b)
		}
	}
}

// drift keeps a block whose ancestors are unknown, in case a checkpoint stands for them.
func (a *Auditor) drift(b *chain.Block) {
	if len(a.adrift) >= maxAdrift {
		slots := slices.SortedFunc(maps.Keys(a.adrift), func(a, b chain.Ref) int { return cmp.Compare(a.Slot, b.Slot) })
		for _, old := range slots[:maxAdrift/2] {
			delete(a.adrift, old)
		}
	}
	a.adrift[b.Ref()] = b
}

// A base is the checkpoint that stands for all blocks before a slot.
type base struct {
	slot   chain.Slot
	blocks []int // its last few in each thread
	checkpoint
}

// table returns the table of an epoch whose cutoff is within the base, or nil if
// the tips may lack a block from before the cutoff.
func (b *base) table(g *graph, epoch uint64, cutoff chain.Slot, tips []int) *draw.Table {
	for k, tip := range tips {
		if g.slot(tip) < cutoff && tip != b.frontier[k] {
			return nil
		}
	}
	return b.ledger.Table(epoch)
}
