package batch

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

func list(t *testing.T, request Request) *Batch {
	t.Helper()
	b, err := List(t.Context(), request)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestValuesOfASweep(t *testing.T) {
	for text, want := range map[string][]string{
		"k=1, 2,1":                 {"1", "2"},
		"k=[a, [b, c]],{d: e, f}":  {"[a, [b, c]]", "{d: e, f}"},
		`k="a,\"]",'b'',c',it's,x`: {`"a,\"]"`, `'b'',c'`, "it's", "x"},
		"k=8..10,../a":             {"8", "9", "10", "../a"},
		"k=100ms..350ms:100ms":     {"100ms", "200ms", "300ms"},
		"k":                        nil, "k=": nil, "k=1,,2": nil, "k=[1,2": nil, "k=3..1": nil, "k=1..3:0": nil,
		"k=1s..3ms": nil, "k=0..18446744073709551615": nil, "seed=1,2": nil,
	} {
		sweep, err := ParseSweep(text)
		if (err != nil) != (want == nil) || !slices.Equal(sweep.Values, want) {
			t.Errorf("%s gives %q, %v; want %q", text, sweep.Values, err, want)
		}
	}
}

func TestSeeds(t *testing.T) {
	seeds, err := ParseSeeds("010,9..11,18446744073709551614..18446744073709551615")
	if want := []uint64{10, 9, 11, 1<<64 - 2, 1<<64 - 1}; err != nil || !slices.Equal(seeds, want) {
		t.Errorf("got %d, %v; want %d", seeds, err, want)
	}
	for _, text := range []string{"", "-1", "1-20", "1..", "1s..2s", "1..10001"} {
		if _, err := ParseSeeds(text); err == nil {
			t.Errorf("%q was taken for seeds", text)
		}
	}
}

func TestDirectoriesAreSafeAndDistinct(t *testing.T) {
	long := strings.Repeat("x", 60)
	names := report.Sweep{Key: "name", Values: []string{"a", "A", "../a", "a/", "é", "ü", long + "1", long + "2"}}
	seen := map[string]bool{}
	for _, r := range list(t, Request{Sources: []string{"fast", "fast", "fast"}, Sweeps: []report.Sweep{names}, Mode: record.Sim}).Runs {
		if seen[r.Dir] || strings.Trim(r.Dir, "abcdefghijklmnopqrstuvwxyz0123456789-_") != "" {
			t.Errorf("%q is taken or unsafe", r.Dir)
		}
		seen[r.Dir] = true
	}
}

func TestTheExactLivenessIsOnlyForThePapersCase(t *testing.T) {
	for change, applies := range map[string]bool{
		"topology.links=[{between: all, delay: 50ms}]":  true,
		"topology.links=[{between: all, delay: 900ms}]": false,
		"topology.links=[{between: all, loss: 30%}]":    false,
		"nodes.silent.byzantine=[withhold-blocks]":      false,
		"faults=[{at: 1s, crash: honest-1}]":            false,
		"protocol.defence=false":                        false,
	} {
		got := list(t, Request{Sources: []string{"withheld-endorsements"}, Changes: []string{change}, Mode: record.Sim}).Runs[0].Case.Exact
		if (got != nil) != applies || applies && (got.Liveness < 0.3458 || got.Liveness > 0.3460) {
			t.Errorf("%s: %+v", change, got)
		}
	}
}

func TestHowManyRunAtOnce(t *testing.T) {
	for _, c := range []struct {
		change     string
		mode       string
		jobs, want int
	}{
		{"nodes=4", record.Sim, 9, 2},
		{"nodes=4", record.Real, 9, 6},
		{"nodes=4", record.Real, 3, 3},
		{"nodes=100", record.Real, 9, 1},
		{"protocol.period=50ms", record.Real, 9, 1},
		{"load.tps=10000", record.Real, 9, 1},
		{"nodes=[{name: a, api_port: 18000}]", record.Real, 9, 1},
	} {
		b := list(t, Request{Sources: []string{"healthy"}, Changes: []string{c.change}, Seeds: []uint64{1, 2, 3, 4, 5, 6}, Mode: c.mode})
		most, ended := 0, 0
		b.schedule(t.Context(), c.jobs, 2, Watcher{
			Progress: func(p Progress) { most = max(most, p.Running) },
			Ended:    func(int, error) { ended++ },
		}, func(int, func(float64)) error { return errors.New("which stops no other") })
		if most != c.want || ended != len(b.Runs) {
			t.Errorf("%+v: %d at once, and %d ended", c, most, ended)
		}
	}
}

func TestWhatDidNotRunNeverPasses(t *testing.T) {
	dir := t.TempDir()
	b := list(t, Request{Sources: []string{"fast"}, Seeds: []uint64{1, 2, 3}, Mode: record.Sim})
	play := func(stopAfterOne bool) *report.Runs {
		release, err := b.Claim(dir)
		if err != nil {
			t.Fatal(err)
		}
		defer release()
		if _, err := b.Claim(dir); !errors.Is(err, record.ErrLive) {
			t.Errorf("a second claim: %v", err)
		}
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		b.PlayAll(ctx, 1, run.Options{Dir: dir}, Watcher{Progress: func(Progress) {}, Ended: func(int, error) {
			if stopAfterOne {
				cancel()
			}
		}})
		all, err := b.Sum(dir, nil)
		if err != nil {
			t.Fatal(err)
		}
		return all
	}
	if all := play(false); all.Verdict() != verdict.Pass {
		t.Fatal(all.Tally())
	}
	// The passes that were there before must not stand in for the runs that are missing.
	if all := play(true); all.Verdict() != verdict.Error || all.Tally() != "1 of 3 runs passed, 2 ended in an error" {
		t.Error(all.Tally())
	}
	all, err := b.Sum(dir, map[int]error{1: context.Canceled, 2: ErrNotBegun})
	if err != nil || all.Verdict() != verdict.Interrupted {
		t.Error(all.Tally(), err)
	}
	if junit, _ := os.ReadFile(filepath.Join(dir, record.JUnitFile)); strings.Count(string(junit), "<error ") != 2 {
		t.Errorf("junit.xml should have two errors:\n%s", junit)
	}
}
