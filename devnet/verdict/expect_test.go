package verdict

import (
	"errors"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/topology"
)

func TestExpectations(t *testing.T) {
	const s = time.Second
	type expect = scenario.Expectation
	one := topology.Set{1}
	asIs := func(example) {}
	stuck := func(x example) { x.stop(9000, 1) }
	stuckRogue := func(x example) { stuck(x); x.plan.Nodes[1].Does = []faults.Behaviour{faults.Censor} }
	allStuck := func(x example) { x.stop(9000, 0, 1, 2, 3) }
	interrupted := func(x example) { allStuck(x); x.run.EndMS, x.run.Interrupted = 11000, true }
	absent := func(x example) { x.run.Tape[1] = record.Track{} }
	slash := func(x example) { x.record(0, evidence.Event{Kind: evidence.Slashed, AtMS: 5000, Who: "n1"}) }
	cliques := func(x example) {
		x.record(0, evidence.Event{Kind: evidence.Cliques, AtMS: 5000, Count: 9, What: "cap"}, evidence.Event{Kind: evidence.Cliques, AtMS: 6000, Count: 3}, evidence.Event{Kind: evidence.Cliques, AtMS: 9000, Count: 1})
	}
	probes := func(p ...record.Probe) func(example) { return func(x example) { x.run.Probes = p } }
	log := func(x example) {
		x.run.Tape[1].Log = []string{
			`{"@message":"peer \"a\" up","@timestamp":"1970-01-01T00:16:39.000000Z"}`,
			`{"@message":"peer \"a\" down","@timestamp":"1970-01-01T01:16:45.000000+01:00"}`,
			`panic: peer`,
		}
	}
	for _, c := range []struct {
		name   string
		e      expect
		spoil  func(example)
		ok     bool
		detail string
	}{
		{"before the stop", expect{Kind: scenario.Advances, All: true, To: 8 * s}, stuck, true, "4 nodes"},
		{"after the stop", expect{Kind: scenario.Advances, All: true, From: 10 * s}, stuck, false, "n1 finalized nothing"},
		{"some threads", expect{Kind: scenario.Advances, All: true, From: 8500 * time.Millisecond}, stuck, false, "n1 finalized none in thread 0, 3"},
		{"all is the honest", expect{Kind: scenario.Advances, All: true, From: 10 * s}, stuckRogue, true, "3 nodes"},
		{"a named rogue", expect{Kind: scenario.Advances, Nodes: one, From: 10 * s}, stuckRogue, false, "n1"},

		{"T blocks trickle in", expect{Kind: scenario.Stalls, Nodes: one, From: 8 * s}, stuck, true, "4 blocks"},
		{"one more", expect{Kind: scenario.Stalls, Nodes: one, From: 7800 * time.Millisecond}, stuck, false, "n1 finalized 5"},
		{"never started", expect{Kind: scenario.Stalls, Nodes: one}, absent, false, "n1 had not started"},
		{"not reached", expect{Kind: scenario.Stalls, All: true, From: 9 * s, To: 20 * s}, interrupted, false, "no evidence"},
		{"too short so far", expect{Kind: scenario.Stalls, All: true, From: 9 * s}, interrupted, false, "no evidence"},

		{"two periods behind", expect{Kind: scenario.Converges, All: true, To: 11 * s}, stuck, true, ""},
		{"three periods behind", expect{Kind: scenario.Converges, All: true, To: 11100 * time.Millisecond}, stuck, false, "n1 is at period 5 and n0 at period 8"},
		{"one block behind, after empty slots", expect{Kind: scenario.Converges, All: true}, func(x example) { x.drop(9000, 29000, 0, 1, 2, 3); stuck(x) }, true, ""},
		{"another chain", expect{Kind: scenario.Converges, All: true}, func(x example) { x.fork(1) }, false, "not in the chain"},
		{"nothing final", expect{Kind: scenario.Converges, All: true, To: 2 * s}, asIs, false, "nothing was final"},
		{"wiped", expect{Kind: scenario.Converges, All: true}, func(x example) {
			x.run.Tape[1].Finals = append(x.run.Tape[1].Finals, nil)
			x.record(1, evidence.Event{Kind: evidence.Started, AtMS: 29900, Start: &evidence.Start{Wipes: 1}})
		}, false, "nothing was final on n1"},

		{"yes", expect{Kind: scenario.Slashed, Nodes: one}, slash, true, "n1"},
		{"not both", expect{Kind: scenario.Slashed, Nodes: topology.Set{1, 2}}, slash, false, "denunciation of n2"},
		{"too early", expect{Kind: scenario.Slashed, Nodes: one, From: 6 * s}, slash, false, "n1"},

		{"distinct", expect{Kind: scenario.FinalBlocks, From: 10 * s, To: 12 * s, Min: new(8.0), Max: new(8.0)}, asIs, true, "8 blocks"},
		{"too few", expect{Kind: scenario.FinalBlocks, Min: new(108.0)}, asIs, false, "107 did"},
		{"too many", expect{Kind: scenario.FinalBlocks, Max: new(106.0)}, asIs, false, "107 did"},
		{"nobody ran", expect{Kind: scenario.FinalBlocks, Max: new(5.0)}, func(x example) { x.run.Nodes, x.run.Tape = nil, nil }, false, "no evidence"},

		{"quick", expect{Kind: scenario.LatencyP95, Max: new(2300.0)}, asIs, true, "428 samples"},
		{"slow", expect{Kind: scenario.LatencyP95, Max: new(2299.0)}, asIs, false, "2300 ms"},
		{"no samples", expect{Kind: scenario.LatencyP95, From: 9 * s, Max: new(9e9)}, allStuck, false, "no evidence"},

		{"calm", expect{Kind: scenario.MaxCliques, From: 10 * s, Max: new(1.0)}, cliques, true, "1 clique"},
		{"held as the window opens", expect{Kind: scenario.MaxCliques, From: 7 * s, Max: new(2.0)}, cliques, false, "3 cliques"},
		{"capped minimum", expect{Kind: scenario.MaxCliques, Min: new(9.0)}, cliques, true, "or more"},
		{"capped maximum", expect{Kind: scenario.MaxCliques, Max: new(20.0)}, cliques, false, "or more"},

		{"before the stall", expect{Kind: scenario.Liveness, To: 6 * s, Min: new(1.0)}, allStuck, true, "20 of 20"},
		{"with the stall", expect{Kind: scenario.Liveness, Min: new(0.5)}, allStuck, false, "23 of 100"},
		{"only the last slots", expect{Kind: scenario.Liveness, From: 26 * s, Max: new(1.0)}, asIs, false, "no evidence"},

		{"happened", expect{Kind: scenario.Violates, Invariant: "agreement"}, func(x example) { x.fork(1) }, true, "conflicts"},
		{"held", expect{Kind: scenario.Violates, Invariant: "agreement"}, asIs, false, "it held"},
		{"at another time", expect{Kind: scenario.Violates, Invariant: "agreement", To: 9 * s}, func(x example) { x.fork(1) }, false, "came at 29.8s"},
		{"a stall", expect{Kind: scenario.Violates, Invariant: "progress"}, allStuck, true, ""},

		{"enough", expect{Kind: scenario.Balance, Account: "w", Min: new(5.0)}, probes(record.Probe{Node: "n0", Value: 1}, record.Probe{Node: "n0", Value: 5}), true, "exactly 5"},
		{"one differs", expect{Kind: scenario.Balance, Account: "w", Min: new(5.0)}, probes(record.Probe{Node: "n0", Value: 5}, record.Probe{Node: "n1", Value: 4}), false, "4 on n1"},
		{"another's probe", expect{Kind: scenario.Balance, Max: new(5.0)}, probes(record.Probe{Expectation: 1, Node: "n0"}), false, "no evidence"},
		{"within", expect{Kind: scenario.Metric, Nodes: one, Max: new(5.0)}, probes(record.Probe{Node: "n1"}), true, ""},
		{"above", expect{Kind: scenario.Metric, Nodes: one, Max: new(5.0)}, probes(record.Probe{Node: "n1", Value: 6}), false, "6 on n1"},
		{"error", expect{Kind: scenario.Metric, Nodes: one, Max: new(5.0)}, probes(record.Probe{Node: "n1", Error: "no such metric"}), false, "no such metric"},
		{"not all read", expect{Kind: scenario.Metric, All: true, Max: new(5.0)}, probes(record.Probe{Node: "n1"}), false, "not read on n0"},
		{"zero", expect{Kind: scenario.Exec}, probes(record.Probe{}), true, ""},
		{"non-zero", expect{Kind: scenario.Exec}, probes(record.Probe{Value: 2, Output: "oops\n"}), false, `with 2 and printed "oops"`},
		{"not found", expect{Kind: scenario.Exec}, probes(record.Probe{Error: "not found"}), false, "not found"},

		{"before genesis", expect{Kind: scenario.Log, Nodes: one, Matches: regexp.MustCompile(`^peer "a" up$`)}, log, true, "1 log line"},
		{"in a window", expect{Kind: scenario.Log, Nodes: one, From: 5 * s, To: 6 * s, Matches: regexp.MustCompile(`peer`), Max: new(1.0)}, log, false, "n1 has 2"},
		{"none", expect{Kind: scenario.Log, Nodes: one, From: 6 * s, Matches: regexp.MustCompile(`peer`)}, log, false, "at least 1"},
		{"unreadable", expect{Kind: scenario.Log, Nodes: one, Matches: regexp.MustCompile(`x`), Max: new(0.0)}, func(x example) { log(x); x.run.Tape[1].LogErr = errors.New("damaged") }, false, "cannot be read: damaged"},
		{"a quiet node", expect{Kind: scenario.Log, Nodes: one, Matches: regexp.MustCompile(`block rejected`), Max: new(0.0)}, func(x example) { x.plan.Nodes[1].LogLevel = "warn" }, true, "0 log lines"},
		{"no log", expect{Kind: scenario.Log, Nodes: one, Matches: regexp.MustCompile(`x`), Max: new(0.0)}, asIs, false, "no evidence"},
	} {
		t.Run(string(c.e.Kind)+"/"+c.name, func(t *testing.T) {
			x := healthy(4, 4, 30)
			c.spoil(x)
			c.e.Text = "as written"
			x.plan.Expect = []expect{c.e}
			summary := x.inAnyOrder(t)
			wantCheck(t, summary, c.e.Text, c.ok, c.detail)
			// A watcher is asked about other windows, before and after it is fed.
			other := c.e
			other.From, other.To = s, 5*s
			w := Watch(x.plan, other)
			w.Holds(x.run, 0, other)
			x.shuffle(w, 0)
			w.Holds(x.run, 0, other)
			if held := w.Holds(x.run, 0, c.e); !slices.Contains(summary.Checks, held) {
				t.Errorf("Holds differs from Judge: %+v", held)
			}
		})
	}
}
