package verdict

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/topology"
)

func wantProgress(t *testing.T, p *scenario.Plan, run *record.Run, want, detail string) {
	t.Helper()
	o, got := example{p, run}.invariant(t, "progress"), "failed"
	if o.skipped {
		got = "skipped"
	} else if o.ok {
		got = "ok"
	}
	if got != want || !strings.Contains(o.detail, detail) {
		t.Errorf("got %s: %s\nwant %s: %s", got, o.detail, want, detail)
	}
}

// hold makes some nodes finalize at the end of a time what they finalized in it.
func (x example) hold(fromMS, toMS int64, nodes ...int) {
	for _, n := range nodes {
		for i, f := range x.run.Tape[n].Finals[0] {
			if fromMS <= f.AtMS && f.AtMS < toMS {
				x.run.Tape[n].Finals[0][i].AtMS = toMS
			}
		}
	}
}

func TestProgress(t *testing.T) {
	const s = time.Second
	all := topology.Set{0, 1, 2, 3, 4, 5, 6}
	rogue := func(x example) { x.plan.Nodes[6].Does = []faults.Behaviour{faults.Censor} }
	with := func(x example, f ...faults.Fault) { x.plan.Faults = f }
	stalls := func(x example, nodes topology.Set, from, to time.Duration) {
		x.plan.Expect = []scenario.Expectation{{Kind: scenario.Stalls, Nodes: nodes, From: from, To: to}}
	}
	split := func(at, length time.Duration) faults.Fault {
		return faults.Fault{Kind: faults.Partition, At: at, For: length, Sides: []topology.Set{all[:3], all[3:6], all[6:]}}
	}
	for _, c := range []struct {
		name, want, detail string
		spoil              func(example)
	}{
		{"healthy", "ok", "7 honest nodes kept finalizing while in touch, from 0s to 1m0s", func(example) {}},
		{"nothing final", "failed", "nothing did", func(x example) { rogue(x); x.stop(0, all...) }},
		{"one stuck", "failed", "n1 finalized nothing after 8.8s", func(x example) { x.stop(9000, 1) }},
		{"stuck under attack", "failed", "n1 finalized nothing from 8.8s to 1m0s", func(x example) { rogue(x); x.stop(9000, 1) }},
		{"stuck beside a twin", "failed", "n1", func(x example) { x.plan.Nodes[6].Twin = true; x.stop(9000, 1) }},
		{"stuck before a late start", "failed", "n1", func(x example) { x.plan.Nodes[2].Start = 55 * s; x.stop(9000, 1) }},
		{"stuck before a restart", "failed", "n1", func(x example) {
			with(x, faults.Fault{Kind: faults.Restart, Instant: true, At: 58 * s, Nodes: topology.Set{1}})
			x.stop(9000, 1)
		}},
		{"stuck before a split", "failed", "n0", func(x example) { with(x, split(40*s, 0)); x.stop(9000, all...) }},
		{"a split that was never applied", "failed", "n0", func(x example) {
			with(x, split(9*s, 0))
			x.run.Faults = []record.Applied{{}}
			x.stop(9000, all...)
		}},
		{"a gap in the middle", "failed", "from 19.8s to 26s", func(x example) { x.hold(20000, 26000, 3) }},
		{"the same gap with less honest stake", "ok", "the longest gap was 6.2s", func(x example) { rogue(x); x.hold(20000, 26000, 3) }},
		{"one thread stuck", "failed", "n2 finalized nothing in thread 0", func(x example) {
			for i, f := range x.run.Tape[2].Finals[0] {
				if f.Thread == 0 && f.AtMS > 20000 {
					x.run.Tape[2].Finals[0][i].AtMS = 60000
				}
			}
		}},
		{"a gap in a split", "ok", "from 0s to 20s, from 42", func(x example) { with(x, split(20*s, 20*s)); x.hold(20000, 43000, all...) }},
		{"a gap that outlasts a split", "failed", "to 50s", func(x example) { with(x, split(20*s, 20*s)); x.hold(20000, 50000, all...) }},
		{"a split to the end", "skipped", "nothing became final after 19.8s", func(x example) { with(x, split(20*s, 0)); x.stop(20000, all...) }},
		{"never in touch", "skipped", "blocks became final", func(x example) { with(x, split(0, 0)) }},
		{"a node that is down", "ok", "6 of 7", func(x example) {
			with(x, faults.Fault{Kind: faults.Crash, Imposes: faults.Condition{Crashed: true}, Nodes: topology.Set{1}})
			x.stop(0, 1)
		}},
		{"a node that was held up", "ok", "", func(x example) {
			x.record(3, evidence.Event{Kind: evidence.Late, AtMS: 30000, Count: 10000})
			x.hold(20000, 30000, 3)
		}},
		{"a sleep", "ok", "", func(x example) {
			x.run.Sleeps = []record.Gap{{AtMS: 20000, ForMS: 10000}}
			x.hold(20000, 30000, all...)
		}},
		{"an expected gap", "ok", "", func(x example) { stalls(x, all, 20*s, 40*s); x.hold(20000, 40000, all...) }},
		{"another node's expected gap", "failed", "n2", func(x example) { stalls(x, all[:2], 10*s, 40*s); x.hold(10000, 40000, 0, 1, 2) }},
		{"a stall that should end", "failed", "n1", func(x example) { rogue(x); stalls(x, all, 9*s, 15*s); x.stop(9000, 1) }},
		{"an expected stall", "skipped", "expected to stall", func(x example) { stalls(x, all, 0, 0); x.stop(0, all...) }},
		{"stopped at once", "skipped", "stopped before", func(x example) { x.run.OpenEnded, x.run.EndMS = true, 2000; x.stop(0, all...) }},
	} {
		t.Run(c.name, func(t *testing.T) {
			x := healthy(7, 4, 60)
			c.spoil(x)
			wantProgress(t, x.plan, x.run, c.want, c.detail)
		})
	}
}

func TestProgressOfSimulatedChains(t *testing.T) {
	const (
		sides = "duration: 60s\nnodes: [{name: east, count: 3}, {name: west, count: 3}"
		split = "]\nfaults: [{at: 4s, for: 10s, partition: [[east], [west]]}"
		// Without lapse, what the split leaves behind stops the chain for good.
		broken = "protocol: {repairs: [certified-parents, anchored-weight]}\n"
	)
	for name, text := range map[string]string{
		"a slow link":      sides + split + ", {at: 1s, link: {between: all, delay: 1ms}}]",
		"an idle attacker": sides + ", {name: spy, stake: 1, byzantine: censor}" + split + "]",
		"a lasting crash":  sides + split + ", {at: 20s, crash: east-1}]",
	} {
		for protocol, want := range map[string]string{broken: "failed", "": "ok"} {
			t.Run(name+"/"+want, func(t *testing.T) { wantSimulatedProgress(t, protocol+text, want) })
		}
	}
}

func TestProgressIsJudgedByDefault(t *testing.T) {
	project, err := os.ReadFile("../../devnet.yaml")
	if err != nil {
		t.Fatal(err)
	}
	wantSimulatedProgress(t, string(project), "ok")
	wantSimulatedProgress(t, "nodes: 4", "ok")
}

func wantSimulatedProgress(t *testing.T, text, want string) {
	t.Helper()
	s, err := scenario.Parse("test", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	plan, err := scenario.Resolve(s)
	if err != nil {
		t.Fatal(err)
	}
	run, err := sim.Run(t.Context(), plan, sim.Options{})
	if err != nil {
		t.Fatal(err)
	}
	wantProgress(t, plan, run, want, "in touch")
}
