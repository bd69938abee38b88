package shadow

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

const (
	// A block on the fourth final block from last skips three in one thread, and
	// cannot be within a period of them all. So three tell what is stale.
	keptFinals = 3
	// Only the baseline has a block with more rivals.
	maxRivals = 256
)

// A block is one that the node has admitted, and not let go.
type block struct {
	chain.Ref
	body         *chain.Block  // nil for a genesis block
	certificates []certificate // in slot order
	since        chain.Slot    // when it was admitted or restored
	certified    bool
	lapsed       bool
	final        bool
	chosen       bool // it was in the blockclique at the last decision
	vertex       *vertex
}

type certificate struct {
	slot chain.Slot
	size int
}

// A vertex is a block's place in the graph. A lapsed block keeps its place only
// for the sake of descendants.
type vertex struct {
	*block
	parents  []*vertex // that were not final
	rivals   []*vertex // some may have left
	children int
	left     bool

	// For the length of one calculation.
	marked bool
	weight int
	bit    uint64 // among the contested
}

func (v *vertex) active() bool { return !v.left && !v.lapsed }

// A view is the blocks that a node has.
type view struct {
	blocks map[chain.Ref]*block
	finals [][]*block // the last few in each thread
	graph  []*vertex  // parents before children
	floor  chain.Slot // a checkpoint settles the slots before this
	choice
}

func (n *Node) newView() view {
	v := view{blocks: map[chain.Ref]*block{}}
	for _, ref := range n.roots {
		root := &block{Ref: ref, certified: true, final: true}
		v.blocks[ref], v.finals = root, append(v.finals, []*block{root})
	}
	return v
}

func (v *view) lastFinal(thread int) *block { return v.finals[thread][len(v.finals[thread])-1] }

// passed reports whether a block's thread is final up to its slot.
func (v *view) passed(b chain.Ref) bool {
	return b.Slot <= v.lastFinal(b.Slot.Thread()).Slot || b.Slot < v.floor
}

// apart reports whether blocks in two slots conflict unless one descends from the other.
func apart(a, b chain.Slot) bool {
	return a.Thread() == b.Thread() || max(a, b)-min(a, b) >= chain.OnePeriod
}

// descends reports whether a block descends from one that none of its parents
// conflicts with. Its ancestors in a thread are the line that ends in its parent there.
func descends(b *chain.Block, from chain.Slot) bool { return from <= b.Parents[from.Thread()].Slot }

// fitsFinals reports whether a block is free of direct conflict with final blocks.
func (v *view) fitsFinals(b *chain.Block) bool {
	if len(b.Parents) != len(v.finals) {
		return false
	}
	for k, parent := range b.Parents {
		known := parent.Slot > v.lastFinal(k).Slot
		for _, f := range v.finals[k] {
			if known = known || f.Ref == parent; f.Slot > parent.Slot && apart(f.Slot, b.Slot) {
				return false
			}
		}
		if !known {
			return false
		}
	}
	return true
}

// viable reports whether a block has all its ancestors, and none of them or itself is stale.
func (v *view) viable(b *chain.Block) bool {
	return v.fitsFinals(b) && !slices.ContainsFunc(b.Parents, func(ref chain.Ref) bool {
		p := v.blocks[ref]
		return p == nil || p.Slot >= b.Slot || !p.final && p.vertex == nil && !v.viable(p.body)
	})
}

// link gives a viable block its place.
func (n *Node) link(b *block) {
	v := &vertex{block: b}
	for _, ref := range b.body.Parents {
		if p := n.blocks[ref]; !p.final {
			if p.vertex == nil {
				n.link(p)
			}
			v.parents = append(v.parents, p.vertex)
			p.vertex.children++
		}
	}
	for _, other := range n.graph {
		other.marked = false
	}
	for _, p := range v.parents {
		for _, rival := range p.rivals {
			rival.marked = true
		}
	}
	for _, other := range n.graph {
		other.marked = other.marked || !descends(b.body, other.Slot) && apart(other.Slot, b.Slot) ||
			len(v.rivals) > 0 && slices.ContainsFunc(other.parents, func(p *vertex) bool { return p.marked && !p.left })
		if other.marked {
			v.rivals, other.rivals = append(v.rivals, other), append(other.rivals, v)
		}
	}
	if b.vertex, n.graph = v, append(n.graph, v); len(v.rivals) > maxRivals && !n.broken {
		n.broken = true
		n.Abandoned++
	}
}

// unlink takes a block's place away. It must be followed by sweep.
func (v *vertex) unlink() {
	for _, p := range v.parents {
		p.children--
	}
	v.left, v.vertex, v.parents, v.rivals = true, nil, nil, nil
}

func (v *view) sweep() {
	for _, x := range slices.Backward(v.graph) {
		if !x.left && x.lapsed && x.children == 0 {
			x.unlink()
		}
	}
	v.graph = slices.DeleteFunc(v.graph, func(x *vertex) bool { return x.left })
}

func (v *view) appendFinal(b *block) {
	k := b.Slot.Thread()
	if b.final, v.finals[k] = true, append(v.finals[k], b); len(v.finals[k]) > keptFinals {
		delete(v.blocks, v.finals[k][0].Ref)
		v.finals[k] = slices.Delete(v.finals[k], 0, 1)
	}
}

// last returns a thread's last block in the blockclique that is earlier than a
// slot, and certified if need be, or else its last final block.
func (v *view) last(thread int, before chain.Slot, certified bool) *block {
	last := v.lastFinal(thread)
	for _, x := range v.graph {
		if x.Slot.Thread() == thread && x.Slot > last.Slot && x.Slot < before && x.chosen && x.active() && (x.certified || !certified) {
			last = x.block
		}
	}
	return last
}
