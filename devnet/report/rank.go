package report

import (
	"slices"
	"strings"
	"unicode"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// broken reports whether check i failed, or passed by finding the violation
// that the scenario asks for. While a devnet runs, most checks fail only for
// want of time, so none counts.
func (b *builder) broken(i int) bool {
	e := b.expectation(i)
	return !b.Live && !b.Summary.Checks[i].Skipped && (!b.Summary.Checks[i].OK || e != nil && e.Kind == scenario.Violates)
}

// expectation returns the expectation behind check i, or nil.
func (b *builder) expectation(i int) *scenario.Expectation {
	// The summary may be that of an earlier build, which had fewer invariants.
	first := slices.IndexFunc(b.Summary.Checks, func(c verdict.Check) bool { return !slices.Contains(scenario.Invariants(), c.Name) })
	if i -= first; first >= 0 && i >= 0 && i < len(b.Plan.Expect) {
		return &b.Plan.Expect[i]
	}
	return nil
}

// namedWords finds the nodes and blocks that the broken checks speak of: a
// check gives them only as words of its detail.
func (b *builder) namedWords() map[string]int {
	named := map[string]int{}
	for i, c := range b.Summary.Checks {
		if !b.broken(i) {
			continue
		}
		for word := range strings.FieldsFuncSeq(c.Detail, partsWords) {
			word = strings.TrimRight(word, ".")
			if _, seen := named[word]; !seen {
				named[word] = len(named)
			}
		}
	}
	return named
}

func partsWords(r rune) bool {
	return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-_.", r)
}

// rank orders the nodes by how much they tell, for the parts of the page that
// hold only some. A live page keeps to what cannot change, so that the node
// that a reader chose stays on it.
func (b *builder) rank() []int {
	var ranked []int
	taken := make([]bool, len(b.nodes))
	take := func(most int, from []int, wanted func(node int) bool) {
		for _, n := range from {
			if most > 0 && !taken[n] && wanted(n) {
				ranked, taken[n] = append(ranked, n), true
				most--
			}
		}
	}
	all := make([]int, len(b.nodes))
	for i := range all {
		all[i] = i
	}
	every := func(int) bool { return true }

	take(len(all), orderBy(all, func(n int) int { return b.named[b.Plan.Nodes[n].Name] }), b.isNamed)
	if b.Live {
		take(1, all, b.Plan.Honest)
		take(2, all, func(n int) bool { return b.Plan.Nodes[n].Twin || len(b.Plan.Nodes[n].Does) > 0 })
	} else {
		take(4, all, func(n int) bool { return len(b.nodes[n].Exits) > 0 })
		take(1, all, b.Plan.Honest)
		for _, f := range b.Plan.Faults[:min(len(b.Plan.Faults), 4)] {
			for _, side := range f.Sides[:min(len(f.Sides), 3)] {
				take(1, side, b.Plan.Honest)
			}
			take(1, f.Nodes, every)
		}
		take(2, all, func(n int) bool { return !b.Plan.Honest(n) })
		slowestFirst := orderBy(all[:min(len(all), len(b.Summary.Nodes))], func(n int) int { return b.Summary.Nodes[n].FinalBlocks })
		take(1, slowestFirst, b.Plan.Honest)
	}
	take(len(all), all, every)
	return ranked
}

// orderBy returns some nodes by a key, and in their own order where that ties.
func orderBy(nodes []int, key func(node int) int) []int {
	return slices.SortedStableFunc(slices.Values(nodes), func(x, y int) int { return key(x) - key(y) })
}

func (b *builder) isNamed(node int) bool {
	_, named := b.named[b.Plan.Nodes[node].Name]
	return named
}

// witness returns the node whose view the page opens on.
func (b *builder) witness() int {
	return b.ranked[max(0, slices.IndexFunc(b.ranked[:min(len(b.ranked), minViews)], b.Plan.Honest))]
}
