package explore

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// shrinkAll shrinks the findings side by side within the budget, and then counts how often each recurs.
func (r *realSearch) shrinkAll(ctx context.Context, findings []Recurrence) {
	budget, cancel := context.WithTimeout(ctx, r.Budget)
	defer cancel()
	abreast := max(cap(r.places)/len(findings), 1)
	var all sync.WaitGroup
	for i := range findings {
		all.Go(func() {
			steps := r.descend(budget, findings[i], abreast)
			// A step may have failed by luck. The simplest that fails again is the finding.
			best := len(steps) - 1
			for ; ; best-- {
				f := &steps[best]
				r.repeat(ctx, f, repeats-f.Repeats)
				if best == 0 || f.Recurred > 0 || ctx.Err() != nil {
					break
				}
			}
			findings[i] = steps[best]
			for _, f := range slices.Delete(steps, best, best+1) {
				r.Discard(f.Dir)
			}
		})
	}
	all.Wait()
}

// descend returns a finding, and then each simpler one that failed the same check.
func (r *realSearch) descend(ctx context.Context, f Recurrence, abreast int) []Recurrence {
	steps, tried := []Recurrence{f}, map[string]bool{}
	// It may not fail every time. It gets as many chances as it took to recur, or two if that is unknown.
	chances := min(cmp.Or(f.Repeats, 2), 3)
	for ctx.Err() == nil {
		from := steps[len(steps)-1].Finding
		var batch []*scenario.Scenario
		for _, e := range slices.Concat(soleFaults(from.Scenario), removals(from.Scenario), r.reductions(from.Scenario)) {
			s := scenario.Clone(from.Scenario)
			e(s)
			// A program may need its load to advance at all.
			if _, err := r.settle(s); err != nil || r.plan.OfPrograms() && s.Load.TPS != from.Scenario.Load.TPS {
				continue
			}
			if text, err := scenario.Marshal(s); err == nil && !tried[string(text)] {
				if tried[string(text)], batch = true, append(batch, s); len(batch) == abreast {
					break
				}
			}
		}
		if len(batch) == 0 {
			break
		}
		var failed []*Recurrence
		for try := 0; try < chances && len(failed) == 0; try++ {
			failed = make([]*Recurrence, len(batch))
			var all sync.WaitGroup
			for i, s := range batch {
				all.Go(func() { failed[i], _ = r.fails(ctx, s, from) })
			}
			all.Wait()
			failed = slices.DeleteFunc(failed, func(f *Recurrence) bool { return f == nil })
		}
		if len(failed) > 0 {
			steps = append(steps, *failed[0])
			if was, is := len(from.Scenario.Faults), len(failed[0].Scenario.Faults); is < was {
				r.note("schedule %d still fails with %d of its %d faults", f.Run, is, f.Drawn)
			}
			for _, other := range failed[1:] {
				r.Discard(other.Dir)
			}
		}
	}
	return steps
}

// soleFaults each keep one fault. Runs are dear, and most failures need no more.
func soleFaults(from *scenario.Scenario) (edits []edit) {
	for i := 0; i < len(from.Faults) && len(from.Faults) > 1; i++ {
		edits = append(edits, func(s *scenario.Scenario) { s.Faults = s.Faults[i : i+1] })
	}
	return edits
}
