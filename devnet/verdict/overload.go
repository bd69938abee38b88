package verdict

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

const (
	// overloadShare is the share of its slots that a node must be late for, with no fault to blame.
	overloadShare = 0.05
	// gracePeriods is how long a node may stay late after a fault of its own.
	gracePeriods = 2
)

// A holdup is a node's start, or a slot that it came late to.
type holdup struct {
	start bool
	slot  chain.Slot
	byMS  int64
}

func holdupOf(e *evidence.Event) (holdup, bool) {
	return holdup{e.Kind == evidence.Started, e.Slot, e.Count}, true
}

// overload says how the machine failed the devnet, or nothing if it did not.
func (j *judge) overload() string {
	if j.run.Mode != record.Real {
		return ""
	}
	sleep, late := j.sleep(), j.lateNodes()
	if sleep != "" && late != "" {
		return sleep + "; at other times " + late
	}
	return sleep + late
}

// sleep tells of the times in which the supervisor did not run at all.
func (j *judge) sleep() string {
	if len(j.run.Sleeps) == 0 {
		return ""
	}
	longest := slices.MaxFunc(j.run.Sleeps, func(a, b record.Gap) int { return cmp.Compare(a.ForMS, b.ForMS) })
	text := fmt.Sprintf("the machine slept, or the devnet was frozen, for %s at %s", clock(longest.ForMS), clock(longest.AtMS))
	if more := len(j.run.Sleeps) - 1; more > 0 {
		text += " and " + count(more, "more time")
	}
	return text + "; keep the machine awake while a devnet runs, or run with --sim"
}

// asleep returns the times at which a sleep makes everything late.
func (j *judge) asleep() (windows []window) {
	for _, gap := range j.run.Sleeps {
		windows = append(windows, window{from: gap.AtMS, to: gap.AtMS + gap.ForMS + max(gracePeriods*j.params.Period, time.Second).Milliseconds()})
	}
	return windows
}

func (j *judge) lateNodes() string {
	slots := slotsBefore(j.params, duration(j.end)) - slotsBefore(j.params, duration(j.begin))
	var nodes []int
	var most int
	var worst *holdup
	var worstNode string
	for _, n := range j.honest {
		late, e := j.lateness(n)
		if late < 2 || float64(late) < overloadShare*float64(slots) {
			continue
		}
		nodes, most = append(nodes, n), max(most, late)
		if worst == nil || e.byMS > worst.byMS {
			worst, worstNode = e, j.nodes[n].Name
		}
	}
	if worst == nil {
		return j.lateTimeline()
	}
	return fmt.Sprintf("the machine was overloaded and nodes missed their slots: %s came late to as many as %d of %d slots with no fault to explain it, "+
		"at worst %s by %s in slot %s; use a longer period or fewer nodes, or run with --sim",
		j.names(nodes), min(most, slots), slots, worstNode, clock(worst.byMS), worst.slot)
}

// lateTimeline notices an overload that the nodes' own faults would hide: the
// supervisor fell behind, and the devnet had less time to recover than planned.
func (j *judge) lateTimeline() string {
	var worst int64
	for _, f := range j.run.Faults {
		// A stake fault waits for a node to be up.
		if f.AppliedMS != nil && f.Kind != string(faults.Stake) && !slices.ContainsFunc(j.asleep(), func(w window) bool { return w.has(*f.AppliedMS) }) {
			worst = max(worst, *f.AppliedMS-f.PlannedMS)
		}
	}
	if duration(worst) <= max(gracePeriods*j.params.Period, time.Second) {
		return ""
	}
	return fmt.Sprintf("the machine was overloaded and the timeline fell behind: a fault came %s late; use fewer faults or fewer nodes, or run with --sim", clock(worst))
}

// lateness returns how many slots a node was late for without a reason, and the worst case.
func (j *judge) lateness(node int) (slots int, worst *holdup) {
	excuses := j.excuses(node)
	next := 0 // the first slot not counted yet
	for atMS, e := range j.holdups(node) {
		if e.start || slices.ContainsFunc(excuses, func(w window) bool { return w.has(atMS) }) {
			continue
		}
		if worst == nil || e.byMS > worst.byMS {
			worst = e
		}
		// A node that was held up for long was late for the slots after this one too.
		first := ordinal(j.params, e.slot)
		end := max(first+1, slotsBefore(j.params, j.params.Start(e.slot)+duration(e.byMS)-j.params.Period/4))
		slots += max(end-max(first, next), 0)
		next = max(next, end)
	}
	return slots, worst
}

// excuses returns the times at which a sleep or the scenario itself makes a node late.
func (j *judge) excuses(node int) []window {
	grace := gracePeriods * j.params.Period.Milliseconds()
	excuses := j.asleep()
	if start := j.plan.Nodes[node].Start.Milliseconds(); start > 0 {
		excuses = append(excuses, window{to: start + grace})
	}
	for atMS := range j.starts(node) {
		if atMS > 0 {
			excuses = append(excuses, window{from: atMS, to: atMS + grace})
		}
	}
	for i := range j.plan.Faults {
		// Of the faults on a node itself, only those on its stake or its conduct cannot hold it up.
		f := &j.plan.Faults[i]
		if w, applied := j.inForce(i); applied && f.Nodes.Has(node) && f.Kind != faults.Stake && len(f.Imposes.Orders.Does) == 0 {
			w.to += grace + f.Imposes.DiskDelay.Milliseconds()
			excuses = append(excuses, w)
		}
	}
	return excuses
}
