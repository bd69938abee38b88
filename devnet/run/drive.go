package run

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// Fault applies a fault, now unless it has a later time of its own, and adds it
// to the scenario.
func (d *Devnet) Fault(ctx context.Context, f scenario.Fault) (status FaultStatus, err error) {
	err = d.do(ctx, func() error {
		r, now := d.record, d.stage.Now().Truncate(time.Millisecond)
		resolved, err := scenario.ResolveFault(r.Plan, f)
		switch {
		case err != nil:
			return InputError{err}
		case len(r.Plan.Faults) >= scenario.MaxFaults:
			return InputError{fmt.Errorf("the timeline already has %d faults, which is the limit; start a new devnet", scenario.MaxFaults)}
		case f.At == "":
			resolved.At, f.At = now, scenario.TimeOf(now)
		case resolved.At < now:
			return InputError{fmt.Errorf("at: %s has passed, since the devnet is at %s; leave at out to begin now", f.At, now)}
		}
		if !r.Run.OpenEnded && !d.over && resolved.At >= r.Plan.Duration {
			return InputError{fmt.Errorf("at: %s is past the end of the run", f.At)}
		}
		d.stage.Pin(resolved)
		r.Scenario.Faults = append(r.Scenario.Faults, f)
		stretch(r, resolved.At)
		status = d.faultStatuses([]int{d.director.Add(resolved)})[0]
		return errors.Join(d.save(), d.stage.Err())
	})
	return status, err
}

// Heal ends the faults in force with the given ids or kinds, or all if there
// are none, and returns those that it ended.
func (d *Devnet) Heal(ctx context.Context, which []string) (healed []FaultStatus, err error) {
	err = d.do(ctx, func() error {
		active := d.faultStatuses(d.director.Active())
		var indexes []int
		for _, word := range which {
			if !slices.ContainsFunc(active, func(f FaultStatus) bool { return f.is(word) }) {
				return InputError{fmt.Errorf("no fault in force has the id or kind %q; status lists them", word)}
			}
		}
		for _, f := range active {
			if len(which) == 0 || slices.ContainsFunc(which, f.is) {
				indexes = append(indexes, f.ID-1)
			}
		}
		d.director.Heal(d.stage.Now().Truncate(time.Millisecond), indexes)
		for _, i := range indexes {
			d.record.Scenario.Faults[i].For = scenario.TimeOf(d.record.Plan.Faults[i].For)
		}
		healed = d.faultStatuses(indexes)
		return errors.Join(d.save(), d.stage.Err())
	})
	return healed, err
}

func (f FaultStatus) is(word string) bool { return word == f.Kind || word == fmt.Sprint(f.ID) }
