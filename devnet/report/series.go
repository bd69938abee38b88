package report

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

// The charts over time share one grid, which is coarser the more nodes there are.
const (
	maxSamples  = 120_000 // over all nodes
	minSteps    = 100
	maxSteps    = 1200 // about one per pixel
	latencyBins = 40
)

// series holds the charts over time. Sample i covers the step that begins at i·StepMS.
type series struct {
	StepMS int64 `json:"step"`
	// Finals has, per node, the change in its number of final blocks. A wipe makes it negative.
	Finals [][]int32 `json:"finals"`
	// Cliques is the most that an honest node held during each step.
	Cliques []int64 `json:"cliques"`
}

// A grid cuts a run into equal steps.
type grid struct {
	stepMS int64
	steps  int
}

func (g grid) at(ms int64) int { return int(min(max(ms/g.stepMS, 0), int64(g.steps-1))) }

func (b *builder) mostSteps() int64 {
	return int64(min(max(maxSamples/len(b.nodes), minSteps), maxSteps))
}

func (b *builder) series() series {
	// Whole slots, or the steps would beat against the blocks and draw ripples.
	slotMS := max(b.params.Period.Milliseconds()/int64(b.params.Threads), 1)
	g := grid{stepMS: slotMS * (b.endMS/(slotMS*b.mostSteps()) + 1)}
	g.steps = int((b.endMS + g.stepMS - 1) / g.stepMS)

	s := series{StepMS: g.stepMS, Cliques: make([]int64, g.steps)}
	for n := range b.nodes {
		s.Finals = append(s.Finals, b.finalSteps(n, g))
		if b.Plan.Honest(n) {
			b.raiseCliques(s.Cliques, n, g)
		}
	}
	return s
}

func (b *builder) finalSteps(node int, g grid) []int32 {
	steps := make([]int32, g.steps)
	digest := &b.Draft.digests[node]
	for i, db := range digest.finals {
		var latest [chain.OnePeriod]chain.Slot
		size := int32(db.lost)
		steps[g.at(digest.goneMS)] += size
		for f := range db.all {
			gained, last := int32(1), &latest[f.slot.Thread()]
			if f.what == jumped && (*last > 0 || db.lost == 0) {
				gained += b.finalBetween(*last, f.slot)
			}
			steps[g.at(f.atMS)] += gained
			size, *last = size+gained, f.slot
		}
		if db.lost > 0 && i == b.nodes[node].Wipes && node < len(b.Summary.Nodes) { // it may have jumped in what is gone
			steps[g.at(digest.goneMS)] += max(int32(b.Summary.Nodes[node].FinalBlocks)-size, 0)
		}
		if size > 0 && i < b.nodes[node].Wipes {
			wipedMS := b.endMS
			if k := slices.IndexFunc(digest.blank, func(ms int64) bool { return ms >= db.last.atMS }); k >= 0 {
				wipedMS = digest.blank[k]
			}
			steps[g.at(wipedMS)] -= size
		}
	}
	return steps
}

// finalBetween counts the blocks that a node jumped over in a thread, as the fullest database lists them.
func (b *builder) finalBetween(from, to chain.Slot) (blocks int32) {
	var fullest database
	for n, digest := range b.Draft.digests {
		for _, db := range digest.finals {
			if db.length > fullest.length && b.Plan.Honest(n) {
				fullest = db
			}
		}
	}
	for f := range fullest.all {
		if f.slot.Thread() != to.Thread() || f.slot <= from {
			continue
		} else if f.slot >= to {
			break
		}
		blocks++
	}
	return blocks
}

func (b *builder) raiseCliques(most []int64, node int, g grid) {
	step, count := 0, int64(1)
	raise := func(c cliqueCount) {
		for ; step < g.at(c.fromMS); step++ {
			most[step] = max(most[step], count)
		}
		most[step], count = max(most[step], count), c.count
	}
	for _, c := range b.Draft.digests[node].cliques.All {
		raise(c)
	}
	raise(cliqueCount{fromMS: b.endMS})
}

type histogram struct {
	BinMS  int64 `json:"bin"`
	Counts []int `json:"counts"`
}

// latency bins the samples behind the summary's percentiles. Like the summary it
// leaves out what a node finalized again after a wipe, or jumped to.
func (b *builder) latency() histogram {
	h := histogram{BinMS: roundUp(b.Summary.Latency.Max/latencyBins + 1)}
	g := grid{stepMS: h.BinMS, steps: int(max(b.Summary.Latency.Max, 0)/h.BinMS) + 1}
	h.Counts = make([]int, g.steps)
	for n, digest := range b.Draft.digests {
		if !b.Plan.Honest(n) || len(digest.finals) == 0 {
			continue
		}
		for f := range digest.finals[0].all {
			if f.what != jumped {
				h.Counts[g.at(f.atMS-b.startMS(f.slot))]++
			}
		}
	}
	return h
}

// roundUp returns the first of 1, 2, 5, 10, 20, 50… that is at least n.
func roundUp(n int64) int64 {
	for unit := int64(1); ; unit *= 10 {
		for _, factor := range []int64{1, 2, 5} {
			if factor*unit >= n {
				return factor * unit
			}
		}
	}
}
