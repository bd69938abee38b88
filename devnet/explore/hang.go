package explore

import (
	"context"
	"fmt"
	"math"
	"runtime/metrics"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
)

// hang names the check that a schedule fails if its virtual time stands still.
const hang = "no-hang"

// How much processor time and memory may go by between two events at different times.
const (
	patience        = 10 * time.Second
	patiencePerNode = 50 * time.Millisecond
	mostGrowth      = 1 << 30 // bytes
)

var simulating atomic.Int64

// Simulate plays and judges one schedule, and feeds its record to some folds
// besides. Nothing can stop a node that loops within one step, so after an
// outcome that is Hung the process should soon end.
func Simulate(ctx context.Context, plan *scenario.Plan, folds ...record.Fold) (Outcome, error) {
	return simulateWithin(ctx, patience+time.Duration(len(plan.Nodes))*patiencePerNode, plan, folds...)
}

// simulateWithin counts in processor time, so a busy or suspended machine makes no hang.
func simulateWithin(ctx context.Context, limit time.Duration, plan *scenario.Plan, folds ...record.Fold) (Outcome, error) {
	simulating.Add(1)
	defer simulating.Add(-1)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	// The simulation may add to the plan's faults, so they are read first.
	asDrawn := *plan
	var reached atomic.Int64
	var o Outcome
	done := make(chan error, 1)
	go func() {
		var err error
		o, err = simulate(ctx, plan, append(folds, record.Each(record.Events, func(e *record.Entry) { reached.Store(e.Event.AtMS) }))...)
		done <- err
	}()
	ticker := time.NewTicker(100 * time.Millisecond)
	defer ticker.Stop()
	var spent, before time.Duration
	var heap int64
	for last := int64(math.MinInt64); ; {
		select {
		case err := <-done:
			return o, err
		case <-ticker.C:
		}
		used, held := usage()
		if now := reached.Load(); now != last {
			last, spent, heap = now, 0, held
		} else {
			spent += (used - before) / time.Duration(simulating.Load())
		}
		if before = used; spent > limit || spent > limit/10 && held-heap > mostGrowth {
			detail := fmt.Sprintf("virtual time stands still, at %s or soon after; a node seems to loop", time.Duration(last)*time.Millisecond)
			return Outcome{Failed: []verdict.Check{{Name: hang, Detail: detail}}, Inside: envelope.Assess(&asDrawn).Inside, Hung: true}, nil
		}
	}
}

// usage returns the process's time on the processor, and the bytes on its heap.
func usage() (time.Duration, int64) {
	var u syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &u) // it fails only on a bad argument
	heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(heap)
	return time.Duration(u.Utime.Nano()), int64(heap[0].Value.Uint64())
}
