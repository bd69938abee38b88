package clique

import (
	"cmp"
	"math/big"
	"slices"

	"github.com/bits-and-blooms/bitset"
)

// Cap is where the search for maximal cliques stops. Their number can grow
// exponentially with the blocks, which is the attack that certificates
// prevent. At the cap the blockclique is the best of those found, and no
// contested block is called stale, since a heavier clique may have been missed.
const Cap = 1024

type clique struct {
	members *bitset.BitSet // its contested blocks
	fitness int            // of those alone
}

// search finds the maximal cliques among the contested blocks.
func (g *Graph) search() {
	g.contested.ClearAll()
	for v := range g.each(g.active) {
		if v.conflicts.IntersectionCardinality(g.active) > 0 {
			g.contested.Set(v.index)
		}
	}
	g.cliques, g.capped, g.reshaped = g.cliques[:0], false, false
	budget := 64 * Cap // dead ends can be exponential too
	g.branch(bitset.New(0), g.contested.Clone(), bitset.New(0), &budget)
}

// branch is Bron–Kerbosch with a pivot, written in terms of conflicts. It
// lists the maximal cliques that hold all of chosen, some of open and none of
// closed, and may change all three sets.
func (g *Graph) branch(chosen, open, closed *bitset.BitSet, budget *int) {
	var pivot *Vertex
	fewest := ^uint(0)
	for v := range g.each(open) {
		switch rivals := v.conflicts.IntersectionCardinality(open); {
		case rivals == 0: // in every clique from here on
			chosen.Set(v.index)
			open.Clear(v.index)
			closed.InPlaceDifference(&v.conflicts)
		case rivals+1 < fewest:
			pivot, fewest = v, rivals+1
		}
	}
	for v := range g.each(closed) {
		if rivals := v.conflicts.IntersectionCardinality(open); rivals < fewest {
			pivot, fewest = v, rivals
		}
	}
	*budget--
	if pivot == nil {
		if g.capped = len(g.cliques) == Cap; !g.capped {
			g.cliques = append(g.cliques, clique{members: chosen})
		}
		return
	}
	// A maximal clique holds the pivot or one of its rivals.
	choices := pivot.conflicts.Clone().Set(pivot.index)
	choices.InPlaceIntersection(open)
	for v := range g.each(choices) {
		if g.capped = g.capped || *budget < 0 && len(g.cliques) > 0; g.capped {
			return
		}
		open.Clear(v.index)
		g.branch(chosen.Clone().Set(v.index), open.Difference(&v.conflicts), closed.Difference(&v.conflicts), budget)
		closed.Set(v.index)
	}
}

// extend adds a contested block to the cliques that accept it. It stands in
// for search at the cap, since a new block never lowers the count.
func (g *Graph) extend(v *Vertex) {
	rivals := v.conflicts.Intersection(g.active)
	drawnIn := rivals.Difference(g.contested)
	g.contested.InPlaceUnion(rivals.Clone().Set(v.index))
	for _, c := range g.cliques {
		c.members.InPlaceUnion(drawnIn)
		if c.members.IntersectionCardinality(rivals) == 0 {
			c.members.Set(v.index)
		}
	}
}

// rank weighs the cliques and picks the blockclique.
func (g *Graph) rank() {
	g.best = 0
	for i := range g.cliques {
		g.cliques[i].fitness = g.weigh(g.cliques[i].members)
		if i > 0 && g.compare(g.cliques[i], g.cliques[g.best]) < 0 {
			g.best = i
		}
	}
}

func (g *Graph) weigh(set *bitset.BitSet) (weight int) {
	for v := range g.each(set) {
		weight += v.weight
	}
	return weight
}

// compare orders cliques by falling fitness, then by rising sum of ids.
func (g *Graph) compare(a, b clique) int {
	if order := cmp.Compare(b.fitness, a.fitness); order != 0 {
		return order
	}
	var balance, id big.Int
	for v := range g.each(a.members.SymmetricDifference(b.members)) {
		if id.SetBytes(v.ID[:]); a.members.Test(v.index) {
			balance.Add(&balance, &id)
		} else {
			balance.Sub(&balance, &id)
		}
	}
	return balance.Sign()
}

// Count returns the number of maximal cliques as of the last Decide, and
// whether the search stopped before it had found them all.
func (g *Graph) Count() (cliques int, capped bool) { return len(g.cliques), g.capped }

// InBlockclique reports whether a block is in the blockclique as of the last Decide.
func (g *Graph) InBlockclique(v *Vertex) bool {
	return v.status == Active && (!g.contested.Test(v.index) || g.cliques[g.best].members.Test(v.index))
}

// A Clique is a maximal set of compatible blocks.
type Clique struct {
	Fitness int
	Blocks  []*Vertex // in slot order
}

// Cliques returns the maximal cliques as of the last Decide, the blockclique first.
func (g *Graph) Cliques() []Clique {
	shared := g.active.Difference(g.contested)
	var all []Clique
	for _, c := range slices.SortedStableFunc(slices.Values(g.cliques), g.compare) {
		members := c.members.Union(shared)
		all = append(all, Clique{Fitness: g.weigh(members), Blocks: g.inSlotOrder(members)})
	}
	return all
}

func (g *Graph) inSlotOrder(set *bitset.BitSet) []*Vertex {
	return slices.SortedFunc(g.each(set), bySlot)
}

func bySlot(a, b *Vertex) int {
	return cmp.Or(cmp.Compare(a.Slot, b.Slot), slices.Compare(a.ID[:], b.ID[:]))
}
