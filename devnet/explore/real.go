package explore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// repeats is how often a failure of real processes is run again, to see how often it recurs.
const repeats = 4

// Processes say how a search runs its schedules as real processes.
type Processes struct {
	// Run plays a scenario in a new directory, and leaves no process behind. The
	// directory is empty if there is none.
	Run func(context.Context, *scenario.Scenario) (summary *verdict.Summary, dir string, err error)
	// Discard deletes the directory of a run that shows nothing.
	Discard func(dir string)
	// Budget is the time for shrinking all the findings.
	Budget time.Duration
	// Note tells what the search is doing, from one goroutine at a time.
	Note func(format string, args ...any)
}

// A Recurrence is a finding on real processes, which may not fail every time.
type Recurrence struct {
	Finding
	Dir string // of a run in which it failed
	// Of the Repeats that were judged after the run that found it, Recurred failed the same check.
	Repeats, Recurred int
}

// A RealResult is the outcome of a search on real processes.
type RealResult struct {
	Runs     int          // schedules that were judged
	Findings []Recurrence // by number
	// Unconfirmed are stalls, exits and gaps in the evidence that no repeat showed again.
	Unconfirmed []Recurrence
	Unjudged    int    // schedules that ended in an error, or overloaded the machine
	Cause       string // of the first of them
}

// A realSearch shares the machine among devnets.
type realSearch struct {
	Processes
	*base
	written *scenario.Scenario // with its groups as the user wrote them
	places  chan struct{}      // one for each devnet that may start now

	mu     sync.Mutex
	jobs   int
	result RealResult
}

// SearchReal is Search on real processes. It first runs the scenario with no fault added, to see
// that it works and how much of the machine it takes.
func SearchReal(ctx context.Context, from *scenario.Scenario, options Options, processes Processes) (*RealResult, error) {
	b, err := newBase(from, options.Outside)
	if err != nil {
		return nil, err
	}
	r := &realSearch{Processes: processes, base: b, written: scenario.Clone(from)}
	r.written.Name, r.written.Expect = b.plan.Name, nil
	if _, _, err := r.schedule(0); err != nil {
		return nil, err
	}
	began := time.Now()
	if err := r.rehearse(ctx); err != nil {
		return nil, err
	}
	if options.For > 0 {
		options.For = max(options.For-time.Since(began), time.Second)
	}
	if progress := options.Progress; progress != nil {
		options.Progress = func(runs, failures int) {
			r.mu.Lock()
			defer r.mu.Unlock()
			progress(runs, failures)
		}
	}
	options.Jobs, options.Schedule, options.Play, options.Unshrunk = r.jobs, r.schedule, r.try, true
	_, err = Search(ctx, from, options)

	found := &r.result
	byNumber := func(a, b Recurrence) int { return cmp.Compare(a.Run, b.Run) }
	slices.SortFunc(found.Findings, byNumber)
	slices.SortFunc(found.Unconfirmed, byNumber)
	kept := min(len(found.Findings), options.MaxFailures)
	for _, f := range found.Findings[kept:] {
		r.Discard(f.Dir)
	}
	found.Findings = found.Findings[:kept]
	if err == nil && kept > 0 && ctx.Err() == nil {
		r.note("shrinking for up to %s", r.Budget)
		r.shrinkAll(ctx, found.Findings)
	}
	return found, err
}

func (r *realSearch) note(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.Note(format, args...)
}

// An UnfitError says that a scenario does not run well enough for added faults to show anything.
type UnfitError struct {
	Failed bool // a check did; otherwise the devnet could not run
	Cause  string
	Dir    string
}

func (e *UnfitError) Error() string {
	if e.Failed {
		return "the scenario fails before any fault is added: " + e.Cause
	}
	return "the scenario cannot run, even with no fault added: " + e.Cause
}

// rehearse runs the scenario alone, and decides how many devnets fit the machine.
func (r *realSearch) rehearse(ctx context.Context) error {
	s := scenario.Clone(r.written)
	if _, err := r.settle(s); err != nil {
		return err
	}
	r.note("running the scenario for %s with no fault added", s.Duration)
	summary, dir, err := r.Run(ctx, s)
	switch {
	case ctx.Err() != nil:
		r.Discard(dir)
		return ctx.Err()
	case err != nil:
		return err
	case summary.Verdict == verdict.Fail:
		failed := summary.Checks[slices.IndexFunc(summary.Checks, func(c verdict.Check) bool { return !c.OK })]
		return &UnfitError{true, failed.Name + ": " + failed.Detail, dir}
	case summary.Verdict != verdict.Pass:
		return &UnfitError{false, summary.Error, dir}
	}
	r.Discard(dir)
	r.jobs = fitting(r.plan, summary, runtime.GOMAXPROCS(0))
	r.places = make(chan struct{}, r.jobs)
	for range r.jobs {
		r.places <- struct{}{}
	}
	r.note("running schedules, %d at a time", r.jobs)
	return nil
}

// fitting returns how many devnets like a quiet one take at most a third of the cores, which leaves
// room for starts and recoveries, and at most 512 MiB and 8 processes to a core.
func fitting(p *scenario.Plan, quiet *verdict.Summary, cores int) int {
	var cpuMS, memory int64
	for _, n := range quiet.Nodes {
		cpuMS, memory = cpuMS+n.CPUMS, memory+n.PeakRSSBytes
	}
	if memory == 0 || slices.ContainsFunc(p.Nodes, func(n scenario.Node) bool { return n.APIPort != 0 }) {
		return 1 // nothing was measured, or two would want one port
	}
	n := int64(cores)
	return int(max(1, min(n*quiet.DurationMS/(3*max(cpuMS, 1)), n*(512<<20)/memory, 8*n/int64(len(p.Nodes)), 2*n)))
}

// failures leaves out the scenario's triggers, which were written for its own timeline.
func failures(s *scenario.Scenario, summary *verdict.Summary) []verdict.Check {
	plan, err := scenario.Resolve(s)
	return slices.DeleteFunc(slices.Clone(summary.Checks), func(c verdict.Check) bool {
		return c.OK || err == nil && !slices.Contains(scenario.Invariants(), c.Name) &&
			!slices.ContainsFunc(plan.Expect, func(e scenario.Expectation) bool { return e.Text == c.Name })
	})
}

// play runs a scenario once there is room. Its error says why there is no verdict. An overloaded
// run makes the others fewer, and is run again.
func (r *realSearch) play(ctx context.Context, s *scenario.Scenario) (*verdict.Summary, string, error) {
	if ctx.Err() != nil {
		return nil, "", ctx.Err()
	}
	select {
	case <-r.places:
	case <-ctx.Done():
		return nil, "", ctx.Err()
	}
	summary, dir, err := r.Run(ctx, s)
	overloaded := err == nil && slices.ContainsFunc(summary.Checks, func(c verdict.Check) bool { return c.Name == "machine" })
	r.mu.Lock()
	if overloaded = overloaded && r.jobs > 1; overloaded {
		r.jobs--
		r.Note("the machine was overloaded; going on with %d at a time", r.jobs)
	} else {
		r.places <- struct{}{}
	}
	r.mu.Unlock()
	if err == nil && (summary.Verdict == verdict.Pass || summary.Verdict == verdict.Fail) {
		return summary, dir, nil
	}
	r.Discard(dir)
	if overloaded {
		return r.play(ctx, s)
	}
	if err == nil {
		err = errors.New(cmp.Or(summary.Error, summary.Verdict))
	}
	return nil, "", err
}

// try plays schedule n, and confirms its failure.
func (r *realSearch) try(ctx context.Context, n int, s *scenario.Scenario, _ *scenario.Plan) (Outcome, error) {
	summary, dir, err := r.play(ctx, s)
	var f Recurrence
	if err == nil && len(failures(s, summary)) > 0 {
		f = Recurrence{Finding: Finding{Run: n, Check: failures(s, summary)[0], Inside: summary.Envelope.Inside, Drawn: len(s.Faults), Scenario: s}, Dir: dir}
		r.note("schedule %d failed %s", n, f.Check.Name)
		for !proven(f.Check) && f.Repeats < repeats && f.Recurred == 0 {
			if !r.repeat(ctx, &f, 1) {
				break
			}
		}
	} else if err == nil {
		r.Discard(dir)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case err != nil && ctx.Err() != nil:
		return Outcome{}, ctx.Err()
	case err != nil:
		r.result.Unjudged, r.result.Cause = r.result.Unjudged+1, cmp.Or(r.result.Cause, fmt.Sprintf("schedule %d: %v", n, err))
		return Outcome{}, nil
	}
	r.result.Runs++
	switch {
	case f.Scenario == nil:
	case f.Recurred > 0 || proven(f.Check):
		r.result.Findings = append(r.result.Findings, f)
		return Outcome{Failed: []verdict.Check{f.Check}, Inside: f.Inside}, nil
	default:
		r.result.Unconfirmed = append(r.result.Unconfirmed, f)
	}
	return Outcome{}, nil
}

// proven reports whether one record is enough to show a failure, as it is for two hashes at one
// height. A busy machine can cause a stall, an exit or a gap in the evidence.
func proven(c verdict.Check) bool {
	return kind(c.Name) != "progress" && c.Name != "no-crash" && !strings.HasPrefix(c.Detail, "no evidence")
}

// fails plays a scenario, and returns it as a finding if it fails as another does.
func (r *realSearch) fails(ctx context.Context, s *scenario.Scenario, like Finding) (f *Recurrence, judged bool) {
	summary, dir, err := r.play(ctx, s)
	if err != nil {
		return nil, false
	}
	for _, c := range failures(s, summary) {
		if kind(c.Name) == kind(like.Check.Name) && proven(c) == proven(like.Check) && (summary.Envelope.Inside || !like.Inside) {
			like.Scenario, like.Check, like.Inside = s, c, summary.Envelope.Inside
			return &Recurrence{Finding: like, Dir: dir}, true
		}
	}
	r.Discard(dir)
	return nil, true
}

// repeat plays a finding some more times, and reports whether any was judged.
func (r *realSearch) repeat(ctx context.Context, f *Recurrence, times int) bool {
	before := f.Repeats
	var mu sync.Mutex
	var all sync.WaitGroup
	for range times {
		all.Go(func() {
			again, judged := r.fails(ctx, f.Scenario, f.Finding)
			mu.Lock()
			defer mu.Unlock()
			if judged {
				f.Repeats++
			}
			if again != nil {
				f.Recurred++
				r.Discard(again.Dir)
			}
		})
	}
	all.Wait()
	return f.Repeats > before
}
