package verdict

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/topology"
)

func TestSummaryJSON(t *testing.T) {
	x := healthy(1, 4, 30)
	x.record(0, evidence.Event{Kind: evidence.Crowded, Count: 2})
	s := x.judge()
	s.Checks = s.Checks[5:6]
	got, err := json.Marshal(s)
	want := `{"version":1,"build":"test","name":"example","seed":7,"seed_text":"7","mode":"real","verdict":"pass","error":"",` +
		`"checks":[{"name":"no-crash","ok":true,"detail":"no process exited unless ordered to"}],"warnings":[],"envelope":{"inside":true,"chance":0},` +
		`"ready_ms":0,"duration_ms":30000,"slots":100,"final_blocks":107,"final_operations":214,"liveness":1,"latency_ms":{"p50":2300,"p95":2300,"max":2300},` +
		`"max_cliques":1,"cliques_capped":false,"max_blocks_per_slot":2,"slashed":[],"attacks":[],"faults":[],` +
		`"nodes":[{"name":"n0","honest":true,"pid":0,"final_blocks":107,"settled":{"period":27,"thread":2},"ledger_digest":"` + hash("after 27.2").String() +
		`","restarts":0,"peak_rss_bytes":0,"cpu_ms":0,"bytes_sent":0,"bytes_delivered":0,"messages_dropped":0}]}`
	if err != nil || string(got) != want {
		t.Errorf("got  %s, %v\nwant %s", got, err, want)
	}
}

func TestAttacksAreListedAlsoIfTheyNeverFired(t *testing.T) {
	x := healthy(4, 4, 30)
	x.plan.Nodes[1].Does = []faults.Behaviour{faults.Fork}
	x.plan.Faults = []faults.Fault{{Kind: faults.Byzantine, Nodes: topology.Set{1}, Imposes: faults.Condition{Orders: faults.Orders{Does: []faults.Behaviour{faults.Censor}}}}}
	x.record(1, evidence.Event{Kind: evidence.Acted, What: "fork", Count: 2}, evidence.Event{Kind: evidence.Acted, What: "fork", Count: 3})
	s := x.judge()
	if !slices.Equal(s.Attacks, []Attack{{"n1", "censor", 0}, {"n1", "fork", 5}}) || len(s.Warnings) != 1 || !strings.Contains(s.Warnings[0], "censor never acted on n1") {
		t.Errorf("attacks %v, warnings %q", s.Attacks, s.Warnings)
	}
}

func TestVerdicts(t *testing.T) {
	late := func(x example) {
		x.record(1, evidence.Event{Kind: evidence.Late, AtMS: 12000, Slot: chain.SlotAt(9, 0), Count: 3000})
	}
	stuck := func(x example) { x.stop(9000, 1) }
	fork := func(x example) { x.fork(2) }
	violates := func(x example) {
		x.plan.Expect = []scenario.Expectation{{Kind: scenario.Violates, Invariant: "agreement"}}
	}
	pause := func(node int) func(example) {
		return func(x example) {
			x.plan.Faults = []faults.Fault{{Kind: faults.Pause, Imposes: faults.Condition{Paused: true}, At: 9 * time.Second, For: 2 * time.Second, Nodes: topology.Set{node}}}
		}
	}
	expects := func(blocks float64) func(example) {
		return func(x example) { x.plan.Expect = []scenario.Expectation{{Kind: scenario.FinalBlocks, Min: &blocks}} }
	}
	awaits := func(blocks float64) func(example) {
		return func(x example) {
			x.plan.Scripts = []scenario.Script{{When: &scenario.Expectation{Kind: scenario.FinalBlocks, Min: &blocks}}}
			x.run.Scripts = make([]record.Script, 1)
		}
	}
	type steps = []func(example)
	for _, c := range []struct {
		name    string
		spoil   steps
		verdict string
		code    int
		machine string // where the overload is told of
	}{
		{"healthy", nil, Pass, 0, ""},
		{"stuck", steps{stuck}, Fail, 1, ""},
		{"an expected split, with its ledgers", steps{fork, violates}, Pass, 0, ""},
		{"an expected split excuses no crash", steps{fork, violates, func(x example) { x.run.Nodes[0].Exits = []record.Exit{{}} }}, Fail, 1, ""},
		{"interrupted", steps{stuck, func(x example) { x.run.Interrupted = true }}, Interrupted, 130, ""},
		{"never ran", steps{func(x example) { *x.run = record.Run{Error: "no ports"} }}, Error, 3, ""},
		{"late and stuck", steps{stuck, late}, Error, 3, "check"},
		{"only late", steps{late}, Pass, 0, "warning"},
		{"late and short of blocks", steps{late, expects(120)}, Error, 3, "check"},
		{"late and short of more blocks than slots", steps{late, expects(121)}, Fail, 1, "warning"},
		{"late and waiting for blocks", steps{late, awaits(120)}, Error, 3, "check"},
		{"late and waiting for more blocks than slots", steps{late, awaits(121)}, Fail, 1, "warning"},
		{"late and unsafe", steps{stuck, late, fork}, Fail, 1, "warning"},
		{"late after its pause", steps{stuck, late, pause(1)}, Fail, 1, ""},
		{"late after another's pause", steps{stuck, late, pause(2)}, Error, 3, "check"},
		{"late once", steps{stuck, func(x example) {
			x.record(1, evidence.Event{Kind: evidence.Late, AtMS: 1300, Slot: chain.OnePeriod, Count: 300})
		}}, Fail, 1, ""},
		{"late in the simulator", steps{stuck, late, func(x example) { x.run.Mode = record.Sim }}, Fail, 1, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			x := healthy(6, 4, 30)
			for _, spoil := range c.spoil {
				spoil(x)
			}
			s, machine := x.inAnyOrder(t), ""
			if s.Checks[len(s.Checks)-1].Name == "machine" {
				machine = "check"
				wantCheck(t, s, "machine", false, "n1 came late to as many as 11 of 120 slots")
			} else if strings.Contains(strings.Join(s.Warnings, ""), "overloaded") {
				machine = "warning"
			}
			if s.Verdict != c.verdict || s.ExitCode() != c.code || machine != c.machine {
				t.Errorf("verdict %s, exit code %d, overload %q: %v", s.Verdict, s.ExitCode(), machine, s.Checks)
			}
		})
	}
}

func TestATimelineThatFallsBehindIsOverload(t *testing.T) {
	for appliedMS, want := range map[int64]string{1500: Fail, 4000: Error} {
		x := healthy(4, 4, 30)
		x.run.Mode = record.Real
		x.plan.Faults = []faults.Fault{{Kind: faults.Restart, Instant: true, At: time.Second}}
		x.run.Faults = []record.Applied{{Kind: "restart", PlannedMS: 1000, AppliedMS: &appliedMS}}
		x.stop(5000, 0, 1, 2, 3)
		if s := x.judge(); s.Verdict != want {
			t.Errorf("a fault planned at 1000 ms and applied at %d: %s, want %s", appliedMS, s.Verdict, want)
		}
	}
}

func TestDetailsStayShort(t *testing.T) {
	x := healthy(300, 4, 20)
	for n := range 150 {
		x.fork(n)
		x.stop(4000, 150+n/2)
		x.run.Nodes[n].Exits = []record.Exit{{Reason: strings.Repeat("trace ", 5000)}}
	}
	x.plan.Expect = []scenario.Expectation{{Kind: scenario.Stalls, All: true, To: 9 * time.Second}, {Kind: scenario.Converges, All: true}}
	for _, c := range x.judge().Checks {
		if len(c.Detail) > 1500 {
			t.Errorf("%s has a detail of %d bytes", c.Name, len(c.Detail))
		}
	}
}

func BenchmarkJudge(b *testing.B) {
	for _, size := range [][3]int{{6, 4, 30}, {1000, 4, 100}, {64, 4, 2500}} {
		b.Run(fmt.Sprintf("%d nodes, %d slots", size[0], size[1]*size[2]), func(b *testing.B) {
			x := healthy(size[0], size[1], size[2])
			for b.Loop() {
				if s := x.judge(); s.Verdict != Pass {
					b.Fatal(s.Checks)
				}
			}
		})
	}
}
