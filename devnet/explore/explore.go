// Package explore searches seeds and fault schedules in the simulator, and
// shrinks each failure to a small scenario.
//
// It is part of cliquenet's implementation and is not for import.
package explore

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// Options bound a search.
type Options struct {
	Runs int           // schedules, over all shards; 0 for no limit
	For  time.Duration // 0 for no limit
	// Of the schedules, this search takes those whose number is Shard modulo Shards.
	Shard, Shards int
	// Outside also takes schedules outside the safety envelope, and up to half
	// of the stake faulty.
	Outside     bool
	MaxFailures int
	// Progress, if not nil, is called after each run, by one goroutine at a time.
	Progress func(runs, failures int)
	// Play, if not nil, stands in for Simulate on schedule n.
	Play func(ctx context.Context, n int, s *scenario.Scenario, plan *scenario.Plan) (Outcome, error)
	// Unshrunk leaves the findings as they were drawn.
	Unshrunk bool
}

// An Outcome is what came of one schedule.
type Outcome struct {
	Failed []verdict.Check
	Inside bool // the safety envelope
}

// A Finding is a schedule that failed, shrunk.
type Finding struct {
	Run      int // the schedule's number
	Check    verdict.Check
	Inside   bool // the safety envelope
	Drawn    int  // faults before shrinking
	Scenario *scenario.Scenario
}

// A Result is the outcome of a search.
type Result struct {
	Runs     int
	Findings []Finding // by number
}

// Search runs schedules on all cores. Schedule n of a scenario is always the
// same, whatever the shard or the number of cores.
func Search(ctx context.Context, from *scenario.Scenario, options Options) (*Result, error) {
	b, err := newBase(from, options.Outside)
	if err != nil {
		return nil, err
	}
	shards := max(options.Shards, 1)
	deadline := time.Now().Add(options.For)
	result := new(Result)
	var mu sync.Mutex
	next := options.Shard % shards
	take := func() (n int, ok bool) {
		mu.Lock()
		defer mu.Unlock()
		n, next = next, next+shards
		return n, (options.Runs == 0 || n < options.Runs) && (options.For == 0 || time.Now().Before(deadline)) && len(result.Findings) < options.MaxFailures
	}
	group, searching := errgroup.WithContext(ctx)
	for range runtime.GOMAXPROCS(0) {
		group.Go(func() error {
			for n, ok := take(); ok; n, ok = take() {
				finding, err := b.try(searching, n, options)
				if err != nil {
					return err
				}
				mu.Lock()
				if result.Runs++; finding != nil {
					result.Findings = append(result.Findings, *finding)
				}
				if options.Progress != nil {
					options.Progress(result.Runs, len(result.Findings))
				}
				mu.Unlock()
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil && ctx.Err() == nil {
		return nil, err
	}

	slices.SortFunc(result.Findings, func(a, b Finding) int { return cmp.Compare(a.Run, b.Run) })
	result.Findings = result.Findings[:min(len(result.Findings), options.MaxFailures)]
	if options.Unshrunk {
		return result, nil
	}
	var shrinking sync.WaitGroup
	for i := range result.Findings {
		shrinking.Go(func() { b.shrink(ctx, &result.Findings[i]) })
	}
	shrinking.Wait()
	return result, nil
}

func (b *base) try(ctx context.Context, n int, options Options) (*Finding, error) {
	s, plan, err := b.schedule(n)
	if err != nil {
		return nil, err
	}
	var o Outcome
	if options.Play != nil {
		o, err = options.Play(ctx, n, s, plan)
	} else {
		o, err = Simulate(ctx, plan)
	}
	if err != nil || len(o.Failed) == 0 {
		return nil, err
	}
	return &Finding{Run: n, Check: o.Failed[0], Inside: o.Inside, Drawn: len(s.Faults), Scenario: s}, nil
}

// Simulate plays and judges one schedule, and feeds its record to some folds besides.
func Simulate(ctx context.Context, plan *scenario.Plan, folds ...record.Fold) (Outcome, error) {
	summary, err := judge(ctx, plan, folds...)
	if err != nil {
		return Outcome{}, err
	}
	return Outcome{Failed: slices.DeleteFunc(summary.Checks, func(c verdict.Check) bool { return c.OK }), Inside: summary.Envelope.Inside}, nil
}

func judge(ctx context.Context, plan *scenario.Plan, folds ...record.Fold) (*verdict.Summary, error) {
	trial := verdict.Begin(plan)
	run, err := sim.Run(ctx, plan, sim.Options{Triggers: verdict.Trigger, Folds: append(folds, trial)})
	if err := errors.Join(err, ctx.Err()); err != nil {
		return nil, err
	}
	return trial.Summary(run), nil
}
