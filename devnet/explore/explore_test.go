package explore

import (
	"context"
	"maps"
	"reflect"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func search(t *testing.T, text string, options Options) *Result {
	t.Helper()
	s, err := scenario.Parse("test", []byte(text))
	must(t, err)
	result, err := Search(t.Context(), s, options)
	must(t, err)
	return result
}

func TestASliceOfTheSearchFindsNothing(t *testing.T) {
	for text, runs := range map[string]int{
		"nodes: 6": 150,
		"{nodes: 4, protocol: {threads: 1, finality: 6}}": 40,
		"{nodes: 1}": 10,
		"{nodes: 4, faults: [{name: hit, when: {produces: node-1}, for: 1s, crash: node-1}, {at: hit.end, every: 9s, for: 1s, pause: {pick: 1}}]}":                    10,
		"{nodes: [{name: a, count: 4}, {name: b, count: 3}], protocol: {epoch: 2}, load: {tps: 5}, topology: {shape: ring, links: [{between: [a, b], delay: 30ms}]}}": 40,
	} {
		result := search(t, text, Options{Runs: runs, MaxFailures: 1})
		if result.Runs != runs || len(result.Findings) > 0 {
			t.Errorf("%s: %+v", text, result)
		}
	}
}

func TestPastFindingsPass(t *testing.T) {
	for name, text := range map[string]string{
		"a lone node owes nothing while its disk makes it late": "{nodes: 1, duration: 40s, faults: [{at: 1s, for: 20s, disk: {node: all, delay: 390ms}}]}",
		"a node catches up from one whose heads are always new": `{nodes: [{name: big}, {name: small, count: 3, stake: 0}], duration: 70s, protocol: {threads: 1, defence: off},
			faults: [{at: 18s, for: 21s, isolate: small}]}`,
		"a block waits for four writes on a busy disk": `{nodes: 3, seed: 3936388241, duration: 28s, protocol: {threads: 5, endorsers: 12, threshold: 8, finality: 8},
			faults: [{at: 7425ms, for: 7s, disk: {node: node-2, delay: 184ms}}]}`,
	} {
		s, err := scenario.Parse("test", []byte(text))
		must(t, err)
		plan, err := scenario.Resolve(s)
		must(t, err)
		if o, err := Simulate(t.Context(), plan); err != nil || len(o.Failed) > 0 {
			t.Errorf("%s: %v, %+v", name, err, o.Failed)
		}
	}
}

func TestAFloodedBaselineIsAFindingOnlyIfTheScenarioAskedForIt(t *testing.T) {
	flooded, err := scenario.Parse("test", []byte(`{nodes: 6, seed: 2157062110, duration: 12s, protocol: {defence: off},
		faults: [{at: 1s, for: 3s, byzantine: {node: node-3, does: [flood], flood_size: 25}}]}`))
	must(t, err)
	schedule := func(int) (*scenario.Scenario, *scenario.Plan, error) {
		plan, err := scenario.Resolve(flooded)
		return flooded, plan, err
	}
	for text, want := range map[string]int{"nodes: 6": 0, "{nodes: 6, protocol: {defence: off}}": 1} {
		if result := search(t, text, Options{Runs: 1, MaxFailures: 1, Schedule: schedule, Unshrunk: true}); len(result.Findings) != want {
			t.Errorf("%s: %+v, want %d findings", text, result, want)
		}
	}
}

func TestEachRepairIsMissed(t *testing.T) {
	// What a shard finds, the whole search does. So the lineage that was first to fail goes first.
	for kept, first := range map[string]int{"certified-parents, anchored-weight": 2, "lapse, anchored-weight": 191, "lapse, certified-parents": 138} {
		devnet := "{nodes: 6, protocol: {repairs: [" + kept + "]}}"
		result := search(t, devnet, Options{Runs: first + 1, Shard: lineageOf(first), Shards: stride, MaxFailures: 1})
		if len(result.Findings) == 0 {
			result = search(t, devnet, Options{Runs: 2000, MaxFailures: 1})
		}
		if len(result.Findings) == 0 || len(result.Findings[0].Scenario.Faults) > 3 {
			t.Fatalf("with only %s: %+v", kept, result)
		}
		t.Logf("with only %s: schedule %d fails %s", kept, result.Findings[0].Run, result.Findings[0].Check.Name)
		// The file must fail by itself, and pass with the repair.
		text, err := scenario.Marshal(result.Findings[0].Scenario)
		must(t, err)
		for want, change := range map[string]string{verdict.Fail: "name=found", verdict.Pass: "protocol.repairs=null"} {
			s, err := scenario.Parse("found", text)
			must(t, err)
			must(t, scenario.Set(s, change))
			plan, err := scenario.Resolve(s)
			must(t, err)
			if summary, err := judge(t.Context(), plan); err != nil || summary.Verdict != want {
				t.Errorf("with %s, want %s: %v, %+v\n%s", change, want, err, summary.Checks, text)
			}
		}
	}
}

func TestShardsShareTheSchedules(t *testing.T) {
	numbers := func(shard, shards int) (failing map[int]bool) {
		failing = map[int]bool{}
		for _, f := range search(t, "{nodes: 3, protocol: {threshold: 1, threads: 1, finality: 2}}", Options{Runs: 12, Shard: shard, Shards: shards, Outside: true, MaxFailures: 12}).Findings {
			failing[f.Run] = true
		}
		return failing
	}
	whole, joined := numbers(0, 1), numbers(1, 2)
	for n := range numbers(2, 2) {
		joined[n] = true
	}
	if len(whole) == 0 || !reflect.DeepEqual(whole, joined) {
		t.Errorf("the whole search found %v, and its halves %v", whole, joined)
	}
}

// drawn returns the text of the schedules that a search plays, by number. Each
// reaches a state of its own, and none is simulated.
func drawn(t *testing.T, text string, options Options) map[int]string {
	var mu sync.Mutex
	texts := map[int]string{}
	options.MaxFailures = 1
	options.Play = func(_ context.Context, n int, s *scenario.Scenario, _ *scenario.Plan) (Outcome, error) {
		text, err := scenario.Marshal(s)
		mu.Lock()
		defer mu.Unlock()
		texts[n] = string(text)
		return Outcome{Inside: true, States: []State{{Key: uint16(len(text)), At: 3 * time.Second}}}, err
	}
	search(t, text, options)
	return texts
}

func TestAScheduleKeepsItsNumberThoughItLearnsFromOthers(t *testing.T) {
	const runs = 2*stride + 10
	whole, joined := drawn(t, "nodes: 4", Options{Runs: runs, Jobs: 1}), map[int]string{}
	for shard := range 7 {
		for n, text := range drawn(t, "nodes: 4", Options{Runs: runs, Jobs: 5, Shard: shard, Shards: 7}) {
			if joined[n] != "" || text != whole[n] {
				t.Fatalf("shard %d has schedule %d twice, or as\n%s\nand not\n%s", shard, n, text, whole[n])
			}
			joined[n] = text
		}
	}
	seed, mutated := regexp.MustCompile(`seed: \d+`), 0
	for n := range stride {
		if seed.FindString(whole[n]) == seed.FindString(whole[n+stride]) {
			mutated++
		}
	}
	if len(joined) != runs || mutated < stride/5 || mutated > stride*3/5 {
		t.Errorf("the shards have %d of %d schedules; %d of %d are made from their forerunner", len(joined), runs, mutated, stride)
	}
}

func TestEveryShardGetsItsLineages(t *testing.T) {
	for _, shards := range []int{1, 4, 7, 59, 61, 200} {
		for _, shard := range []int{0, shards / 2, shards - 1} {
			want := 5 * stride * generations
			for lineageOf(want)%shards != shard {
				want++
			}
			for n := want; n >= 0; n-- {
				if lineageOf(n)%shards == shard {
					want = n
				}
				if got := firstOfShard(n, shard, shards); got != want {
					t.Fatalf("shard %d/%d goes from %d to %d, want %d", shard, shards, n, got, want)
				}
			}
		}
	}
}

func TestTheSearchVariesOnlyWhatTheScenarioLeavesOpen(t *testing.T) {
	all := strings.Join(slices.Collect(maps.Values(drawn(t, "nodes: 6", Options{Runs: 200}))), "")
	words := []string{"threads:", "threshold:", "finality:", "epoch:", "block_size:", "defence:", "shape:", "tps:", "start:", "twins:", "only:", "put:", "unstake:"}
	for _, behaviour := range faults.Behaviours() {
		words = append(words, string(behaviour))
	}
	for _, word := range words {
		if !strings.Contains(all, word) {
			t.Errorf("no schedule has %s", word)
		}
	}
	const set = "{nodes: [{count: 4, stake: 70}], protocol: {threads: 3, threshold: 70, epoch: 50}, topology: mesh, load: 3}"
	for _, text := range drawn(t, set, Options{Runs: 40}) {
		s, err := scenario.Parse("drawn", []byte(text))
		must(t, err)
		if p := s.Protocol; p.Threads != 3 || p.Threshold != 70 || p.Endorsers != 0 || p.Epoch != 50 || *s.Nodes[3].Stake != 70 || s.Topology.Shape != "mesh" || s.Load.TPS != 3 {
			t.Fatalf("a setting was changed:\n%s", text)
		}
	}
}

func TestSomeFaultsHitANodeJustAfterItSigns(t *testing.T) {
	aimed := 0
	for _, text := range drawn(t, "{nodes: 6, protocol: {epoch: 100}}", Options{Runs: 100}) {
		s, err := scenario.Parse("drawn", []byte(text))
		must(t, err)
		s.Duration, s.Expect = "", nil
		s.Faults = slices.DeleteFunc(s.Faults, func(f scenario.Fault) bool { return len(f.Crash) != 1 || !strings.HasSuffix(string(f.At), "01ms") })
		if len(s.Faults) == 0 {
			continue
		}
		plan, err := scenario.Resolve(s)
		must(t, err)
		_, err = Simulate(t.Context(), plan, record.Each(record.Events, func(e *record.Entry) {
			if f := plan.Faults[0]; e.Event.Kind == evidence.Produced && f.Nodes.Has(e.Node) && e.Event.AtMS+1 == f.At.Milliseconds() {
				aimed++
			}
		}))
		must(t, err)
	}
	if aimed == 0 {
		t.Error("no node crashed a millisecond after it produced")
	}
}

func TestShrinkingPutsTheDialsBack(t *testing.T) {
	// Every schedule fails, since the only key of weight never signs.
	result := search(t, "{nodes: [{name: a, stake: 100, byzantine: [withhold-blocks]}, {name: b, stake: 0}]}", Options{Runs: 3, MaxFailures: 3, Outside: true})
	for _, f := range result.Findings {
		if s := f.Scenario; !reflect.ValueOf(s.Protocol).IsZero() || s.Load.TPS != 0 || len(s.Faults) != 0 {
			t.Errorf("schedule %d keeps %+v", f.Run, s)
		}
	}
	if len(result.Findings) != 3 {
		t.Errorf("%+v", result)
	}
}

func TestANodeThatLoopsIsAFindingAndEndsTheSearch(t *testing.T) {
	var over atomic.Bool
	defer over.Store(true)
	play := func(ctx context.Context, n int, _ *scenario.Scenario, plan *scenario.Plan) (Outcome, error) {
		if n != 1 {
			return Simulate(ctx, plan)
		}
		return simulateWithin(ctx, 200*time.Millisecond, plan, record.Each(record.Events, func(e *record.Entry) {
			for e.Event.AtMS >= 2000 && !over.Load() {
				runtime.Gosched()
			}
		}))
	}
	result := search(t, "nodes: 3", Options{Runs: 50, MaxFailures: 3, Jobs: 1, Play: play})
	if result.Runs != 2 || len(result.Findings) != 1 || result.Findings[0].Run != 1 || result.Findings[0].Check.Name != hang {
		t.Errorf("%+v", result)
	}
}
