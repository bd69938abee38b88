package sim_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func simulate(t testing.TB, text string) (*scenario.Plan, *record.Run) {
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
	return plan, run
}

func TestScenarios(t *testing.T) {
	const healthy = "expect: [{liveness: {min: 0.95}}, {converges: all}]"
	for name, text := range map[string]string{
		"one thread":   "{nodes: 4, protocol: {threads: 1}, " + healthy + "}",
		"four threads": "{nodes: 4, " + healthy + "}",
		"32 threads":   "{nodes: 4, protocol: {threads: 32}, " + healthy + "}",
		"one node":     "{nodes: 1, " + healthy + "}",
		"a long line":  "{nodes: 40, topology: {shape: line}, " + healthy + "}",
		"a star":       "{nodes: 12, topology: {shape: star}, " + healthy + "}",
		"a large mesh with a node that hears one other": `{nodes: [{name: n, count: 19}, {name: ear}, {name: deaf}],
			faults: [{cut: {from: n, to: deaf}}], expect: [{liveness: {min: 0.9}}, {converges: all}]}`,
		"large blocks over relays": "{nodes: 6, topology: {shape: ring}, load: {tps: 1500}, duration: 8s, " + healthy + "}",
		"large blocks round a cut": "{nodes: 4, load: {tps: 1500}, duration: 8s, faults: [{cut: {from: node-1, to: node-2}}], " + healthy + "}",
		"an even split of 500 periods": `{nodes: 6, duration: 520s, faults: [{at: 5s, for: 500s, partition: [[node-1, node-2, node-3]]}],
			expect: [{stalls: all, from: 8s, to: 505s}, {advances: all, from: 512s}, {converges: all}]}`,
		"an 80/20 split of 500 periods": `{nodes: [{name: large, count: 4}, {name: small}], duration: 520s, faults: [{at: 5s, for: 500s, partition: [[small]]}],
			expect: [{stalls: small, from: 8s, to: 505s}, {advances: large, from: 490s, to: 505s}, {advances: all, from: 512s}, {converges: all}]}`,
		"a broken line": `{nodes: 6, topology: {shape: line}, faults: [{at: 6s, for: 8s, crash: node-3}],
			expect: [{advances: node-6, to: 6s}, {stalls: all, from: 9s, to: 14s}, {advances: all, from: 18s}]}`,
		"all crash, and one returns late": `{nodes: 5, faults: [{at: 5100ms, for: 1s, crash: all}, {at: 5100ms, for: 200s, crash: node-5}],
			expect: [{advances: node-1, from: 10s, to: 20s}, {converges: all}]}`,
		"a crash while the disk is slow": `{nodes: 4, faults: [{at: 3s, for: 4s, disk: {node: all, delay: 60ms}}, {at: 5090ms, for: 10ms, crash: all}],
			expect: [{converges: all}]}`,
		"overlapping crashes end one by one": `{nodes: 4, faults: [{at: 4s, for: 8s, crash: node-1}, {at: 5s, for: 1s, crash: node-1}],
			expect: [{stalls: node-1, from: 4s, to: 12s}, {log: {node: node-1, matches: node started, min: 2, max: 2}}]}`,
		"two stake changes in a row": `{nodes: 4, protocol: {block_reward: 0, seat_reward: 0},
			faults: [{at: 2s, stake: {node: node-1, amount: 150}}, {at: 2100ms, stake: {node: node-1, amount: 170}}],
			expect: [{balance: {account: node-1, min: 999930, max: 999930}}]}`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for _, c := range verdict.Judge(simulate(t, text)).Checks {
				if !c.OK {
					t.Errorf("%s: %s", c.Name, c.Detail)
				}
			}
		})
	}
}

// The validator's blocks leave it when their slots begin, so when the observer
// admits them shows what the link did.
func TestLinkSettings(t *testing.T) {
	measure := func(link string, seconds, tps int) (delays []float64) {
		plan, run := simulate(t, fmt.Sprintf(`{nodes: [{name: a}, {name: b, stake: 0}], duration: %ds, load: {tps: %d}, protocol: {threads: 1},
			topology: {links: [{from: a, to: b, %s}]}}`, seconds, tps, link))
		for _, e := range run.Tape[1].Events {
			if e.Kind == evidence.Admitted {
				delays = append(delays, (time.Duration(e.AtMS)*time.Millisecond - plan.Params.Start(e.Slot)).Seconds())
			}
		}
		return delays
	}
	share := func(delays []float64, holds func(float64) bool) (part float64) {
		for _, d := range delays {
			if holds(d) {
				part += 1 / float64(len(delays))
			}
		}
		return part
	}
	within := func(what string, got, want float64) {
		if math.Abs(got-want) > want/10 {
			t.Errorf("%s is %.4g, want %.4g within 10%%", what, got, want)
		}
	}

	delays := measure("delay: 120ms", 10, 0)
	within("the delay", delays[3], 0.12)
	delays = measure("delay: 120ms, jitter: 100ms", 2000, 0)
	within("the share in the first quarter of the jitter", share(delays, func(d float64) bool { return d < 0.07 }), 0.25)
	for _, setting := range []string{"loss", "corrupt", "reorder"} {
		delays = measure(setting+": 30%", 2000, 0)
		// A block that follows a late one may have to wait for it, and says nothing of the link.
		var telling []float64
		for i := 1; i < len(delays); i++ {
			if delays[i-1] <= 0.005 {
				telling = append(telling, delays[i])
			}
		}
		within("the share held up by "+setting, share(telling, func(d float64) bool { return d > 0.005 }), 0.3)
	}
	// A block of a second's transfers takes as long as its bits do.
	delays = measure("bandwidth: 2Mbit", 10, 300)
	within("the bandwidth", 300*157*8/delays[5], 2e6)
}
