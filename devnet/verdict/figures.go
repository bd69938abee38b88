package verdict

import (
	"slices"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func (j *judge) expectFinalBlocks(e *scenario.Expectation, w window) outcome {
	blocks := 0
	for _, b := range j.finals().blocks {
		if w.hasOrTrails(b.firstMS) {
			blocks++
		}
	}
	if b := boundsOf(e); !b.admit(float64(blocks)) {
		o := fail("expected %s blocks to become final %s, but %d did", b, w, blocks)
		o.slow = b.below(float64(blocks))
		return o
	}
	if blocks == 0 && j.tooEarly(w) {
		return j.early(w)
	}
	return pass("%s became final %s", count(blocks, "block"), w)
}

// liveness counts the slots that begin in a window and had time to finalize,
// and those of them that hold a final block.
func (j *judge) liveness(w window) (filled, slots int) {
	p := j.params
	first := max(slotsBefore(p, duration(w.from)), p.Threads)
	end := slotsBefore(p, min(duration(w.to), duration(j.end)-p.Horizon()))
	next := first // two final blocks in one slot fill it once
	for _, b := range j.finals().blocks {
		if at := ordinal(p, b.Slot()); next <= at && at < end {
			filled, next = filled+1, at+1
		}
	}
	return filled, max(end-first, 0)
}

func (j *judge) expectLiveness(e *scenario.Expectation, w window) outcome {
	filled, slots := j.liveness(w)
	if slots == 0 {
		return unproven("no slot %s counts: period 0 and the last %s of the run are left out", w, j.params.Horizon())
	}
	share := float64(filled) / float64(slots)
	if b := boundsOf(e); !b.admit(share) {
		o := fail("expected a liveness of %s %s, but it is %.4g: %d of %s hold a final block", b, w, share, filled, count(slots, "slot"))
		o.slow = b.below(share)
		return o
	}
	return pass("liveness is %.4g: %d of %s hold a final block", share, filled, count(slots, "slot"))
}

// latency takes a sample for each block that an honest node finalized in a
// window. What a wiped node finalizes for the second time is left out.
func (j *judge) latency(w window) (l Latency, samples int) {
	var all []int64
	for _, n := range j.honest {
		if len(j.nodes[n].Finals) == 0 {
			continue
		}
		for _, f := range j.nodes[n].Finals[0] {
			if w.hasOrTrails(f.AtMS) {
				all = append(all, f.AtMS-j.params.Start(f.Slot()).Milliseconds())
			}
		}
	}
	if len(all) == 0 {
		return l, 0
	}
	slices.Sort(all)
	rank := func(percent int) int64 { return all[(len(all)*percent+99)/100-1] }
	return Latency{P50: rank(50), P95: rank(95), Max: rank(100)}, len(all)
}

func (j *judge) expectLatency(e *scenario.Expectation, w window) outcome {
	l, samples := j.latency(w)
	if samples == 0 {
		return unproven("no honest node finalized a block %s", w).blameSpeed()
	}
	if b := boundsOf(e); !b.admit(float64(l.P95)) {
		o := fail("expected a 95th percentile of latency of %s ms %s, but it is %d ms (median %d ms, %s)", b, w, l.P95, l.P50, count(samples, "sample"))
		o.slow = b.above(float64(l.P95))
		return o
	}
	return pass("the 95th percentile of latency is %d ms, over %s", l.P95, count(samples, "sample"))
}

// A peak is the most maximal cliques that an honest node held.
type peak struct {
	cliques int
	capped  bool
	node    string
	atMS    int64
}

func (j *judge) peakCliques(w window) peak {
	var top peak
	raise := func(p peak) {
		capped := top.capped || p.capped
		if p.cliques > top.cliques {
			top = p
		}
		top.capped = capped
	}
	for _, n := range j.honest {
		if !j.ranBy(n, w.to) {
			continue
		}
		// Events mark changes, so the count from before the window holds as it opens.
		calm := peak{cliques: 1, node: j.nodes[n].Name, atMS: w.from}
		opening := calm
		for i := range j.nodes[n].Events {
			switch e := &j.nodes[n].Events[i]; {
			case e.Kind == evidence.Cliques && w.hasOrTrails(e.AtMS):
				raise(peak{int(e.Count), e.What == "cap", calm.node, e.AtMS})
			case e.Kind == evidence.Cliques && e.AtMS < w.from:
				opening = peak{max(int(e.Count), 1), e.What == "cap", calm.node, w.from}
			case e.Kind == evidence.Started && e.AtMS < w.from:
				opening = calm
			}
		}
		raise(opening)
	}
	return top
}

func (j *judge) expectCliques(e *scenario.Expectation, w window) outcome {
	if !j.active(j.honest, w) {
		return unproven("no honest node was running %s", w)
	}
	p, b := j.peakCliques(w), boundsOf(e)
	held := count(p.cliques, "clique")
	if p.capped {
		held += " or more (counting stopped at the cap)"
	}
	if !b.admit(float64(p.cliques)) || p.capped && b.max != nil {
		return fail("expected a peak of %s cliques %s, but it is %s, on %s at %s", b, w, held, p.node, clock(p.atMS))
	}
	return pass("the peak is %s, on %s at %s", held, p.node, clock(p.atMS))
}
