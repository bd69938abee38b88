package run

import (
	"context"
	"errors"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

const (
	lookInterval = 100 * time.Millisecond
	// glanceInterval is how often the files are read for an event, which a fault may follow within its slot.
	glanceInterval = time.Millisecond
)

// Wait returns as soon as an expectation holds, or an event has happened. When
// the context ends first it returns the last check, which says why it did not.
// verdict.Trigger says what counts from now. An exec runs in dir.
func (d *Devnet) Wait(ctx context.Context, expect scenario.Expect, dir string) (check verdict.Check, err error) {
	r, err := d.snapshot(ctx)
	if err != nil {
		return check, err
	}
	e, err := scenario.ResolveTrigger(r.Plan, expect)
	if err != nil {
		return check, InputError{err}
	}
	if e.Kind == scenario.Log && expect.From == "" && expect.Within == "" {
		expect.From = "0s" // the line may well be faster than the command
	}
	e.Dir = dir
	look, err := d.newWaiter(r, e, expect).await(ctx, d.stage.Now(), func(record.Look) {})
	return verdict.Check{Name: e.Text, OK: look.Came, Detail: look.Detail}, err
}

// A waiter follows the nodes' files by itself, off the loop, so that it never delays a fault.
type waiter struct {
	devnet   *Devnet
	e        scenario.Expectation
	plan     *scenario.Plan // the trigger's copy
	run      *record.Run    // as of the last look
	trigger  record.Trigger
	follower *record.Follower
}

func (d *Devnet) newWaiter(snapshot *record.Record, e scenario.Expectation, written scenario.Expect) *waiter {
	w := &waiter{devnet: d, e: e, plan: snapshot.Plan, trigger: verdict.Trigger(snapshot.Plan, e, written)}
	if w.follower = record.Follow(w.trigger); w.trigger.Interval() == 0 {
		w.follower.Only = e.Nodes
	}
	return w
}

// await returns once the trigger has come or can no longer, or the context has
// ended. It reports each look before that.
func (w *waiter) await(ctx context.Context, since time.Duration, report func(record.Look)) (record.Look, error) {
	w.trigger.Arm(since)
	interval := min(w.trigger.Interval(), lookInterval)
	switch {
	case w.e.Kind == scenario.Exec:
		interval = max(w.trigger.Interval(), lookInterval)
	case interval == 0:
		interval = glanceInterval
	default:
		interval = max(interval, min(w.plan.Params.Period/4, lookInterval/4))
	}
	last := record.Look{Detail: "no evidence: there was no time to look"}
	var looked time.Time
	for tick := time.Tick(interval); ; {
		var err error
		thorough := w.trigger.Interval() > 0 || time.Since(looked) >= lookInterval
		if thorough {
			looked, err = time.Now(), w.refresh(ctx)
		}
		look := last
		if err == nil {
			err = w.follower.Read(w.run)
		}
		if err == nil && (thorough || w.trigger.Stirred()) {
			look = w.trigger.Look(w.run)
		}
		switch {
		case ctx.Err() != nil:
			return last, nil //nolint:nilerr // running out of time is an outcome, and the look says why
		case err != nil || look.Came || look.Missed:
			return look, err
		case look != last:
			report(look)
		}
		last = look
		select {
		case <-tick:
		case <-ctx.Done():
		}
	}
}

// refresh takes the probes, and the record as it is now.
func (w *waiter) refresh(ctx context.Context) error {
	d := w.devnet
	var probes []record.Probe
	due := w.e.Within > 0 || d.stage.Now() >= w.e.To
	if due && w.e.Kind == scenario.Exec {
		probes = append(probes, d.stage.RunProgram(ctx, record.Awaited, &w.e))
	}
	return d.do(ctx, func() error {
		if due {
			probes = append(probes, d.director.Read(record.Awaited, &w.e)...)
		}
		err := errors.Join(d.observe(), d.stage.Err())
		r := d.record.Snapshot()
		// The time comes before the reading, so that no window reaches past what was read.
		r.Run.EndMS, r.Run.Probes = d.stage.Now().Milliseconds(), probes
		if !due {
			r.Run.EndMS = min(r.Run.EndMS, w.e.To.Milliseconds()-1)
		}
		w.run, *w.plan = r.Run, *r.Plan
		return err
	})
}
