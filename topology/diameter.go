package topology

import "github.com/bits-and-blooms/bitset"

// Diameter returns the most hops that a message needs between two nodes that
// are connected at all.
func (n *Network) Diameter() int {
	m := make(matrix, len(n.Neighbours))
	for node, neighbours := range n.Neighbours {
		m[node] = bitsOf(neighbours, len(m))
	}
	diameter := 0
	for node := range m {
		diameter = max(diameter, m.farthest(node))
	}
	return diameter
}

// farthest searches breadth first, a row at a time, so that a dense graph
// costs no more than a sparse one.
func (m matrix) farthest(from int) int {
	seen := bitsOf(Set{from}, len(m))
	frontier, next := seen.Clone(), bitset.New(uint(len(m)))
	hops := 0
	for ; !seen.All(); hops++ {
		for node := range frontier.EachSet() {
			next.InPlaceUnion(m[node])
		}
		next.InPlaceDifference(seen)
		if next.None() {
			break
		}
		seen.InPlaceUnion(next)
		frontier, next = next, frontier.ClearAll()
	}
	return hops
}
