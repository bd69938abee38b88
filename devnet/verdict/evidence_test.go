package verdict_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
)

func planOf(text string) (*scenario.Plan, error) {
	s, err := scenario.Parse("test.yaml", []byte(text))
	if err != nil {
		return nil, err
	}
	return scenario.Resolve(s)
}

func judged(t *testing.T, text string) (*scenario.Plan, *verdict.Summary) {
	t.Helper()
	plan, err := planOf(text)
	if err != nil {
		t.Fatal(err)
	}
	run, err := sim.Run(t.Context(), plan, sim.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return plan, verdict.Judge(plan, run)
}

func mentions(warnings []string, text string) (count int) {
	for _, w := range warnings {
		if strings.Contains(w, text) {
			count++
		}
	}
	return count
}

func TestTheEffectOfTheLastFault(t *testing.T) {
	const many = -1
	for _, c := range []struct {
		faults   string
		effect   int64
		foreseen bool // by check
	}{
		{"{at: 2s, for: 3s, crash: [n-1, n-2, late]}", 2, false},
		{"{at: 2s, for: 3s, crash: late}", 0, true},
		{"{at: 2s, for: 9s, crash: late}", 1, false},
		{"{at: 1s, for: 5s, crash: n-1}, {at: 2s, for: 1s, crash: n-1}", 0, true},
		{"{at: 1s, for: 5s, crash: n-1}, {at: 2s, for: 6s, crash: n-1}", 1, false},
		{"{at: 1s, for: 5s, crash: n-1}, {at: 2s, for: 1s, crash: n-1, wipe: true}", 1, false},
		{"{at: 1s, for: 5s, crash: n-1}, {at: 2s, for: 1s, pause: n-1}", 0, true},
		{"{at: 1s, for: 5s, pause: n-1}, {at: 2s, for: 1s, pause: n-1}", 0, false},
		{"{at: 2s, for: 1s, pause: n}", 5, false},
		{"{at: 2s, restart: late}", 0, true},
		{"{at: 2s, restart: n-3}", 1, false},
		{"{at: 2s, skew: {node: n-3, by: 0}}", 0, true},
		{"{at: 2s, skew: {node: n-3, by: 10ms}}", 1, false},
		{"{at: 2s, stake: {node: n-3, amount: 100}}", 0, true},
		{"{at: 2s, stake: {node: n-3, amount: 101}}", 1, false},
		{"{at: 2s, for: 1s, byzantine: {node: late, does: censor}}", 0, true},
		{"{at: 2s, for: 3s, disk: {node: n-3, delay: 1ms}}", many, false},
		{"{at: 2s, for: 3s, disk: {node: n-3, fail: 0.0001%}}", 0, false},
		{"{at: 2s, for: 5s, cut: {from: n-1, to: n-5}}", 0, true},
		{"{at: 2s, for: 5s, cut: {from: n-1, to: n-2}}", many, false},
		{"{at: 2s, partition: [[n-1]]}, {at: 3s, for: 2s, partition: [[n-1]]}", many, false},
		{"{at: 2s, for: 5s, link: {between: all, delay: 1ms}}", many, false},
		{"{at: 2s, for: 5s, link: {between: all, delay: 0}}", 0, true},
		{"{at: 2s, for: 5s, link: {between: all, loss: 0.0001%}}", 0, false},
		{"{at: 3s, link: {between: all, delay: 2ms}}, {at: 1s, link: {between: all, delay: 2ms}}", many, false},
		{"{at: 1s, link: {between: all, delay: 2ms}}, {at: 3s, link: {between: all, delay: 2ms}}", 0, false},
		{"{at: 1s, cut: {from: n-1, to: n-2}}, {at: 2s, link: {from: n-1, to: n-2, delay: 5ms}}", 0, false},
	} {
		t.Run(c.faults, func(t *testing.T) {
			plan, s := judged(t, "{duration: 12s, nodes: [{name: n, count: 5}, {name: late, start: 8s}], topology: {shape: line}, faults: ["+c.faults+"]}")
			last := s.Faults[len(s.Faults)-1]
			if got := *last.Effect; got != c.effect && (c.effect != many || got < 5) {
				t.Errorf("the effect is %d, want %d", got, c.effect)
			}
			name := fmt.Sprintf("fault %d (", len(s.Faults))
			if got := mentions(s.Warnings, name); got > 1 || got == 1 != (c.effect == 0) {
				t.Errorf("warnings: %q", s.Warnings)
			}
			if got := envelope.Assess(plan).Warnings; mentions(got, name) == 1 != c.foreseen {
				t.Errorf("warnings beforehand: %q", got)
			}
		})
	}
}

func TestAFaultNamesItsNodes(t *testing.T) {
	_, s := judged(t, "{nodes: 4, faults: [{for: 1s, cut: {from: node-3, to: node-1}}, {at: 1s, restart: node-2}]}")
	if got := fmt.Sprint(*s.Faults[0].Nodes, *s.Faults[1].Nodes); got != "[node-1 node-3] [node-2]" {
		t.Errorf("got %s", got)
	}
}

func TestDeliveredBytesKeepToTheCap(t *testing.T) {
	_, s := judged(t, "{nodes: 2, duration: 20s, load: {tps: 3000}, topology: {links: [{between: all, bandwidth: 400kbit}]}}")
	for _, n := range s.Nodes {
		if bits := n.BytesDelivered * 8 / 20; bits < 360_000 || bits > 400_000 || n.BytesSent < 2*n.BytesDelivered || n.MessagesDropped == 0 {
			t.Errorf("%s delivered %d bit/s: %+v", n.Name, bits, n)
		}
	}
	_, s = judged(t, "nodes: 3")
	if n := s.Nodes[0]; n.BytesDelivered != n.BytesSent || n.MessagesDropped != 0 {
		t.Errorf("on perfect links: %+v", n)
	}
}

func TestALogLevelMustNotHideWhatIsCounted(t *testing.T) {
	for _, c := range []struct {
		level, log string
		refused    bool
	}{
		{"off", "matches: block rejected, max: 0", true},
		{"off", "matches: anything, min: 1", true},
		{"error", "matches: block rejected, max: 0", true},
		{"error", "matches: 'has expired', max: 0", true},
		{"error", `matches: '"@level":"warn"', max: 0`, true},
		{"warn", "matches: block final, max: 3", true},
		{"warn", "matches: 'block (stale|rejected)', max: 0", true},
		{"info", "matches: block admitted, max: 0", true},
		{"warn", "matches: block rejected, max: 0", false},
		{"error", `matches: '"@level":"error"', max: 0`, false},
		{"info", "matches: block, max: 9000", false},
		{"debug", "matches: block admitted, min: 1", false},
		{"off", "node: loud, matches: block rejected, max: 0", false},
	} {
		_, err := planOf(fmt.Sprintf("{nodes: [{name: loud, log_level: trace}, {name: n, log_level: %s}], expect: [{log: {%s}}]}", c.level, c.log))
		if c.refused != (err != nil) || err != nil && !strings.Contains(err.Error(), "n has log_level: "+c.level) {
			t.Errorf("%s at %s: %v", c.log, c.level, err)
		}
	}
}

func TestNoExpectationPassesWithoutEvidence(t *testing.T) {
	const dead = "{at: 8s, partition: [[node-1, node-2]]}"
	for _, c := range []struct{ faults, expect, want string }{
		{"", "stalls: all, to: 3s", "fail"},
		{dead, "stalls: all, from: 10s", "ok"},
		{"", "final_blocks: {max: 0}, to: 2s", "fail"},
		{dead, "final_blocks: {max: 0}, from: 12s", "ok"},
		{"{at: 5s, crash: node-1}", "log: {node: node-1, matches: block rejected, max: 0}, from: 6s", "fail"},
		{"{at: 5s, crash: node-1}", "log: {node: node-1, matches: block rejected, max: 0}, from: 4s", "ok"},
		{"", "log: {matches: neighbour down, max: 0}", "skip"},
		{"{at: 5s, crash: all}", "max_cliques: {max: 1}, from: 6s", "fail"},
		{"{at: 8s, crash: node-1}", "converges: node-1", "fail"},
		{"", "converges: node-1", "ok"},
		{dead + ", {at: 12s, for: 1s, crash: node-1, wipe: true}", "advances: node-1, from: 13s", "fail"},
		{"{at: 12s, for: 1s, crash: node-1, wipe: true}", "advances: node-1, from: 13s", "ok"},
	} {
		_, s := judged(t, fmt.Sprintf("{nodes: 4, duration: 24s, faults: [%s], expect: [{%s}]}", c.faults, c.expect))
		check := s.Checks[len(s.Checks)-1]
		if check.OK != (c.want != "fail") || check.Skipped != (c.want == "skip") {
			t.Errorf("%s under %s: got %+v, want %s", c.expect, c.faults, check, c.want)
		}
	}
}

func TestInvariantsWithNothingToJudgeAreSkipped(t *testing.T) {
	_, s := judged(t, "{nodes: 4, faults: [{partition: [[node-1, node-2]]}], expect: [{stalls: all}]}")
	for _, name := range []string{"agreement", "ledger", "durability", "supply"} {
		if c := s.Checks[slices.IndexFunc(s.Checks, func(c verdict.Check) bool { return c.Name == name })]; !c.Skipped || !c.OK {
			t.Errorf("got %+v", c)
		}
	}
}

func TestBoundsThatCannotFailAreWarnedOf(t *testing.T) {
	_, s := judged(t, "{nodes: 4, expect: [{final_blocks: {min: 0}}, {liveness: {max: 100%}}, {max_cliques: {min: 1}}, {final_blocks: {min: 1}}, {liveness: {min: 1%}}]}")
	if mentions(s.Warnings, "cannot fail") != 3 {
		t.Errorf("warnings: %q", s.Warnings)
	}
}
