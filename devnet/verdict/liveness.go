package verdict

import "github.com/cliquenet/cliquenet/devnet/scenario"

func init() {
	expectations[scenario.Liveness] = func(j *judge, _ *scenario.Expectation) rule { return j.onChain(j.expectLiveness) }
}

// liveness counts the slots that begin in a window and had time to finalize,
// and those of them that hold a final block.
func (j *judge) liveness(w window) (filled, slots int) {
	p := j.params
	past, w := j.past(w)
	first := max(slotsBefore(p, duration(w.from)), p.Threads)
	end := slotsBefore(p, min(duration(w.to), duration(j.end)-p.Horizon()))
	next := first // two final blocks in one slot fill it once
	for _, b := range j.history().ordered.All {
		if at := ordinal(p, b.Slot); next <= at && at < end {
			filled, next = filled+1, at+1
		}
	}
	return past.Filled + filled, past.Slots + max(end-first, 0)
}

func (j *judge) expectLiveness(q question) outcome {
	filled, slots := j.liveness(q.window)
	if slots == 0 {
		return unproven("no slot %s counts: period 0 and the last %s of the run are left out", q.window, j.params.Horizon())
	}
	share := float64(filled) / float64(slots)
	if b := q.bounds; !b.admit(share) {
		return fail("expected a liveness of %s %s, but it is %.4g: %d of %s hold a final block", b, q.window, share, filled, count(slots, "slot")).blameSpeed(b.below(share))
	}
	return pass("liveness is %.4g: %d of %s hold a final block", share, filled, count(slots, "slot"))
}
