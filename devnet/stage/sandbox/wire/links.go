// Package wire is the network of users' programs. Each node has a network
// namespace whose one way out leads to a switch, and the switch applies the
// link model to every packet.
//
// It is part of cliquenet's implementation and is not for import.
package wire

import (
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/faults/link"
)

// Links are the links that lead from one node.
type Links struct {
	Neighbours []int `json:"neighbours,omitzero"` // the only nodes that it reaches
	link.Settings
}

// LinksOf returns every node's links under the faults in force.
func LinksOf(state *faults.State) []Links {
	all := make([]Links, len(state.Network.Neighbours))
	for node, neighbours := range state.Network.Neighbours {
		all[node].Settings = state.Settings(node)
		for other := range all {
			if other != node && neighbours.Has(other) {
				all[node].Neighbours = append(all[node].Neighbours, other)
			}
		}
	}
	return all
}
