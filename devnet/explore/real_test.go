package explore

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// A bench stands in for the machine: it gives each run the verdict that a test chooses.
type bench struct {
	judge func(run int, s *scenario.Scenario) *verdict.Summary

	mu   sync.Mutex
	seen []*scenario.Scenario
	dirs map[string]bool
}

func (b *bench) search(t *testing.T, quorum string, options Options) (*RealResult, error) {
	t.Helper()
	s, err := scenario.Parse("test", []byte(`{seed: 1, nodes: [{name: n, count: 4, program: {command: [node], quorum: `+quorum+`, head: {http: "http://x/", height: h}}}]}`))
	if err != nil {
		t.Fatal(err)
	}
	b.dirs, options.MaxFailures = map[string]bool{}, 1
	return SearchReal(t.Context(), s, options, Processes{
		Budget: time.Minute, Note: t.Logf,
		Run: func(_ context.Context, s *scenario.Scenario) (*verdict.Summary, string, error) {
			b.mu.Lock()
			defer b.mu.Unlock()
			dir := fmt.Sprint(len(b.seen))
			b.seen, b.dirs[dir] = append(b.seen, s), true
			summary := b.judge(len(b.seen)-1, s)
			summary.DurationMS, summary.Nodes = 10_000, []verdict.NodeSummary{{CPUMS: 10, PeakRSSBytes: 1 << 20}}
			return summary, dir, nil
		},
		Discard: func(dir string) {
			b.mu.Lock()
			defer b.mu.Unlock()
			delete(b.dirs, dir)
		},
	})
}

func failing(check string, fails bool) *verdict.Summary {
	if !fails {
		return &verdict.Summary{Verdict: verdict.Pass}
	}
	return &verdict.Summary{Verdict: verdict.Fail, Checks: []verdict.Check{{Name: check}}}
}

func TestARealFailureIsShrunkAndCounted(t *testing.T) {
	armed := false
	b := &bench{judge: func(_ int, s *scenario.Scenario) *verdict.Summary {
		paused := slices.ContainsFunc(s.Faults, func(f scenario.Fault) bool { return f.Pause != nil })
		armed = armed || paused && len(s.Faults) == 3
		return failing("progress", armed && paused)
	}}
	found, err := b.search(t, "50%", Options{Runs: 100})
	if err != nil || len(found.Findings) != 1 {
		t.Fatalf("got %+v, %v", found, err)
	}
	f := found.Findings[0]
	if len(f.Scenario.Faults) != 1 || f.Scenario.Faults[0].Pause == nil || f.Recurred != repeats || f.Repeats != repeats {
		t.Errorf("got %+v with %+v", f, f.Scenario.Faults)
	}
	if kept := slices.Collect(maps.Keys(b.dirs)); !slices.Equal(kept, []string{f.Dir}) {
		t.Errorf("the directories %v are left, want %s", kept, f.Dir)
	}
}

func TestOnlyARecordThatProvesItselfNeedsNoRepeat(t *testing.T) {
	for check, findings := range map[string]int{"progress": 0, "no-crash": 0, "agreement": 1} {
		b := &bench{judge: func(run int, _ *scenario.Scenario) *verdict.Summary { return failing(check, run == 1) }}
		found, err := b.search(t, "50%", Options{Runs: 1})
		if err != nil || len(found.Findings) != findings || len(found.Unconfirmed) != 1-findings || len(b.dirs) != 1 {
			t.Errorf("%s: got %+v, %v, and the directories %v", check, found, err, b.dirs)
		}
	}
}

func TestAnOverloadedRunIsNoFinding(t *testing.T) {
	b := &bench{judge: func(run int, _ *scenario.Scenario) *verdict.Summary {
		if run == 0 {
			return failing("", false)
		}
		return &verdict.Summary{Verdict: verdict.Error, Error: "overloaded", Checks: []verdict.Check{{Name: "progress"}, {Name: "machine"}}}
	}}
	found, err := b.search(t, "50%", Options{Runs: 3})
	if err != nil || found.Runs != 0 || found.Unjudged != 3 || len(found.Findings)+len(found.Unconfirmed)+len(b.dirs) > 0 {
		t.Errorf("got %+v, %v, and the directories %v", found, err, b.dirs)
	}
	if len(b.seen) <= 1+3 {
		t.Error("no schedule was run again with fewer beside it")
	}
}

func TestAScenarioThatFailsByItselfIsNotSearched(t *testing.T) {
	b := &bench{judge: func(int, *scenario.Scenario) *verdict.Summary { return failing("progress", true) }}
	if _, err := b.search(t, "50%", Options{Runs: 3}); !errors.As(err, new(*UnfitError)) || len(b.seen) != 1 {
		t.Errorf("got %v after %d runs", err, len(b.seen))
	}
}

func TestProgramsAreWipedAndTwinnedOnlyAsFarAsTheyCanBear(t *testing.T) {
	for _, c := range []struct {
		quorum  string
		outside bool
		most    int
	}{{"50%", false, 0}, {"67%", false, 1}, {"50%", true, 2}} {
		b := &bench{judge: func(int, *scenario.Scenario) *verdict.Summary { return failing("", false) }}
		if _, err := b.search(t, c.quorum, Options{Runs: 60, Outside: c.outside}); err != nil {
			t.Fatal(err)
		}
		most := 0
		for _, s := range b.seen {
			faulty := map[string]bool{}
			for _, g := range s.Nodes {
				if g.Twins > 0 {
					faulty[g.Name] = true
				}
			}
			for _, f := range s.Faults {
				if f.Wipe {
					faulty[f.Crash[0]] = true
				}
			}
			most = max(most, len(faulty))
		}
		if most != c.most {
			t.Errorf("%+v: at most %d keys were faulty", c, most)
		}
	}
}

func TestDevnetsAreGivenTheRoomThatTheyTook(t *testing.T) {
	plan := &scenario.Plan{Nodes: make([]scenario.Node, 4)}
	for want, node := range map[int]verdict.NodeSummary{
		1: {CPUMS: 90_000, PeakRSSBytes: 1}, 2: {CPUMS: 10_000, PeakRSSBytes: 1}, 4: {PeakRSSBytes: 1 << 30}, 16: {PeakRSSBytes: 1},
	} {
		if got := fitting(plan, &verdict.Summary{DurationMS: 10_000, Nodes: []verdict.NodeSummary{node}}, 8); got != want {
			t.Errorf("%d fit, want %d of %+v", got, want, node)
		}
	}
}
