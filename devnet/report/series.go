package report

import "slices"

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
	for i, finals := range digest.finals {
		for _, f := range finals {
			steps[g.at(f.AtMS)]++
		}
		if len(finals) > 0 && i < b.nodes[node].Wipes {
			wipedMS := b.endMS
			if k := slices.IndexFunc(digest.blank, func(ms int64) bool { return ms >= finals[len(finals)-1].AtMS }); k >= 0 {
				wipedMS = digest.blank[k]
			}
			steps[g.at(wipedMS)] -= int32(len(finals))
		}
	}
	return steps
}

func (b *builder) raiseCliques(most []int64, node int, g grid) {
	step, count := 0, int64(1)
	for _, c := range append(slices.Clip(b.Draft.digests[node].cliques), cliqueCount{fromMS: b.endMS}) {
		for ; step < g.at(c.fromMS); step++ {
			most[step] = max(most[step], count)
		}
		most[step], count = max(most[step], count), c.count
	}
}

type histogram struct {
	BinMS  int64 `json:"bin"`
	Counts []int `json:"counts"`
}

// latency bins the samples behind the summary's percentiles. Like the summary it
// leaves out what a node finalized again after a wipe.
func (b *builder) latency() histogram {
	h := histogram{BinMS: roundUp(b.Summary.Latency.Max/latencyBins + 1)}
	g := grid{stepMS: h.BinMS, steps: int(max(b.Summary.Latency.Max, 0)/h.BinMS) + 1}
	h.Counts = make([]int, g.steps)
	for n, digest := range b.Draft.digests {
		if !b.Plan.Honest(n) || len(digest.finals) == 0 {
			continue
		}
		for _, f := range digest.finals[0] {
			h.Counts[g.at(f.AtMS-b.startMS(f.Slot()))]++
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
