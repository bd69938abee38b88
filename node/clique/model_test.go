package clique

import (
	"math/big"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

// model reads the rules literally, with no regard for speed, and forgets
// nothing. It shares no logic with Graph.
type model struct {
	threads, finality int
	blocks            []*block
}

type block struct {
	chain.Ref
	parents []*block
	lineage map[*block]bool // itself and its ancestors
	rivals  map[*block]bool // caches conflict
	status  Status
	weight  int
	vertex  *Vertex // nil while the graph under test has forgotten it
}

func newBlock(ref chain.Ref, parents []*block) *block {
	b := &block{Ref: ref, parents: parents, weight: 1, rivals: map[*block]bool{}}
	b.lineage = map[*block]bool{b: true}
	for _, p := range parents {
		for a := range p.lineage {
			b.lineage[a] = true
		}
	}
	return b
}

func (m *model) conflict(a, b *block) bool {
	if known, ok := a.rivals[b]; ok {
		return known
	}
	ticks := func(x *block) int { return int(x.Slot.Period())*m.threads + x.Slot.Thread() }
	distance := max(ticks(a)-ticks(b), ticks(b)-ticks(a))
	direct := !a.lineage[b] && !b.lineage[a] && (a.Slot.Thread() == b.Slot.Thread() || distance >= m.threads)
	a.rivals[b] = direct ||
		slices.ContainsFunc(a.parents, func(p *block) bool { return m.conflict(p, b) }) ||
		slices.ContainsFunc(b.parents, func(p *block) bool { return m.conflict(a, p) })
	return a.rivals[b]
}

// faults lists the admission rules that a block breaks.
func (m *model) faults(b *block) (errs []error) {
	for k, p := range b.parents {
		if p.Slot.Thread() != k || p.Slot >= b.Slot {
			return []error{ErrParentSlot}
		}
	}
	for _, p := range b.parents {
		for k, other := range b.parents {
			if m.conflict(p, other) {
				errs = append(errs, ErrIncompatible)
			}
			if p.parents != nil && p.parents[k].Slot > other.Slot {
				errs = append(errs, ErrParentOrder)
			}
		}
	}
	return errs
}

func (m *model) with(statuses ...Status) []*block {
	return slices.DeleteFunc(slices.Clone(m.blocks), func(b *block) bool { return !slices.Contains(statuses, b.status) })
}

// cliques tries every compatible subset, and returns the maximal ones, best first.
func (m *model) cliques() (all [][]*block) {
	graph := m.with(Active)
	fits := func(b *block, set []*block) bool {
		return !slices.ContainsFunc(set, func(o *block) bool { return o == b || m.conflict(b, o) })
	}
	var try func(i int, set []*block)
	try = func(i int, set []*block) {
		if i == len(graph) {
			if !slices.ContainsFunc(graph, func(b *block) bool { return fits(b, set) }) {
				all = append(all, slices.Clone(set))
			}
			return
		}
		if fits(graph[i], set) {
			try(i+1, append(set, graph[i]))
			if fits(graph[i], graph[i+1:]) {
				return // nothing could keep it out of a maximal set
			}
		}
		try(i+1, set)
	}
	try(0, nil)
	slices.SortFunc(all, func(a, b []*block) int {
		if fitness(a) != fitness(b) {
			return fitness(b) - fitness(a)
		}
		return idSum(a).Cmp(idSum(b))
	})
	return all
}

func fitness(set []*block) (sum int) {
	for _, b := range set {
		sum += b.weight
	}
	return sum
}

func idSum(set []*block) *big.Int {
	sum := new(big.Int)
	for _, b := range set {
		sum.Add(sum, new(big.Int).SetBytes(b.ID[:]))
	}
	return sum
}

// decide applies the rules for stale and final until nothing changes.
func (m *model) decide() {
	for changed := true; changed; {
		changed = m.markDoomed() || m.markOutweighed() || m.markFinal()
	}
}

func (m *model) markDoomed() (changed bool) {
	for _, b := range m.with(Active, Lapsed) {
		for _, o := range m.blocks {
			if o.status == Final && m.conflict(b, o) || o.status == Stale && b.lineage[o] {
				b.status, changed = Stale, true
			}
		}
	}
	return changed
}

func (m *model) markOutweighed() (changed bool) {
	cliques := m.cliques()
	for _, b := range m.with(Active) {
		if !slices.ContainsFunc(cliques, func(c []*block) bool {
			return slices.Contains(c, b) && fitness(c) >= fitness(cliques[0])-m.finality
		}) {
			b.status, changed = Stale, true
		}
	}
	return changed
}

func (m *model) markFinal() (changed bool) {
	cliques := m.cliques()
	for _, b := range m.with(Active) {
		everywhere, buried := true, false
		for _, c := range cliques {
			descendants := slices.DeleteFunc(slices.Clone(c), func(d *block) bool { return d == b || !d.lineage[b] })
			everywhere, buried = everywhere && slices.Contains(c, b), buried || fitness(descendants) > m.finality
		}
		if everywhere && buried {
			for a := range b.lineage {
				a.status, changed = Final, true
			}
		}
	}
	return changed
}
