package verdict

import (
	"maps"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func init() {
	expectations[scenario.LatencyP95] = func(j *judge, _ *scenario.Expectation) rule { return j.onChain(j.expectLatency) }
}

// latencies takes a sample for each block that an honest node finalized in a
// window. What a wiped node finalizes for the second time is left out, as is what a node jumps to.
func (j *judge) latencies(w window) map[int64]int {
	past, w := j.past(w)
	often := map[int64]int{}
	maps.Copy(often, past.Latencies)
	for _, n := range j.honest {
		for f := range j.finality.lines(j.finality.database(n, 0)) {
			if w.hasOrTrails(f.atMS) && f.how != jumped {
				often[f.atMS-j.params.Start(f.Slot).Milliseconds()]++
			}
		}
	}
	return often
}

func (j *judge) latency(w window) (l Latency, samples int) {
	often := j.latencies(w)
	for _, n := range often {
		samples += n
	}
	below := 0
	for _, ms := range slices.Sorted(maps.Keys(often)) {
		if below*100 < samples*50 {
			l.P50 = ms
		}
		if below*100 < samples*95 {
			l.P95 = ms
		}
		l.Max, below = ms, below+often[ms]
	}
	return l, samples
}

func (j *judge) expectLatency(q question) outcome {
	l, samples := j.latency(q.window)
	if samples == 0 {
		return unproven("no honest node finalized a block %s", q.window).blameSpeed(true)
	}
	if b := q.bounds; !b.admit(float64(l.P95)) {
		return fail("expected a 95th percentile of latency of %s ms %s, but it is %d ms (median %d ms, %s)", b, q.window, l.P95, l.P50, count(samples, "sample")).blameSpeed(b.above(float64(l.P95)))
	}
	return pass("the 95th percentile of latency is %d ms, over %s", l.P95, count(samples, "sample"))
}
