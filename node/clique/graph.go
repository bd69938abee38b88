// Package clique is the fork choice: conflicts between blocks, their maximal
// cliques, and which blocks are stale or final. It knows nothing of clocks,
// signatures or certificates; its caller supplies the weights.
//
// It is part of cliquenet's implementation and is not for import.
package clique

import (
	"errors"
	"iter"
	"math/bits"

	"github.com/bits-and-blooms/bitset"

	"github.com/cliquenet/cliquenet/node/chain"
)

// The ways in which Add refuses a block.
var (
	ErrParentSlot   = errors.New("a parent is in the wrong thread, or not in an earlier slot")
	ErrIncompatible = errors.New("its parents conflict")
	ErrParentOrder  = errors.New("a parent builds on a later block than the block's own parent in that thread")
)

// A Status is where a block stands.
type Status uint8

// The statuses. Stale and Final are for good.
const (
	Active Status = iota // in the graph
	Lapsed               // out of the graph, but kept for its descendants
	Stale
	Final
)

// A Vertex is a block as the fork choice sees it.
type Vertex struct {
	chain.Ref
	status      Status
	weight      int
	above       int // the weight of its active descendants
	descendants int // that are tracked
	index       uint
	ancestors   bitset.BitSet
	conflicts   bitset.BitSet // direct and inherited
	room        [2][4]uint64  // for the two sets, until the graph outgrows it
	parents     []uint32      // their periods, by thread
}

func newVertex(ref chain.Ref, status Status) *Vertex {
	v := &Vertex{Ref: ref, status: status}
	v.ancestors.SetBitsetFrom(v.room[0][:0])
	v.conflicts.SetBitsetFrom(v.room[1][:0])
	return v
}

// Status returns where the block stands.
func (v *Vertex) Status() Status { return v.status }

// Weight returns the block's weight.
func (v *Vertex) Weight() int { return v.weight }

// Above returns the total weight of the block's descendants in the graph, until it is final.
func (v *Vertex) Above() int { return v.above }

// A Graph tracks blocks from Add until Forget. A tracked block has a bit in
// every set here, and the bits of forgotten blocks are used again.
type Graph struct {
	threads, finality int

	vertices      []*Vertex // by bit; nil where free
	free          []uint
	active, final *bitset.BitSet
	stale         *bitset.BitSet

	// A block without a rival is in every maximal clique, so cliques are sets
	// of contested blocks only.
	contested *bitset.BitSet
	cliques   []clique
	best      int
	capped    bool
	reshaped  bool // the cliques must be found again
	reweighed bool
}

// New returns a graph that holds the genesis blocks, one per thread, and their
// vertices.
func New(finality int, genesis []chain.Ref) (*Graph, []*Vertex) {
	g := &Graph{
		threads: len(genesis), finality: finality,
		active: bitset.New(0), final: bitset.New(0), stale: bitset.New(0), contested: bitset.New(0),
		cliques: []clique{{members: bitset.New(0)}},
	}
	roots := make([]*Vertex, len(genesis))
	for k, ref := range genesis {
		roots[k] = newVertex(ref, Final)
		g.track(roots[k])
		g.final.Set(roots[k].index)
	}
	return g, roots
}

func (g *Graph) track(v *Vertex) {
	if n := len(g.free); n > 0 {
		v.index, g.free = g.free[n-1], g.free[:n-1]
		g.vertices[v.index] = v
		return
	}
	v.index = uint(len(g.vertices))
	g.vertices = append(g.vertices, v)
}

func (g *Graph) each(set *bitset.BitSet) iter.Seq[*Vertex] {
	return func(yield func(*Vertex) bool) {
		for i, ok := set.NextSet(0); ok; i, ok = set.NextSet(i + 1) {
			if !yield(g.vertices[i]) {
				return
			}
		}
	}
}

// unsettledAncestors leaves out the final ones, whose counts nothing reads any more.
func (g *Graph) unsettledAncestors(v *Vertex) iter.Seq[*Vertex] {
	return func(yield func(*Vertex) bool) {
		final := g.final.Words()
		for i, word := range v.ancestors.Words() {
			if i < len(final) {
				word &^= final[i]
			}
			for ; word != 0; word &= word - 1 {
				if !yield(g.vertices[64*i+bits.TrailingZeros64(word)]) {
					return
				}
			}
		}
	}
}

// Len returns the number of blocks in the graph.
func (g *Graph) Len() int { return int(g.active.Count()) }

// Add puts a block of weight 1 in the graph. Its parents must be tracked. The
// vertex is Stale at once if it conflicts with a final block or descends from
// a stale one.
func (g *Graph) Add(ref chain.Ref, parents []*Vertex) (*Vertex, error) {
	v := newVertex(ref, Lapsed)
	v.weight = 1
	if err := g.inherit(v, parents); err != nil {
		return nil, err
	}
	for i, other := range g.vertices {
		if other != nil && !v.ancestors.Test(uint(i)) && !v.conflicts.Test(uint(i)) && apart(other.Slot, ref.Slot) {
			v.conflicts.Set(other.index)
		}
	}
	if v.conflicts.Any() {
		rivals := v.conflicts.Clone()
		for _, other := range g.vertices {
			if other != nil && other.ancestors.IntersectionCardinality(rivals) > 0 {
				v.conflicts.Set(other.index)
			}
		}
	}

	g.track(v)
	for rival := range g.each(&v.conflicts) {
		rival.conflicts.Set(v.index)
	}
	for ancestor := range g.unsettledAncestors(v) {
		ancestor.descendants++
	}
	if v.conflicts.IntersectionCardinality(g.final) > 0 || v.ancestors.IntersectionCardinality(g.stale) > 0 {
		v.status = Stale
		g.stale.Set(v.index)
	} else {
		g.Return(v)
	}
	return v, nil
}

// apart reports whether two blocks conflict unless one descends from the other.
func apart(a, b chain.Slot) bool {
	return a.Thread() == b.Thread() || a >= b+chain.OnePeriod || b >= a+chain.OnePeriod
}

// inherit checks admission rules 3 and 6, and gives v its parents' ancestors
// and conflicts.
func (g *Graph) inherit(v *Vertex, parents []*Vertex) error {
	if len(parents) != g.threads {
		return ErrParentSlot
	}
	v.parents = make([]uint32, len(parents))
	for k, p := range parents {
		if p.Slot.Thread() != k || p.Slot >= v.Slot {
			return ErrParentSlot
		}
		v.parents[k] = uint32(p.Slot.Period())
		v.ancestors.InPlaceUnion(&p.ancestors)
		v.ancestors.Set(p.index)
		v.conflicts.InPlaceUnion(&p.conflicts)
	}
	for _, p := range parents {
		if v.conflicts.Test(p.index) {
			return ErrIncompatible
		}
		for k, grandparent := range p.parents {
			if grandparent > v.parents[k] {
				return ErrParentOrder
			}
		}
	}
	return nil
}

// SetWeight changes a block's weight.
func (g *Graph) SetWeight(v *Vertex, weight int) {
	if v.status == Active && weight != v.weight {
		g.lean(v, weight-v.weight)
	}
	v.weight = weight
}

func (g *Graph) lean(v *Vertex, weight int) {
	for ancestor := range g.unsettledAncestors(v) {
		ancestor.above += weight
	}
	g.reweighed = true
}

// Return puts a lapsed block back in the graph.
func (g *Graph) Return(v *Vertex) {
	v.status = Active
	g.active.Set(v.index)
	g.lean(v, v.weight)
	switch {
	case v.conflicts.IntersectionCardinality(g.active) == 0:
	case g.capped && !g.reshaped:
		g.extend(v)
	default:
		g.reshaped = true
	}
}

// Lapse takes an active block out of the graph. It reports whether the block
// can also be forgotten, which it cannot while it has tracked descendants.
func (g *Graph) Lapse(v *Vertex) (leaf bool) {
	g.leave(v, Lapsed)
	return v.descendants == 0
}

func (g *Graph) leave(v *Vertex, status Status) {
	if v.status == Active {
		g.active.Clear(v.index)
		g.lean(v, -v.weight)
		g.reshaped = g.reshaped || g.contested.Test(v.index)
	}
	v.status = status
	switch status {
	case Final:
		g.final.Set(v.index)
	case Stale:
		g.stale.Set(v.index)
	}
}

// Forget stops tracking a block that is not active, so that it can no longer
// be a parent. Forgetting a thread's final blocks is safe from the oldest up
// to the fourth from last: a block on such a parent skips three final blocks
// of one thread, and cannot be within a period of them all, so it is stale.
func (g *Graph) Forget(v *Vertex) {
	g.vertices[v.index] = nil
	for ancestor := range g.unsettledAncestors(v) {
		ancestor.descendants--
	}
	for rival := range g.each(&v.conflicts) {
		rival.conflicts.Clear(v.index)
	}
	for _, other := range g.vertices {
		if other != nil {
			other.ancestors.Clear(v.index)
		}
	}
	g.final.Clear(v.index)
	g.stale.Clear(v.index)
	g.free = append(g.free, v.index)
	v.ancestors, v.conflicts = bitset.BitSet{}, bitset.BitSet{}
}

// KeptFinals is how many of each thread's last final blocks must stay tracked.
const KeptFinals = 3
