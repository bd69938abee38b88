package verdict

import (
	"regexp"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
)

// Each story has six nodes with equal stakes, and is judged from 15s to 25s. Every one is also
// played with some innocent faults before its own, which must go unnamed.
func TestAStallIsExplained(t *testing.T) {
	const innocent = `{at: 1s, link: {between: [all, all], delay: 20ms, loss: 2%}}, {at: 1s, for: 1s, crash: n-2}, {at: 2s, skew: {node: n-3, by: 10ms}},
		{at: 2s, disk: {node: n-2, delay: 1ms}}, {at: 2s, byzantine: {node: n-6, does: [censor]}},
		{at: 2s, cut: {from: all, to: all, only: [operations]}}, `
	for _, c := range []struct{ name, fault, more, want string }{
		{"crash", "crash: [n-4, n-5, n-6]", "", `at most \d+ of 100 seats reached n-1 in time, where Q is 67: n-4, n-5, n-6 \(\d+ seats\) were crashed by GUILTY`},
		{"pause", "pause: [n-4, n-5, n-6]", "", `n-4, n-5, n-6 \(\d+ seats\) were paused by GUILTY`},
		{"partition", "partition: [[n-1, n-2, n-3]]", "", `n-4, n-5, n-6 \(\d+ seats\) were cut off by GUILTY`},
		{"one way", "cut: {from: all, to: n-1}", "", `were cut off by GUILTY`},
		{"votes filtered", "cut: {from: all, to: all, only: [endorsements]}", "", `were cut off, for endorsements, by GUILTY`},
		{"blocks filtered", "cut: {from: all, to: all, only: [blocks, sync]}", "", `left without the block, being cut off, for blocks, by GUILTY`},
		{"delay", "link: {between: [all, all], delay: 1500ms}", "", `made late by GUILTY`},
		{"loss", "link: {between: [all, all], loss: 95%}", "", `lossy or narrow links by GUILTY`},
		{"bandwidth", "link: {between: [all, all], bandwidth: 1kbit}", "", `lossy or narrow links by GUILTY`},
		{"clocks ahead", "skew: {node: [n-4, n-5, n-6], by: 5s}", "", `put out of step by GUILTY`},
		{"clocks behind", "skew: {node: [n-4, n-5, n-6], by: -1m}", "", `n-4, n-5, n-6 \(\d+ seats\) were put out of step by GUILTY`},
		{"withheld", "byzantine: {node: [n-4, n-5, n-6], does: [withhold-endorsements]}", "", `were made Byzantine \(withhold-endorsements\) by GUILTY`},
		{"slow disks", "disk: {node: [n-4, n-5, n-6], delay: 8s}", "", `slow disk by GUILTY`},
		{"failing disks", "disk: {node: [n-4, n-5, n-6], fail: true}", "", `failing disk by GUILTY`},
		{"own disk", "disk: {node: n-1, fail: true}", "", `n-1 was silenced with a failing disk by GUILTY`},
		{"no producer", "byzantine: {node: all, does: [withhold-blocks]}", "protocol: {period: 1s, threads: 2, finality: 4}", `there was no block: n-\d, drawn to produce it, was made Byzantine \(withhold-blocks\) by GUILTY`},
		{"itself", "crash: n-1", "", `n-1 itself was crashed by GUILTY`},
		{"relay", "crash: n-2", "topology: {shape: line}", `cut off by GUILTY`},
		{"no defence", "cut: {from: all, to: n-1}", "protocol: {period: 1s, threads: 2, defence: off, finality: 20}", `cut off by GUILTY`},
	} {
		for _, others := range []string{"", innocent} {
			t.Run(c.name, func(t *testing.T) {
				t.Parallel()
				guilty := `fault 1 \(\w+ at 5s\)`
				if others != "" {
					guilty = `fault 7 \(\w+ at 5s\)`
				}
				check := advancesOf(t, c.more+"\nfaults: ["+others+"{at: 5s, "+c.fault+"}]")
				unnamed := regexp.MustCompile(guilty).ReplaceAllString(check.Detail, "")
				if !regexp.MustCompile(strings.ReplaceAll(c.want, "GUILTY", guilty)).MatchString(check.Detail) || strings.Contains(unnamed, "fault") {
					t.Errorf("got  %s\nwant %s", check.Detail, c.want)
				}
				if check.AtMS < 4000 || check.AtMS > 25_000 {
					t.Errorf("the moment is %d", check.AtMS)
				}
				t.Log(check.Detail)
			})
		}
	}
}

func TestOnlyWhatMadeTheDifferenceIsBlamed(t *testing.T) {
	for _, c := range []struct{ name, scenario, want, not string }{
		{"a small crash beside a partition", "faults: [{at: 4s, crash: n-2}, {at: 5s, partition: [[n-1, n-2]]}]", "cut off by fault 2", "fault 1"},
		{"heavy loss beside a crash", "faults: [{at: 4s, link: {between: [all, all], loss: 26%}}, {at: 5s, crash: [n-4, n-5, n-6]}]", "crashed by fault 2", "fault 1"},
		{"an absent producer beside a crash", "faults: [{at: 4s, byzantine: {node: n-2, does: [withhold-blocks]}}, {at: 5s, crash: [n-4, n-5, n-6]}]", "crashed by fault 2", "fault 1"},
		{"a cut that relays get round", "faults: [{at: 4s, cut: {from: [n-2, n-4, n-5, n-6], to: n-1}}, {at: 5s, pause: [n-4, n-5, n-6]}]", "paused by fault 2", "fault 1"},
		{"two that it takes together", "protocol: {period: 1s, threads: 2, threshold: 66}\nfaults: [{at: 4s, crash: [n-3, n-4]}, {at: 5s, pause: [n-5, n-6]}]", "", "no fault"},
		{"one after another", "faults: [{at: 5s, for: 10s, crash: [n-4, n-5, n-6]}, {at: 15s, pause: [n-4, n-5, n-6]}]", "in some the cause was fault", "no fault"},
		{"slow links of the topology", "topology: {links: [{between: [all, all], delay: 800ms}]}", "made late by the topology itself", "fault"},
		{"no fault at all", "protocol: {period: 1s, threads: 2, finality: 200}", "finality takes up to", "fault"},
		{"a heal that came too late", "faults: [{at: 5s, for: 19s, pause: [n-4, n-5, n-6]}]", "paused by fault 1", "no fault"},
		{"stakes that changed", "protocol: {period: 1s, threads: 2, epoch: 2}\nfaults: [{at: 0s, stake: {node: n-2, amount: 0}}, {at: 8s, crash: n-2}, {at: 8s, pause: [n-4, n-5, n-6]}]", "paused by fault 3", "fault 2"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			detail := advancesOf(t, c.scenario).Detail
			if !strings.Contains(detail, c.want) || strings.Contains(detail, c.not) {
				t.Errorf("got %s\nwant %q and not %q", detail, c.want, c.not)
			}
			t.Log(detail)
		})
	}
}

func TestAProgramsStallTellsWhoCouldReachWhom(t *testing.T) {
	for faults, want := range map[string]string{
		"{at: 1s, for: 1s, pause: n-2}, {at: 5s, crash: n-4}, {at: 12s, partition: [[n-1]]}": "from 12s to 40s, fault 2 (crash at 5s) and fault 3 (partition at 12s) were in force. " +
			"A quorum is over 66.7%: n-1 (25% of the stake) was on its own; n-2, n-3 (50% of the stake) could reach each other; n-4 was crashed",
		"{at: 5s, cut: {from: n-1, to: all}}": "n-1 (25% of the stake) could hear n-2, n-3, n-4 and send to nobody",
		"{at: 1s, for: 2s, pause: n-2}":       "from 10s to 40s no fault was in force; the last, fault 1 (pause at 1s), had ended at 3s",
	} {
		s, err := scenario.Parse("why.yaml", []byte(`{nodes: [{name: n, count: 4, program: {command: [node], head: {http: "http://x/", height: h}}}],
			duration: 40s, expect: [{advances: n-1, from: 10s}], faults: [`+faults+`]}`))
		if err != nil {
			t.Fatal(err)
		}
		plan, err := scenario.Resolve(s)
		if err != nil {
			t.Fatal(err)
		}
		stuck := record.Track{Sightings: sighted{head: during(5000, never, stuckAt(5))}.sightings(false)}
		check := last(Judge(plan, &record.Run{EndMS: 40_000, Nodes: make([]record.Node, 4), Tape: record.Tape{stuck, stuck, stuck, stuck}}).Checks)
		if !strings.Contains(check.Detail, want) || check.AtMS < 10_000 {
			t.Errorf("got %+v\nwant %s", check, want)
		}
	}
}

func advancesOf(t *testing.T, more string) Check {
	t.Helper()
	if !strings.Contains(more, "protocol") {
		more += "\nprotocol: {period: 1s, threads: 2}"
	}
	s, err := scenario.Parse("why.yaml", []byte("seed: 1\nduration: 25s\nnodes: [{name: n, count: 6}]\nexpect: [{advances: n-1, from: 15s}]\n"+more))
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
	checks := Judge(plan, run).Checks
	return checks[len(checks)-1]
}
