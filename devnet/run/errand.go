package run

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// An errand is the program of an expectation, which the first pod asks its tether to run.
type errand struct {
	ID      int
	Command []string
	Dir     string // empty for the scenario's

	sent   time.Time
	waited time.Duration // until a tether last took it
	probe  chan record.Probe
}

// errands are those that the first pod is waiting for.
type errands struct {
	mu      sync.Mutex
	last    int
	open    []errand
	refusal error
}

// send waits for the probe of an errand.
func (q *errands) send(ctx context.Context, e errand) record.Probe {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("it runs on the machine that started the devnet, which did not answer within %v", patience))
	defer cancel()
	q.mu.Lock()
	q.last++
	e.ID, e.sent, e.probe = q.last, time.Now(), make(chan record.Probe, 1)
	if q.open = append(q.open, e); q.refusal != nil {
		e.probe <- record.Probe{Error: q.refusal.Error()}
	}
	q.mu.Unlock()
	defer q.done(e.ID, record.Probe{})
	select {
	case probe := <-e.probe:
		return probe
	case <-ctx.Done():
		return record.Probe{Error: context.Cause(ctx).Error()}
	}
}

// done ends an errand, and reports whether it was open.
func (q *errands) done(id int, probe record.Probe) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	i := slices.IndexFunc(q.open, func(e errand) bool { return e.ID == id })
	if i < 0 {
		return false
	}
	if len(q.open[i].probe) == 0 {
		probe.AtMS = q.open[i].waited.Milliseconds()
		q.open[i].probe <- probe
	}
	q.open = slices.Delete(q.open, i, i+1)
	return true
}

// refuse ends all errands, those to come included.
func (q *errands) refuse(cause error) {
	q.mu.Lock()
	open := slices.Clone(q.open)
	q.refusal = cause
	q.mu.Unlock()
	for _, e := range open {
		q.done(e.ID, record.Probe{Error: cause.Error()})
	}
}

// after waits a while for open errands that came after the given one.
func (q *errands) after(ctx context.Context, id int) ([]errand, error) {
	for deadline := time.Now().Add(10 * time.Second); ; time.Sleep(20 * time.Millisecond) {
		q.mu.Lock()
		var later []errand
		for i, e := range q.open {
			if e.ID > id {
				later, q.open[i].waited = append(later, e), time.Since(e.sent)
			}
		}
		q.mu.Unlock()
		if len(later) > 0 || ctx.Err() != nil || time.Now().After(deadline) {
			return later, ctx.Err()
		}
	}
}

// runErrands runs each errand once, however often the connection drops.
func (t *tether) runErrands(ctx context.Context) {
	for last := 0; ctx.Err() == nil; {
		errands, err := call[[]errand](ctx, t.front, "/errands", order{Errand: last})
		if err != nil {
			pause(ctx, retryInterval)
		}
		for _, e := range errands {
			last = max(last, e.ID)
			t.working.Go(func() {
				probe := record.Probe{Error: "the cluster asked for a program that was not named on this machine"}
				if _, named := t.named.Load(fmt.Sprintf("%q", e.Command)); named {
					home, _ := t.home.Path() // if it is gone, the probe says so
					probe = t.programs.RunProgram(ctx, 0, &scenario.Expectation{Command: e.Command, Dir: cmp.Or(e.Dir, home)})
				}
				for ctx.Err() == nil {
					if _, err := call[bool](ctx, t.front, "/probe", order{Errand: e.ID, Probe: probe}); err == nil {
						return
					}
					pause(ctx, retryInterval)
				}
			})
		}
	}
}

// allow notes the programs that the user has named. The cluster can have no other run here.
func (t *tether) allow(faults []scenario.Fault, expect ...scenario.Expect) {
	expect = slices.Clone(expect)
	for _, f := range faults {
		expect = append(expect, *cmp.Or(f.When, new(scenario.Expect)), *cmp.Or(f.Until, new(scenario.Expect)))
	}
	for _, e := range expect {
		if len(e.Exec) > 0 {
			t.named.Store(fmt.Sprintf("%q", e.Exec), true)
		}
	}
}

func pause(ctx context.Context, length time.Duration) {
	select {
	case <-time.After(length):
	case <-ctx.Done():
	}
}
