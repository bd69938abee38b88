package run

import (
	"context"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/timeline"
)

// A lookout waits for one hook's trigger, off the loop. It keeps its place in the
// record from one occurrence to the next.
type lookout struct {
	waiter *waiter
	wait   timeline.Wait
	cancel context.CancelFunc // nil while it rests
	done   chan struct{}
}

// react gives each trigger that the director has armed a lookout, and calls off
// the others. Once the timeline stands still, it calls off all.
func (d *Devnet) react(still bool) {
	waits := d.director.Waits()
	if still {
		waits = nil
	}
	for _, l := range d.lookouts {
		if l.cancel != nil && !slices.Contains(waits, l.wait) {
			l.cancel()
			l.cancel = nil
		}
	}
	for _, wait := range waits {
		l := d.lookouts[wait.Hook]
		if l == nil {
			e, written := wait.Trigger(d.record.Plan)
			l = &lookout{waiter: d.newWaiter(d.record.Snapshot(), *e, *written)}
			d.lookouts[wait.Hook] = l
		}
		if l.cancel != nil {
			continue
		}
		ctx, cancel := context.WithCancel(context.Background())
		previous, done := l.done, make(chan struct{})
		l.wait, l.cancel, l.done = wait, cancel, done
		go func() {
			defer close(done)
			if previous != nil {
				<-previous
			}
			d.lookOut(ctx, l.waiter, wait)
		}()
	}
}

func (d *Devnet) lookOut(ctx context.Context, w *waiter, wait timeline.Wait) {
	tell := func(look record.Look) {
		_ = d.do(ctx, func() error { // if it was called off, there is nothing to tell
			if ctx.Err() == nil {
				d.director.Tell(wait, look)
			}
			return nil
		})
	}
	select {
	case <-time.After(wait.Since - d.stage.Now()):
	case <-ctx.Done():
		return
	}
	look, err := w.await(ctx, wait.Since, tell)
	if err != nil {
		look = record.Look{Missed: true, Detail: err.Error()}
	}
	tell(look)
}

const saveInterval = time.Second

// saveScripts keeps run.json in step with the scripts, for whoever finds the
// supervisor killed. It writes off the loop, since a disk can take longer than a slot.
func (d *Devnet) saveScripts() {
	run := d.record.Run
	steps := 0
	for _, s := range run.Scripts {
		if steps += 2 * s.Fired; s.Fired > 0 && run.Faults[s.Last].EndedMS != nil {
			steps++
		}
	}
	if steps == d.savedSteps || d.locate() != nil || !d.saving.TryLock() {
		return
	}
	d.savedSteps, run = steps, d.record.Snapshot().Run
	go func() {
		defer d.saving.Unlock()
		_ = run.Save() // the last save reports a disk that fails
	}()
}
