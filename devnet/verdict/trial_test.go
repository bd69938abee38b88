package verdict

import (
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// shuffle feeds a fold the example, with nodes and parts interleaved at random.
func (x example) shuffle(to record.Fold, seed uint64) {
	var parts [][]record.Entry
	for n, track := range x.run.Tape {
		var finals, events, exhibits, log []record.Entry
		for db := range track.Finals {
			for i := range track.Finals[db] {
				finals = append(finals, record.Entry{Node: n, Database: db, Final: &track.Finals[db][i]})
			}
		}
		for i := range track.Events {
			events = append(events, record.Entry{Node: n, Event: &track.Events[i]})
		}
		for i := range track.Exhibits {
			exhibits = append(exhibits, record.Entry{Node: n, Exhibit: &track.Exhibits[i]})
		}
		for _, line := range track.Log {
			log = append(log, record.Entry{Node: n, Log: []byte(line)})
		}
		parts = append(parts, finals, events, exhibits, log)
	}
	random, wanted := rand.New(rand.NewPCG(seed, 0)), record.Join(to)
	for len(parts) > 0 {
		i := random.IntN(len(parts))
		burst := min(len(parts[i]), 1<<random.IntN(9))
		for k := range burst {
			wanted.Feed(&parts[i][k])
		}
		if parts[i] = parts[i][burst:]; len(parts[i]) == 0 {
			parts = slices.Delete(parts, i, i+1)
		}
	}
}

// inAnyOrder judges the example, and wants the same summary however it is fed, and however often it is asked for.
func (x example) inAnyOrder(t *testing.T) *Summary {
	t.Helper()
	want := x.judge()
	for seed := range uint64(3) {
		trial := Begin(x.plan)
		trial.Summary(x.run)
		x.shuffle(trial, seed)
		trial.Summary(x.run)
		if got := trial.Summary(x.run); !reflect.DeepEqual(got, want) {
			t.Errorf("shuffled with seed %d:\n got %+v\nwant %+v", seed, got, want)
		}
	}
	return want
}

func TestASimulatedRunInAnyOrder(t *testing.T) {
	s := simulateForAudit(t, `{nodes: 6, duration: 24s, load: {tps: 40}, protocol: {epoch: 2, operation_lifetime: 4},
		faults: [{at: 1s, for: 6s, byzantine: {node: node-6, does: equivocate}}, {at: 2s, stake: {node: node-2, amount: 150}},
			{at: 6s, for: 2s, crash: node-1, wipe: true}, {at: 9s, restart: node-3}, {at: 11s, for: 6s, partition: [[node-1, node-2, node-3]]}],
		expect: [{advances: all}, {stalls: all, from: 13s, to: 17s}, {converges: node-1}, {slashed: node-6}, {max_cliques: {max: 9}},
			{operations: {min: 10%}}, {log: {matches: block final, min: 1}}, {latency_p95: {max: 20s}}]}`).inAnyOrder(t)
	if o := s.Operations; o.Final == 0 || o.Expired == 0 || len(s.Slashed) == 0 {
		t.Errorf("too little happened: %+v", s)
	}
}

func TestARecordThatCannotBeReadNeverPasses(t *testing.T) {
	x := healthy(1, 4, 30)
	x.run.Dir, x.run.Tape = t.TempDir(), nil
	dir := record.NodeDir(x.run.Dir, "n0")
	if err := errors.Join(os.MkdirAll(dir, 0o700), os.WriteFile(filepath.Join(dir, evidence.EventsFile), []byte("damaged\n"), 0o600)); err != nil {
		t.Fatal(err)
	}
	if s := x.judge(); s.Verdict != Error || !strings.Contains(s.Error, evidence.EventsFile) || x.run.Error != "" {
		t.Errorf("the verdict is %s: %q", s.Verdict, s.Error)
	}
}

func TestEveryCheckOfAScenarioIsRegistered(t *testing.T) {
	if got, want := slices.Sorted(maps.Keys(invariants)), slices.Sorted(slices.Values(scenario.Invariants())); !slices.Equal(got, want) {
		t.Errorf("the invariants are %v, and a scenario has %v", got, want)
	}
	var want []scenario.ExpectKind
	for field := range reflect.TypeFor[scenario.Expect]().Fields() {
		if key, _, _ := strings.Cut(field.Tag.Get("yaml"), ","); field.IsExported() && field.Type != reflect.TypeFor[scenario.Time]() &&
			!scenario.ExpectKind(key).Event() { // only a Trigger takes those
			want = append(want, scenario.ExpectKind(key))
		}
	}
	slices.Sort(want)
	if got := slices.Sorted(maps.Keys(expectations)); !slices.Equal(got, want) {
		t.Errorf("the expectations are %v, and a scenario has %v", got, want)
	}
}

func TestASeriesKeepsAnyItemAndUsualOnesInFourBytes(t *testing.T) {
	var s series
	var want, got [][2]int64
	add := func(atMS int64, number int) {
		s.add(atMS, number)
		want = append(want, [2]int64{atMS, int64(number)})
	}
	for i := range 1000 {
		add(int64(250*i), i)
	}
	if rest := s.packed; rest.Add(nil) > 4000 {
		t.Errorf("1000 items take %d bytes", rest.Add(nil))
	}
	add(math.MinInt64, 0)
	add(math.MaxInt64, 1<<30)
	for atMS, number := range s.all {
		got = append(got, [2]int64{atMS, int64(number)})
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}
