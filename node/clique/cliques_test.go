package clique

import (
	"errors"
	"slices"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
)

func genesis(threads int) (roots []chain.Ref) {
	for k := range threads {
		roots = append(roots, chain.GenesisBlock(chain.ID{}, k))
	}
	return roots
}

func add(t *testing.T, g *Graph, slot chain.Slot, id chain.ID, parents ...*Vertex) *Vertex {
	t.Helper()
	v, err := g.Add(chain.Ref{Slot: slot, ID: id}, parents)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

// doubled gives each thread two rival blocks in period 1, for 2^threads cliques.
func doubled(t *testing.T, threads int) (g *Graph, firsts, seconds []*Vertex) {
	g, roots := New(2, genesis(threads))
	for k := range threads {
		firsts = append(firsts, add(t, g, chain.SlotAt(1, k), chain.ID{1, byte(k)}, roots...))
		seconds = append(seconds, add(t, g, chain.SlotAt(1, k), chain.ID{2, byte(k)}, roots...))
		g.Decide()
	}
	return g, firsts, seconds
}

func TestTheCapIsReportedOnlyWhenCliquesWereMissed(t *testing.T) {
	for threads, want := range map[int]bool{10: false, 11: true, 64: true} {
		g, _, _ := doubled(t, threads)
		if count, capped := g.Count(); count != Cap || capped != want {
			t.Errorf("2^%d cliques: counted %d, capped: %t", threads, count, capped)
		}
		for _, c := range g.Cliques() {
			if len(c.Blocks) != threads {
				t.Fatalf("2^%d cliques: one has %d blocks, so it is not maximal", threads, len(c.Blocks))
			}
		}
	}
}

func TestNothingContestedIsDecidedAtTheCap(t *testing.T) {
	g, firsts, seconds := doubled(t, 12)
	g.SetWeight(firsts[0], 100)
	if stale, final := g.Decide(); len(stale)+len(final) > 0 {
		t.Fatalf("at the cap, %v became stale and %v final", stale, final)
	}
	g.Lapse(seconds[10])
	g.Lapse(seconds[11])
	stale, _ := g.Decide()
	if count, capped := g.Count(); count != Cap/2 || capped || !slices.Equal(stale, seconds[:1]) {
		t.Errorf("below the cap again: %d cliques, capped: %t, stale: %v", count, capped, stale)
	}
}

func TestATieGoesToTheSmallestSumOfIDsWithoutWrapping(t *testing.T) {
	g, roots := New(16, genesis(1))
	// Modulo 2^256 the first pair would sum to zero and win.
	add(t, g, chain.SlotAt(2, 0), chain.ID{0xff}, add(t, g, chain.SlotAt(1, 0), chain.ID{0x01}, roots...))
	want := add(t, g, chain.SlotAt(2, 0), chain.ID{0x71}, add(t, g, chain.SlotAt(1, 0), chain.ID{0x70}, roots...))
	if g.Decide(); !g.InBlockclique(want) {
		t.Errorf("the blockclique is %v", g.Cliques()[0].Blocks)
	}
}

func TestFinalizeOverridesTheWeights(t *testing.T) {
	g, light, heavy := doubled(t, 1)
	g.SetWeight(heavy[0], 3)
	if stale := g.Finalize(light[0]); !slices.Equal(stale, heavy) || light[0].Status() != Final || g.Len() != 0 {
		t.Errorf("stale: %v; the block has status %d; %d are left", stale, light[0].Status(), g.Len())
	}
}

func TestAddNeedsOneParentPerThread(t *testing.T) {
	g, roots := New(16, genesis(2))
	for _, parents := range [][]*Vertex{nil, roots[:1], {roots[0], roots[1], roots[1]}} {
		if _, err := g.Add(chain.Ref{Slot: chain.SlotAt(1, 0)}, parents); !errors.Is(err, ErrParentSlot) {
			t.Errorf("%d parents: %v", len(parents), err)
		}
	}
}

func TestTheOldestKeptFinalBlockCanStillBeAParent(t *testing.T) {
	g, roots := New(16, genesis(2))
	finals := roots[:1:1]
	for period := range uint64(3) {
		finals = append(finals, add(t, g, chain.SlotAt(period+1, 0), chain.ID{}, finals[period], roots[1]))
		g.Finalize(finals[period+1])
	}
	// Slot 2.1 is within a period of both 2.0 and 3.0, so it may skip them.
	v := add(t, g, chain.SlotAt(2, 1), chain.ID{}, finals[1], roots[1])
	if v.Status() != Active || len(finals[1:]) > KeptFinals {
		t.Errorf("a block on the third last final block has status %d, and %d are kept", v.Status(), KeptFinals)
	}
}
