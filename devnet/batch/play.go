package batch

import (
	"context"
	"fmt"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/run"
)

// Play makes run number i in options.Dir. Its verdict is in that directory; an
// error says that it may not be. Progress is told the share that is done.
func (b *Batch) Play(ctx context.Context, i int, options run.Options, progress func(share float64)) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	r := &b.Runs[i]
	if b.Mode == record.Sim {
		_, err = run.Simulate(ctx, r.Scenario(), options.Dir, func(now, end time.Duration) { progress(now.Seconds() / end.Seconds()) })
		return err
	}
	d, err := run.Start(ctx, r.Scenario(), options)
	if err != nil {
		return err
	}
	defer d.Drain()
	tick := time.NewTicker(200 * time.Millisecond)
	defer tick.Stop()
	for began := time.Now(); ; {
		select {
		case <-tick.C:
			progress(min(1, time.Since(began).Seconds()/r.Duration.Seconds()))
			continue
		case <-d.Ended():
		case <-ctx.Done():
		}
		_, err = d.Stop()
		return err
	}
}

// Progress is how far a batch has come.
type Progress struct {
	Share          float64 // of all the work
	Ended, Running int
}

// A Watcher hears of a batch as it goes, on the goroutine that called PlayAll.
type Watcher struct {
	Progress func(Progress)
	Ended    func(i int, err error)
}

// PlayAll makes the runs in order, in their directories under options.Dir, as
// many at once as fit and at most jobs. Once the context ends it begins no more,
// and waits for the others to stop.
func (b *Batch) PlayAll(ctx context.Context, jobs int, options run.Options, w Watcher) {
	budget := float64(runtime.GOMAXPROCS(0))
	if b.Mode == record.Real {
		budget /= 3 // work comes in bursts: at each slot, and when a devnet starts or is judged
	}
	b.schedule(ctx, jobs, budget, w, func(i int, progress func(float64)) error {
		own := options
		own.Dir, own.Waiting = filepath.Join(options.Dir, b.Runs[i].Dir), nil
		return b.Play(ctx, i, own, progress)
	})
}

func (b *Batch) schedule(ctx context.Context, jobs int, budget float64, w Watcher, play func(i int, progress func(float64)) error) {
	type news struct {
		i     int
		share float64
		ended bool
		err   error
	}
	heard, running := make(chan news), map[int]float64{}
	for next := 0; ; {
		for ; next < len(b.Runs) && ctx.Err() == nil && len(running) < jobs && b.fits(next, running, budget); next++ {
			i := next
			running[i] = 0
			go func() {
				told := 0.0
				err := play(i, func(share float64) {
					if share-told >= 0.01 {
						told = share
						heard <- news{i: i, share: share}
					}
				})
				heard <- news{i: i, ended: true, err: err}
			}()
		}
		if len(running) == 0 {
			return
		}
		done := float64(next - len(running))
		for _, share := range running {
			done += share
		}
		w.Progress(Progress{Share: done / float64(len(b.Runs)), Ended: next - len(running), Running: len(running)})
		if n := <-heard; n.ended {
			delete(running, n.i)
			w.Ended(n.i, n.err)
		} else {
			running[n.i] = n.share
		}
	}
}

// fits reports whether a run may begin beside those that are running. Any may run alone.
func (b *Batch) fits(i int, running map[int]float64, budget float64) bool {
	cores := b.Runs[i].cores
	for j := range running {
		cores += b.Runs[j].cores
		if cores > budget || slices.ContainsFunc(b.Runs[j].ports, func(port int) bool { return slices.Contains(b.Runs[i].ports, port) }) {
			return false
		}
	}
	return true
}
