package run

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

const (
	// readInterval is how far a clerk may trail the nodes, and so how much is left to read at the end.
	readInterval = time.Second
	// sittings is how often a clerk judges and drops within retain.
	sittings = 8
	// attempts is how often in a row a clerk may fail before it leaves the record to the verdict.
	attempts = 10
)

// A trial's scratch file grows, and so does the time of its sittings. So it
// gives way to one that sees only what is kept, but not before this.
var shortestTrial = time.Minute

// A clerk folds a devnet's record while it grows, off the loop, so that a verdict
// takes only what is new. It is safe for concurrent use.
type clerk struct {
	mu       sync.Mutex
	plan     *scenario.Plan // the folds' copy
	trial    *verdict.Trial // nil until the first reading, and after a failed one
	draft    *report.Draft
	follower *record.Follower
	beganMS  int64
	spent    bool // the trial gives way once its last sitting has been acted on
}

// read feeds what the nodes have written since the last reading.
func (c *clerk) read(r *record.Record) error {
	for n := range r.Plan.Nodes {
		// A fault has turned it Byzantine, and the checks chose whom to trust when they began.
		if c.trial != nil && c.plan.Honest(n) != r.Plan.Honest(n) {
			c.trial = nil
		}
	}
	fresh := c.trial == nil
	if fresh {
		c.plan, c.beganMS, c.spent = r.Snapshot().Plan, r.Run.EndMS, false
		c.trial, c.draft = begin(c.plan, r.Run.Dir)
		c.follower = record.Follow(c.trial, c.draft)
	}
	*c.plan = *r.Snapshot().Plan
	err := c.follower.Read(r.Run)
	if err != nil && !fresh { // the directory may have moved, or a file been replaced
		c.trial = nil
		return c.read(r)
	}
	return err
}

// judge is Judge, for the record that the clerk follows.
func (c *clerk) judge(r *record.Record, given *verdict.Summary) (report.Input, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	err := c.read(r)
	if err != nil && r.Run.Error == "" {
		r.Run.Error = err.Error()
	}
	if given == nil {
		given = c.trial.Summary(r.Run)
	}
	return Report(r, given, c.draft.Snapshot()), err
}

// close saves the last verdict's invariants for a devnet that resumes.
func (c *clerk) close(run *record.Run) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if run.Judged == nil || c.trial == nil {
		return nil
	}
	run.Judged = c.trial.CarryLast(run)
	return run.SaveJudged()
}

// forget makes the next reading begin anew.
func (c *clerk) forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.trial = nil
}

// follow reads on. If a sitting is due, it also returns what may now be dropped, if anything.
func (c *clerk) follow(r *record.Record, sitting bool) (*record.Judged, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.spent {
		c.trial = nil
	}
	if err := c.read(r); err != nil || !sitting {
		return nil, err
	}
	judged, err := c.trial.Carry(r.Run)
	seen := time.Duration(r.Run.EndMS-c.beganMS) * time.Millisecond
	c.spent = err == nil && judged != nil && seen > shortestTrial && c.trial.MayGiveWay(seen)
	return judged, err
}

// keepRecord runs the clerk until the loop ends. Under retain it drops what has been judged.
func (d *Devnet) keepRecord(retain time.Duration) {
	defer close(d.clerkDone)
	var sat time.Time
	failures := 0
	for tick := time.Tick(readInterval); ; {
		select {
		case <-tick:
		case <-d.stopped:
			return
		}
		r, err := d.snapshot(context.Background())
		if err != nil {
			return
		}
		sitting := retain > 0 && (failures > 0 || time.Since(sat) >= retain/sittings-readInterval/2)
		if sitting {
			sat = time.Now()
		}
		judged, err := d.clerk.follow(r, sitting)
		if err == nil && judged != nil && r.Run.Dir == d.Dir() { // else a part may have moved from under the reading
			err = d.drop(judged)
		}
		if failures++; err == nil || errors.Is(err, ErrStopped) || r.Run.Dir != d.Dir() {
			failures = 0
		} else if failures == attempts {
			if d.clerk.forget(); retain > 0 {
				d.warn(fmt.Sprintf("from %v on nothing was dropped, in spite of retain: %v", time.Duration(r.Run.EndMS)*time.Millisecond, err))
			}
			return
		}
	}
}

// drop makes what was judged part of the record, and deletes the files that it stands for.
func (d *Devnet) drop(judged *record.Judged) error {
	var run *record.Run
	err := d.do(context.Background(), func() error {
		if err := d.observe(); err != nil {
			return err
		}
		d.saving.Lock()
		d.record.Run.Judged = judged
		run = d.record.Snapshot().Run
		return nil
	})
	if err != nil {
		return err
	}
	// The probes and faults that judged.json counts on reach the disk before it does.
	if err = run.Save(); err == nil {
		err = run.Drop()
	}
	if d.saving.Unlock(); err != nil {
		return err
	}
	return d.do(context.Background(), func() error {
		d.record.Run.Load = d.record.Run.Load.Since(judged.DropMS)
		return nil
	})
}

func (d *Devnet) warn(text string) {
	_ = d.do(context.Background(), func() error { // a devnet that has stopped drops nothing anyway
		d.record.Run.Warnings = append(d.record.Run.Warnings, text)
		return nil
	})
}

// judgeNow returns the verdict as it would be if the devnet were taken down.
func (d *Devnet) judgeNow(ctx context.Context) (report.Input, error) {
	r, err := d.snapshot(ctx)
	if err != nil {
		return report.Input{}, err
	}
	r.Run.OpenEnded = true
	return d.clerk.judge(r, nil)
}
