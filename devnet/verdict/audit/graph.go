package audit

import (
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/node/chain"
)

// A graph is all the blocks that nodes have admitted or named. Each has a
// number, and the genesis blocks have their threads'.
type graph struct {
	threads int
	numbers *spill.Map[chain.Ref, int]
	blocks  spill.List[block]
	parents spill.List[int32] // for each block, one per thread; for a genesis block, the genesis blocks
}

type block struct {
	chain.Ref
	linked   bool // its parents are known
	rooted   bool // and so are all its ancestors
	stakes   bool // it, or an ancestor, may have changed a stake
	anchored bool // its known ancestors end in a checkpoint, and not at genesis

	// The last answer of before.
	cutoff chain.Slot
	last   int
}

// era groups the slots that are looked at together.
func era(s chain.Slot) uint64 { return s.Period() / 8 }

func newGraph(genesis chain.ID, threads int, store *spill.Store) *graph {
	g := &graph{
		threads: threads, numbers: spill.NewMap[chain.Ref, int](store, func(r chain.Ref) uint64 { return era(r.Slot) }),
		blocks: spill.NewList[block](store), parents: spill.NewList[int32](store),
	}
	for k := range threads {
		ref := chain.GenesisBlock(genesis, k)
		g.blocks.Set(g.number(ref), block{Ref: ref, linked: true, rooted: true})
		for parent := range threads {
			g.parents.Append(int32(parent))
		}
	}
	return g
}

func (g *graph) number(ref chain.Ref) int {
	n, known := g.numbers.Get(ref)
	if !known {
		n = g.blocks.Append(block{Ref: ref})
		g.numbers.Set(ref, n)
	}
	return n
}

func (g *graph) slot(n int) chain.Slot { return g.blocks.Get(n).Slot }

// parent returns a linked block's parent in a thread.
func (g *graph) parent(n, thread int) int { return int(g.parents.Get(n*g.threads + thread)) }

func (g *graph) parentsOf(n int) []int {
	parents := make([]int, g.threads)
	for k := range parents {
		parents[k] = g.parent(n, k)
	}
	return parents
}

// link enters a block that keeps rule 3, and reports whether this has rooted it.
func (g *graph) link(n int, b *chain.Block) bool {
	linked := g.blocks.Get(n)
	if linked.rooted {
		return false
	}
	linked.linked, linked.rooted = true, true
	linked.stakes = len(b.Denunciations) > 0 ||
		slices.ContainsFunc(b.Operations, func(o *chain.Operation) bool { return o.Action == chain.Stake || o.Action == chain.Unstake })
	for k, ref := range b.Parents {
		number := g.number(ref)
		g.parents.Set(n*g.threads+k, int32(number))
		p := g.blocks.Get(number)
		linked.rooted, linked.stakes = linked.rooted && p.rooted, linked.stakes || p.stakes
		linked.anchored = linked.anchored || p.anchored
	}
	g.blocks.Set(n, linked)
	return linked.rooted
}

// before returns the last block of a rooted block's line that is earlier than
// the cutoff, which is after genesis.
func (g *graph) before(n int, cutoff chain.Slot) int {
	tip := g.blocks.Get(n)
	found, b := n, tip
	for b.Slot >= cutoff && b.cutoff != cutoff && b.linked {
		found = g.parent(found, b.Slot.Thread())
		b = g.blocks.Get(found)
	}
	if b.cutoff == cutoff && b.Slot >= cutoff {
		found = b.last
	}
	tip.cutoff, tip.last = cutoff, found
	g.blocks.Set(n, tip)
	return found
}

// compatible is rule 6. Each parent has kept the rule itself, so its ancestors
// are one line per thread and free of conflict. What is left to show, for each
// parent and thread, is that the block's line continues the parent's, and only
// by blocks that began less than t0 before that parent.
func (g *graph) compatible(n int) *Breach {
	parents := g.parentsOf(n)
	for _, parent := range parents {
		p := g.blocks.Get(parent)
		if !p.linked || p.Slot.Period() == 0 {
			continue
		}
		for k, line := range parents {
			known := g.parent(parent, k)
			if k == p.Slot.Thread() || known == line {
				continue
			}
			since, own := g.slot(known), g.blocks.Get(line)
			if since > own.Slot {
				return breach(6, "its parent %s has a later parent in thread %d than it has", p.Ref, k)
			}
			for ; own.linked && line != known; own = g.blocks.Get(line) {
				if own.Slot <= since || own.Slot+chain.OnePeriod <= p.Slot {
					return breach(6, "its parents %s and %s conflict", p.Ref, g.blocks.Get(parents[k]).Ref)
				}
				line = g.parent(line, k)
			}
		}
	}
	return nil
}
