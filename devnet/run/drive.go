package run

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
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

// Wait returns as soon as an expectation holds. When the context ends first it
// returns the last check, which says why it did not. Unless the expectation has
// a window of its own, advances counts from now, and stalls over the latest
// three periods from now on; the rest count from genesis. An exec runs in dir.
func (d *Devnet) Wait(ctx context.Context, expect scenario.Expect, dir string) (check verdict.Check, err error) {
	var e scenario.Expectation
	var began, period time.Duration
	err = d.do(ctx, func() (err error) {
		began, period = d.stage.Now(), d.record.Plan.Params.Period
		if e, err = scenario.ResolveExpect(d.record.Plan, expect); err != nil {
			return InputError{err}
		}
		return nil
	})
	if err != nil {
		return check, err
	}
	e.Dir = dir
	check = verdict.Check{Name: e.Text, Detail: "no evidence: there was no time to look"}
	interval := min(period/4, 100*time.Millisecond)
	if e.Kind == scenario.Exec {
		interval = max(period/4, 100*time.Millisecond)
	}
	for tick := time.Tick(interval); ; {
		latest, settled, err := d.look(ctx, e, expect.From == "", began)
		switch {
		case ctx.Err() != nil:
			return check, nil //nolint:nilerr // running out of time is an outcome, and the check says why
		case err != nil || settled:
			return latest, err
		}
		check = latest
		select {
		case <-tick:
		case <-ctx.Done():
		}
	}
}

// look judges an expectation once. It is settled if it holds, or if its window is over.
func (d *Devnet) look(ctx context.Context, e scenario.Expectation, fromNow bool, began time.Duration) (check verdict.Check, settled bool, err error) {
	const index = -1 // no expectation of the scenario has it
	now := d.stage.Now()
	if now < e.To {
		return verdict.Check{Name: e.Text, Detail: fmt.Sprintf("no evidence: its window ends at %s", e.To)}, false, nil
	}
	var probes []record.Probe
	if e.Kind == scenario.Exec {
		probes = append(probes, d.stage.RunProgram(ctx, index, &e))
	}
	err = d.do(ctx, func() error {
		probes = append(probes, d.director.Read(index, &e)...)
		if err := errors.Join(d.observe(), d.stage.Err()); err != nil {
			return err
		}
		switch {
		case fromNow && e.Kind == scenario.Advances:
			e.From = began
		case fromNow && e.Kind == scenario.Stalls:
			// Before its first finality is due, any devnet would seem to stall.
			params := &d.record.Plan.Params
			e.From = max(began, now-3*params.Period, params.Horizon()-params.Period)
		}
		run := *d.record.Run
		run.EndMS, run.Probes = d.stage.Now().Milliseconds(), probes
		check = verdict.Holds(d.record.Plan, &run, index, e)
		return nil
	})
	return check, check.OK || e.To > 0, err
}
