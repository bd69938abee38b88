package clique

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
)

// A trial makes the same random changes to a Graph and to the model.
type trial struct {
	model
	t      *testing.T
	seed   uint64
	rng    *rand.Rand
	graph  *Graph
	forget bool
	now    int // in slots
	seen   map[string]int
}

func TestAgreesWithTheRulesOnRandomGraphs(t *testing.T) {
	for _, forget := range []bool{false, true} {
		t.Run(fmt.Sprint("forget=", forget), func(t *testing.T) {
			t.Parallel()
			seen := map[string]int{}
			for seed := range uint64(1000) {
				newTrial(t, seed, forget, seen).run()
			}
			cases := []string{"stale", "final", "born stale", "tie", "returned", "lapsed and final", "lapsed and stale",
				ErrParentSlot.Error(), ErrIncompatible.Error(), ErrParentOrder.Error()}
			if forget {
				cases = append(cases, "forgotten final parent", "added again")
			}
			for _, c := range cases {
				if seen[c] < 10 {
					t.Errorf("the trials met %q only %d times", c, seen[c])
				}
			}
		})
	}
}

func newTrial(t *testing.T, seed uint64, forget bool, seen map[string]int) *trial {
	rng := rand.New(rand.NewPCG(seed, 1))
	r := &trial{model: model{threads: 1 + rng.IntN(4), finality: rng.IntN(8)}, t: t, seed: seed, rng: rng, forget: forget, seen: seen}
	var roots []*Vertex
	r.graph, roots = New(r.finality, genesis(r.threads))
	for _, v := range roots {
		b := newBlock(v.Ref, nil)
		b.status, b.vertex = Final, v
		r.blocks = append(r.blocks, b)
	}
	r.now = r.threads
	return r
}

func (r *trial) run() {
	for range 50 {
		b := r.blocks[max(0, len(r.blocks)-1-r.rng.IntN(6))]
		switch roll := r.rng.IntN(10); {
		case roll < 6:
			r.propose()
		case roll < 7 && b.status <= Lapsed:
			if b.weight = 1 + r.rng.IntN(4); b.vertex != nil {
				r.graph.SetWeight(b.vertex, b.weight)
			}
		case b.status == Lapsed:
			r.bringBack(b)
		case b.status == Active && roll > 7:
			if b.status = Lapsed; r.graph.Lapse(b.vertex) && r.forget {
				r.drop(b)
			}
		}
		if r.rng.IntN(4) > 0 { // nodes also batch changes
			r.compare()
		}
	}
}

// propose adds a block on the tips of some clique, with a few parents swapped.
func (r *trial) propose() {
	r.now += r.rng.IntN(3)
	at := max(r.threads, r.now-r.rng.IntN(2)*r.rng.IntN(3))
	ref := chain.Ref{Slot: chain.SlotAt(uint64(at/r.threads), at%r.threads)}
	for i := range ref.ID {
		ref.ID[i] = byte(r.rng.Uint32())
	}
	parents := slices.Clone(r.blocks[:r.threads])
	cliques := r.cliques()
	for _, b := range append(r.with(Final), cliques[r.rng.IntN(2)*r.rng.IntN(len(cliques))]...) {
		if k := b.Slot.Thread(); b.Slot < ref.Slot && b.Slot > parents[k].Slot {
			parents[k] = b
		}
	}
	for r.rng.IntN(3) == 0 {
		other := r.blocks[r.rng.IntN(len(r.blocks))]
		if k := r.rng.IntN(r.threads); r.rng.IntN(10) == 0 {
			parents[k] = other
		} else if r.rng.IntN(2) == 0 && parents[k].parents != nil {
			parents[k] = parents[k].parents[k]
		} else {
			parents[other.Slot.Thread()] = other
		}
	}
	r.add(newBlock(ref, parents))
}

func (r *trial) add(b *block) {
	faults := r.faults(b)
	if i := slices.IndexFunc(b.parents, func(p *block) bool { return p.vertex == nil }); i >= 0 {
		// Nodes call a block stale unseen if they have forgotten its final parent.
		if b.parents[i].status == Final && faults == nil {
			r.seen["forgotten final parent"]++
			if !slices.ContainsFunc(r.with(Final), func(f *block) bool { return r.conflict(b, f) }) {
				r.t.Fatalf("seed %d: %s builds on a forgotten block and is not stale", r.seed, b.Ref)
			}
		}
		return
	}
	v, err := r.graph.Add(b.Ref, vertices(b.parents))
	if (err == nil) != (faults == nil) || err != nil && !errors.Is(errors.Join(faults...), err) {
		r.t.Fatalf("seed %d: Add(%s) = %v, want %v", r.seed, b.Ref, err, faults)
	}
	if err != nil {
		r.seen[err.Error()]++
		return
	}
	b.vertex, r.blocks = v, append(r.blocks, b)
	r.markDoomed()
	r.checkAdded(b)
}

func (r *trial) checkAdded(b *block) {
	if b.vertex.Status() != b.status {
		r.t.Fatalf("seed %d: %s was added with status %d, want %d", r.seed, b.Ref, b.vertex.Status(), b.status)
	}
	if b.status == Stale {
		if r.seen["born stale"]++; r.forget {
			r.drop(b)
		}
	}
}

func (r *trial) bringBack(b *block) {
	if b.vertex != nil {
		r.seen["returned"]++
		b.status = Active
		r.graph.Return(b.vertex)
		return
	}
	if slices.ContainsFunc(b.parents, func(p *block) bool { return p.vertex == nil }) {
		return
	}
	r.seen["added again"]++
	var err error
	if b.vertex, err = r.graph.Add(b.Ref, vertices(b.parents)); err != nil {
		r.t.Fatalf("seed %d: adding %s again: %v", r.seed, b.Ref, err)
	}
	b.status = Active
	r.graph.SetWeight(b.vertex, b.weight)
	r.checkAdded(b)
}

func (r *trial) drop(b *block) {
	r.graph.Forget(b.vertex)
	b.vertex = nil
}

func (r *trial) compare() {
	open, lapsed := r.with(Active, Lapsed), r.with(Lapsed)
	stale, final := r.graph.Decide()
	r.decide()
	for status, got := range map[Status][]*Vertex{Stale: stale, Final: final} {
		want := slices.DeleteFunc(slices.Clone(open), func(b *block) bool { return b.status != status || b.vertex == nil })
		if !slices.Equal(got, inOrder(want)) {
			r.t.Fatalf("seed %d: status %d went to %v, want %v", r.seed, status, got, inOrder(want))
		}
	}
	r.seen["stale"] += len(stale)
	r.seen["final"] += len(final)
	for _, b := range lapsed {
		r.seen["lapsed and "+map[Status]string{Stale: "stale", Final: "final"}[b.status]]++
	}
	if r.forget {
		r.forgetAsNodesDo()
	}
	r.compareCliques()
}

func (r *trial) forgetAsNodesDo() {
	for _, b := range r.with(Stale, Final) {
		later := slices.DeleteFunc(r.with(Final), func(f *block) bool { return f.Slot.Thread() != b.Slot.Thread() || f.Slot <= b.Slot })
		if b.vertex != nil && (b.status == Stale || len(later) >= KeptFinals) {
			r.drop(b)
		}
	}
}

func (r *trial) compareCliques() {
	got, want := r.graph.Cliques(), r.cliques()
	if count, capped := r.graph.Count(); count != len(want) || len(got) != count || capped {
		r.t.Fatalf("seed %d: %d cliques (capped: %t), want %d", r.seed, count, capped, len(want))
	}
	for i, c := range want {
		if got[i].Fitness != fitness(c) || !slices.Equal(got[i].Blocks, inOrder(c)) {
			r.t.Fatalf("seed %d: clique %d is %v, want %v of fitness %d", r.seed, i, got[i], inOrder(c), fitness(c))
		}
	}
	if len(want) > 1 && fitness(want[0]) == fitness(want[1]) {
		r.seen["tie"]++
	}
	for _, b := range r.blocks {
		if v := b.vertex; v != nil && (v.Status() != b.status || r.graph.InBlockclique(v) != slices.Contains(want[0], b)) {
			r.t.Fatalf("seed %d: %s has status %d (want %d), in the blockclique: %t", r.seed, b.Ref, v.Status(), b.status, r.graph.InBlockclique(v))
		}
	}
}

func vertices(blocks []*block) (list []*Vertex) {
	for _, b := range blocks {
		list = append(list, b.vertex)
	}
	return list
}

func inOrder(blocks []*block) []*Vertex {
	return slices.SortedFunc(slices.Values(vertices(blocks)), bySlot)
}
