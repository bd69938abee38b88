// Package topology says which nodes a selector names, who relays to whom, and
// what each link does to a message. It is pure.
//
// It is part of cliquenet's implementation and is not for import.
package topology

import "slices"

// A Set is node indexes, ascending and without repeats.
type Set []int

// Has reports whether the node is in the set.
func (s Set) Has(node int) bool {
	_, found := slices.BinarySearch(s, node)
	return found
}

// A Network is a devnet's wiring without faults.
type Network struct {
	Neighbours []Set // by node; symmetric
	// Rules apply in order to a perfect link. The typical delays between
	// regions come first, so that a scenario's own links override them.
	Rules []Rule
}

// Link returns the link from one node to another. Every pair has one,
// neighbours or not, because membership probes go to anyone.
func (n *Network) Link(from, to int) Link { return n.LinkOf(0, from, to) }

// LinkOf is Link for some kinds of message.
func (n *Network) LinkOf(of Traffic, from, to int) Link {
	var l Link
	for _, r := range n.Rules {
		if r.Change.ActsOn(of) && r.Covers(from, to) {
			l = r.Change.Apply(l)
		}
	}
	return l
}
