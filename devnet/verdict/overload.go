package verdict

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/evidence"
)

const (
	// overloadShare is the share of its slots that a node must be late for, with no fault to blame.
	overloadShare = 0.05
	// gracePeriods is how long a node may stay late after a fault of its own.
	gracePeriods = 2
)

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
func (j *judge) asleep() []window {
	windows := []window{}
	for _, gap := range j.run.Sleeps {
		windows = append(windows, window{from: gap.AtMS, to: gap.AtMS + gap.ForMS + max(gracePeriods*j.params.Period, time.Second).Milliseconds()})
	}
	return windows
}

func (j *judge) lateNodes() string {
	slots := slotsBefore(j.params, duration(j.end))
	var nodes []int
	var most int
	var worst *evidence.Event
	var worstNode string
	for _, n := range j.honest {
		late, e := j.lateness(n)
		if late < 2 || float64(late) < overloadShare*float64(slots) {
			continue
		}
		nodes, most = append(nodes, n), max(most, late)
		if worst == nil || e.Count > worst.Count {
			worst, worstNode = e, j.nodes[n].Name
		}
	}
	if worst == nil {
		return j.lateTimeline()
	}
	return fmt.Sprintf("the machine was overloaded and nodes missed their slots: %s came late to as many as %d of %d slots with no fault to explain it, "+
		"at worst %s by %s in slot %s; use a longer period or fewer nodes, or run with --sim",
		j.names(nodes), min(most, slots), slots, worstNode, clock(worst.Count), worst.Slot)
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
func (j *judge) lateness(node int) (slots int, worst *evidence.Event) {
	var excuses []window
	next := 0 // the first slot not counted yet
	for e := range j.events(node, evidence.Late) {
		if excuses == nil {
			excuses = j.excuses(node)
		}
		if slices.ContainsFunc(excuses, func(w window) bool { return w.has(e.AtMS) }) {
			continue
		}
		if worst == nil || e.Count > worst.Count {
			worst = e
		}
		// A node that was held up for long was late for the slots after this one too.
		first := ordinal(j.params, e.Slot)
		end := max(first+1, slotsBefore(j.params, j.params.Start(e.Slot)+duration(e.Count)-j.params.Period/4))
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
	for e := range j.events(node, evidence.Started) {
		if e.AtMS > 0 {
			excuses = append(excuses, window{from: e.AtMS, to: e.AtMS + grace})
		}
	}
	for i := range j.plan.Faults {
		switch f := &j.plan.Faults[i]; f.Kind {
		case faults.Pause, faults.Skew, faults.Disk, faults.Crash, faults.Restart:
			if w, applied := j.inForce(i); applied && f.Nodes.Has(node) {
				w.to += grace + f.DiskDelay.Milliseconds()
				excuses = append(excuses, w)
			}
		}
	}
	return excuses
}
