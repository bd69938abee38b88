package run

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// Wait returns as soon as an expectation holds. When the context ends first it
// returns the last check, which says why it did not. Unless the expectation has
// a window of its own, advances counts from now, and stalls over the latest
// three periods from now on; the rest count from genesis. An exec runs in dir.
func (d *Devnet) Wait(ctx context.Context, expect scenario.Expect, dir string) (check verdict.Check, err error) {
	r, err := d.snapshot(ctx)
	if err != nil {
		return check, err
	}
	e, err := scenario.ResolveExpect(r.Plan, expect)
	if err != nil {
		return check, InputError{err}
	}
	e.Dir = dir
	w := &waiter{devnet: d, plan: r.Plan, watcher: verdict.Watch(r.Plan, e), began: d.stage.Now(), fromNow: expect.From == ""}
	w.follower = record.Follow(w.watcher)
	check = verdict.Check{Name: e.Text, Detail: "no evidence: there was no time to look"}
	period := r.Plan.Params.Period
	interval := min(period/4, 100*time.Millisecond)
	if e.Kind == scenario.Exec {
		interval = max(period/4, 100*time.Millisecond)
	}
	for tick := time.Tick(interval); ; {
		latest, settled, err := w.look(ctx, e)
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

// A waiter follows the nodes' files by itself, off the loop, so that it never delays a fault.
type waiter struct {
	devnet   *Devnet
	plan     *scenario.Plan // the watcher's copy
	watcher  *verdict.Watcher
	follower *record.Follower
	began    time.Duration
	fromNow  bool
}

// look judges an expectation once. It is settled if it holds, or if its window is over.
func (w *waiter) look(ctx context.Context, e scenario.Expectation) (check verdict.Check, settled bool, err error) {
	const index = -1 // no expectation of the scenario has it
	d := w.devnet
	now := d.stage.Now()
	if now < e.To {
		return verdict.Check{Name: e.Text, Detail: fmt.Sprintf("no evidence: its window ends at %s", e.To)}, false, nil
	}
	var probes []record.Probe
	if e.Kind == scenario.Exec {
		probes = append(probes, d.stage.RunProgram(ctx, index, &e))
	}
	var r *record.Record
	err = d.do(ctx, func() error {
		probes = append(probes, d.director.Read(index, &e)...)
		err := errors.Join(d.observe(), d.stage.Err())
		r = d.record.Snapshot()
		// The time comes before the reading, so that no window reaches past what was read.
		r.Run.EndMS, r.Run.Probes = d.stage.Now().Milliseconds(), probes
		return err
	})
	if err == nil {
		err = w.follower.Read(r.Run)
	}
	if err != nil {
		return check, false, err
	}
	*w.plan = *r.Plan // with the faults made since
	switch params := &w.plan.Params; {
	case w.fromNow && e.Kind == scenario.Advances:
		e.From = w.began
	case w.fromNow && e.Kind == scenario.Stalls:
		// Before its first finality is due, any devnet would seem to stall.
		e.From = max(w.began, now-3*params.Period, params.Horizon()-params.Period)
	}
	check = w.watcher.Holds(r.Run, index, e)
	return check, check.OK || e.To > 0, nil
}
