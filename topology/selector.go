package topology

import "slices"

// All is the selector of every node.
const All = "all"

// Names maps each word that a selector may hold (a process, a twinned key, a
// group or All) to the nodes that it stands for.
type Names map[string]Set

// Add makes each name stand for the node too. Nodes are added in ascending order.
func (n Names) Add(node int, names ...string) {
	for _, name := range names {
		if !n[name].Has(node) {
			n[name] = append(n[name], node)
		}
	}
}

// Select returns the nodes that any word of the selector stands for. If a word
// is not a name, it returns that word's index as unknown, and otherwise -1.
func (n Names) Select(selector []string) (nodes Set, unknown int) {
	seen := map[string]bool{}
	for i, word := range selector {
		set, ok := n[word]
		if !ok {
			return nil, i
		}
		if !seen[word] {
			seen[word] = true
			nodes = append(nodes, set...)
		}
	}
	slices.Sort(nodes)
	return slices.Compact(nodes), -1
}
