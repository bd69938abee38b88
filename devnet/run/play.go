package run

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// diskInterval is how often the free space is looked at.
const diskInterval = 100 * time.Millisecond

// play is the loop: it follows the timeline, and runs the calls of other goroutines in between.
func (d *Devnet) play() {
	defer close(d.stopped)
	announce := sync.OnceFunc(func() { close(d.ended) })
	defer announce()
	end, failed := d.record.Plan.Duration, d.stage.Failed()
	if d.record.Run.OpenEnded {
		end = consensus.Never
	}
	var execsDone <-chan struct{}
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	lost := d.stage.Lost()
	saving, disk := time.Tick(saveInterval), time.Tick(diskInterval)
	defer d.react(true)
	for {
		d.react(d.over && d.kept == nil)
		// Past its end the timeline stands still, as it was when it was judged.
		if next := min(d.director.Next(), end); d.over && d.kept == nil {
			timer.Stop()
		} else {
			timer.Reset(min(next-d.stage.Now(), time.Hour))
		}
		select {
		case <-timer.C:
			if d.stage.Now() < end {
				d.director.Advance()
				continue
			}
			d.director.AdvanceTo(end - 1)
			d.director.Close()
			d.over, end, execsDone = true, consensus.Never, d.stage.ExecsDone()
		case <-saving:
			d.saveScripts()
		case now := <-disk:
			if err := d.reserve.Check(now); err != nil {
				disk = nil
				d.giveUp(err)
				announce()
			}
		case <-execsDone:
			execsDone = nil
			announce()
		case <-failed:
			failed = nil
			announce()
		case <-lost:
			// Nobody can find the devnet any more, to stop it.
			lost = nil
			go func() { _, _ = d.Stop() }() // it returns the same to whoever asks later
		case call := <-d.calls:
			call()
		case <-d.quit:
			return
		}
	}
}

// giveUp stops a devnet whose disk is low, without waiting for whoever answers for it.
func (d *Devnet) giveUp(cause error) {
	run := d.record.Run
	d.diskLow, run.Error = true, cmp.Or(run.Error, cause.Error())
	if unattended := run.OpenEnded || d.kept != nil; !d.inPod {
		go func() { _, _ = d.stop(unattended) }() // it returns the same to whoever asks later
	}
}

// do runs a function on the loop.
func (d *Devnet) do(ctx context.Context, f func() error) error {
	done := make(chan error, 1)
	select {
	case d.calls <- func() { done <- f() }:
		return <-done
	case <-d.stopped:
		return ErrStopped
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Dir returns where the run directory is, or last was, as an absolute path.
func (d *Devnet) Dir() string {
	dir, _ := d.claim.Path()
	return dir
}

// locate follows the run directory and the scenario's to where they are now.
// It comes before each reading and writing.
func (d *Devnet) locate() error {
	r := d.record
	if home, err := d.home.Path(); err == nil && home != r.Scenario.Dir {
		r.Scenario = scenario.Clone(r.Scenario) // a snapshot may share its parts
		scenario.Rebase(r.Scenario, home)
	}
	dir, err := d.claim.Path()
	r.Run.Dir = dir
	return err
}

// Ended is closed when the scenario's duration is over, when the devnet cannot
// go on, or when it has been stopped. Call Stop then, or Keep.
func (d *Devnet) Ended() <-chan struct{} { return d.ended }

func (d *Devnet) halted() <-chan struct{} { return d.stopped }

func (d *Devnet) save() error {
	d.saving.Lock()
	defer d.saving.Unlock()
	d.stage.Collect(d.record.Run)
	if err := d.locate(); err != nil {
		return err
	}
	return d.record.Save()
}

// observe brings what the stage has seen up to the present.
func (d *Devnet) observe() error {
	run := d.record.Run
	if d.kept == nil {
		run.EndMS = d.stage.Now().Milliseconds()
	}
	if err := d.stage.Err(); err != nil && !d.diskLow {
		run.Error = err.Error()
	}
	d.stage.Collect(run)
	return d.locate()
}

// snapshot returns the record as it is now, for reading off the loop.
func (d *Devnet) snapshot(ctx context.Context) (r *record.Record, err error) {
	err = d.do(ctx, func() error {
		err := d.observe()
		r = d.record.Snapshot()
		return err
	})
	return r, err
}

// stretch lengthens the scenario to reach past a time, so that it stays valid
// with the faults added by then, and repeats all of the run.
func stretch(r *record.Record, past time.Duration) {
	if end := past.Truncate(time.Millisecond) + time.Millisecond; end > r.Plan.Duration {
		r.Plan.Duration, r.Scenario.Duration = end, scenario.TimeOf(end)
	}
}
