// Package explore searches seeds and fault schedules in the simulator, and
// shrinks each failure to a small scenario.
//
// It is part of cliquenet's implementation and is not for import.
package explore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// Options bound a search.
type Options struct {
	Runs int           // schedules, over all shards; 0 for no limit
	For  time.Duration // 0 for no limit
	// Of the schedules, this search takes those whose lineage is Shard modulo Shards.
	Shard, Shards int
	// Outside also takes schedules outside the safety envelope, and up to half
	// of the stake faulty.
	Outside     bool
	MaxFailures int
	// Progress, if not nil, is called after each run, by one goroutine at a time.
	Progress func(runs, failures int)
	Jobs     int // schedules at once; 0 for one on each core
	// Schedule, if not nil, stands in for the drawing of schedule n.
	Schedule func(n int) (*scenario.Scenario, *scenario.Plan, error)
	// Play, if not nil, stands in for Simulate on schedule n.
	Play func(ctx context.Context, n int, s *scenario.Scenario, plan *scenario.Plan) (Outcome, error)
	// Unshrunk leaves the findings as they were drawn.
	Unshrunk bool
	// Wanted, if not nil, is shown the result so far, as Progress is, and returns the number
	// of the last schedule that still matters, given what other shards have found.
	Wanted func(*Result) int
}

// An Outcome is what came of one schedule.
type Outcome struct {
	Failed []verdict.Check
	Inside bool // the safety envelope
	Capped bool // an honest node had more cliques than it counts
	States []State
	Hung   bool // the simulation still runs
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
	if b.plan.OfPrograms() && options.Schedule == nil {
		return nil, errors.New("this scenario's nodes are programs, and explore searches in the simulator, which plays only cliquenet's own validators; write the faults into the scenario, and use cliquenet run")
	}
	shards := max(options.Shards, 1)
	deadline := time.Now().Add(options.For)
	result := new(Result)
	var mu sync.Mutex
	next := 0
	// A lineage's schedules take turns: each hands it on to the next.
	lineages := map[int]chan *lineage{}
	unwanted := func(n int) bool { return options.Wanted != nil && n > options.Wanted(result) }
	take := func() (n int, from <-chan *lineage, to chan *lineage, ok bool) {
		mu.Lock()
		defer mu.Unlock()
		n = firstOfShard(next, options.Shard%shards, shards)
		if unwanted(n) || options.Runs > 0 && n >= options.Runs || options.For > 0 && time.Now().After(deadline) || len(result.Findings) >= options.MaxFailures {
			return 0, nil, nil, false
		}
		next, from, to = n+1, lineages[lineageOf(n)], make(chan *lineage, 1)
		if lineages[lineageOf(n)] = to; lineageOf(n+stride) != lineageOf(n) {
			delete(lineages, lineageOf(n))
		}
		return n, from, to, true
	}
	// A node that hangs goes on taking time and memory, so it ends the search and the shrinking.
	ctx, b.abandon = context.WithCancel(ctx)
	defer b.abandon()
	group, searching := errgroup.WithContext(ctx)
	for range cmp.Or(options.Jobs, runtime.GOMAXPROCS(0)) {
		group.Go(func() error {
			for n, from, to, ok := take(); ok; n, from, to, ok = take() {
				l := new(lineage)
				if from != nil {
					l = <-from
				}
				finding, err := b.try(searching, n, l, options)
				to <- l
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
	result.Findings = slices.DeleteFunc(slices.Clone(result.Findings), func(f Finding) bool { return unwanted(f.Run) })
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

func (b *base) try(ctx context.Context, n int, l *lineage, options Options) (_ *Finding, err error) {
	var plan *scenario.Plan
	t := new(draft)
	if options.Schedule != nil {
		t.scenario, plan, err = options.Schedule(n)
	} else {
		t, plan, err = b.schedule(n, l)
	}
	if err != nil {
		return nil, err
	}
	var o Outcome
	if options.Play != nil {
		o, err = options.Play(ctx, n, t.scenario, plan)
	} else {
		o, err = Simulate(ctx, plan)
	}
	o.Failed = b.unexpected(plan, o)
	if o.Hung {
		b.abandon()
	} else if err != nil || len(o.Failed) == 0 || len(plan.Scripts) > 0 && !o.Inside && !b.outside { // a script can take it out of the envelope
		l.learn(t, o.States)
		return nil, err
	}
	return &Finding{Run: n, Check: o.Failed[0], Inside: o.Inside, Drawn: len(t.scenario.Faults), Scenario: t.scenario}, nil
}

func simulate(ctx context.Context, plan *scenario.Plan, folds ...record.Fold) (o Outcome, err error) {
	// The simulator takes a panic in a node's step for its crash. Any other, as on a restart, ends up here.
	defer func() {
		if cause := recover(); cause != nil {
			o, err = Outcome{Failed: []verdict.Check{{Name: "no-crash", Detail: fmt.Sprint("panic: ", cause)}}, Inside: envelope.Assess(plan).Inside}, nil
		}
	}()
	states := &states{params: &plan.Params, previous: make([]evidence.Kind, len(plan.Nodes))}
	summary, err := judge(ctx, plan, append(folds, states)...)
	if err != nil {
		return o, err
	}
	// A trigger was written for the scenario's own timeline, and need not fire on this one.
	failed := slices.DeleteFunc(summary.Checks, func(c verdict.Check) bool {
		return c.OK || !slices.Contains(scenario.Invariants(), c.Name) && !slices.ContainsFunc(plan.Expect, func(e scenario.Expectation) bool { return e.Text == c.Name })
	})
	return Outcome{Failed: failed, Inside: summary.Envelope.Inside, Capped: summary.CliquesCapped, States: states.reached}, nil
}

func judge(ctx context.Context, plan *scenario.Plan, folds ...record.Fold) (*verdict.Summary, error) {
	trial := verdict.Begin(plan)
	run, err := sim.Run(ctx, plan, sim.Options{Triggers: verdict.Trigger, Folds: append(folds, trial)})
	if err := errors.Join(err, ctx.Err()); err != nil {
		return nil, err
	}
	return trial.Summary(run), nil
}
