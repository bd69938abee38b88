package clique

import "github.com/cliquenet/cliquenet/node/chain"

// Resume returns a graph that holds only some final blocks, and their vertices.
// Each block comes with its parents, which need not be among them; a genesis
// block has none.
func Resume(finality, threads int, finals []chain.Ref, parents [][]chain.Ref) (*Graph, []*Vertex) {
	g, vertices := New(finality, finals)
	g.threads = threads
	for i, v := range vertices {
		for _, p := range parents[i] {
			v.parents = append(v.parents, uint32(p.Slot.Period()))
		}
		// The final blocks of a thread are one line.
		for _, other := range vertices {
			if len(parents[i]) > 0 && other.Slot <= parents[i][other.Slot.Thread()].Slot {
				v.ancestors.Set(other.index)
			}
		}
	}
	return g, vertices
}
