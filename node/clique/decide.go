package clique

import (
	"slices"

	"github.com/bits-and-blooms/bitset"
)

// Decide brings the cliques up to date, and takes the blocks that have become
// stale or final out of the graph. Both lists are in slot order.
func (g *Graph) Decide() (stale, final []*Vertex) {
	if !g.reshaped && !g.reweighed {
		return nil, nil
	}
	g.refresh()
	if stale = g.retire(g.outweighed(), Stale); len(stale) > 0 {
		g.refresh()
	}

	if confirmed := g.confirmed(); confirmed != nil {
		var lapsed []*Vertex
		final, lapsed = g.confirm(confirmed)
		stale = append(stale, lapsed...)
		slices.SortFunc(stale, bySlot)
	}
	g.reweighed = false
	return stale, final
}

// confirmed returns the blocks that have become final and their ancestors, or nil.
func (g *Graph) confirmed() (set *bitset.BitSet) {
	// A block has less above it than its ancestors in every clique, so one that
	// falls short spares its descendants the count.
	var short bitset.BitSet
	for v := range g.each(g.active) {
		switch {
		case v.above <= g.finality || g.contested.Test(v.index) || short.IntersectionCardinality(&v.ancestors) > 0:
		case !g.buried(v):
			short.Set(v.index)
		default:
			if set == nil {
				set = bitset.New(0)
			}
			set.Set(v.index).InPlaceUnion(&v.ancestors)
		}
	}
	return set
}

// Finalize makes a block final whatever the weights say: it repeats a stored
// decision. It returns the blocks that this makes stale.
func (g *Graph) Finalize(v *Vertex) (stale []*Vertex) {
	_, stale = g.confirm(bitset.New(0).Set(v.index))
	return stale
}

func (g *Graph) refresh() {
	if g.reshaped {
		g.search()
	}
	g.rank()
}

// outweighed returns the blocks whose every clique is too far behind, and
// their lapsed descendants.
func (g *Graph) outweighed() *bitset.BitSet {
	if len(g.cliques) == 1 || g.capped {
		return nil
	}
	behind := g.contested.Clone()
	for _, c := range g.cliques {
		if c.fitness >= g.cliques[g.best].fitness-g.finality {
			behind.InPlaceDifference(c.members)
		}
	}
	if behind.None() {
		return nil
	}
	for _, v := range g.vertices {
		if v != nil && v.status == Lapsed && v.ancestors.IntersectionCardinality(behind) > 0 {
			behind.Set(v.index)
		}
	}
	return behind
}

// buried reports whether a block's descendants weigh more than Δf in some clique.
func (g *Graph) buried(v *Vertex) bool {
	if len(g.cliques) == 1 && !g.capped {
		return true
	}
	disputed := bitset.New(0)
	for d := range g.each(g.contested) {
		if d.ancestors.Test(v.index) {
			disputed.Set(d.index)
		}
	}
	certain := v.above - g.weigh(disputed)
	for _, c := range g.cliques {
		if certain+g.weigh(disputed.Intersection(c.members)) > g.finality {
			return true
		}
	}
	return false
}

// confirm makes blocks final and their rivals stale.
func (g *Graph) confirm(set *bitset.BitSet) (final, stale []*Vertex) {
	set.InPlaceDifference(g.final)
	final = g.retire(set, Final)
	rivals := bitset.New(0)
	for _, v := range final {
		rivals.InPlaceUnion(&v.conflicts)
	}
	rivals.InPlaceDifference(g.stale)
	return final, g.retire(rivals, Stale)
}

func (g *Graph) retire(set *bitset.BitSet, status Status) []*Vertex {
	if set == nil || set.None() {
		return nil
	}
	retired := g.inSlotOrder(set)
	for _, v := range retired {
		g.leave(v, status)
	}
	return retired
}
