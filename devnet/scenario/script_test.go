package scenario

import (
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/topology"
)

const regions = "nodes: [{name: eu, count: 4}, {name: us, count: 4}, {name: producer, stake: 0}]\n"

func TestScriptsAreRefusedWithAReason(t *testing.T) {
	const program = "nodes: [{count: 3, program: cometbft}]\n"
	for text, want := range map[string]string{
		"faults: [{name: a, for: 1s, crash: eu}]\nexpect: [{advances: all, from: b.end}]":                                 `expect[0].from: no fault is named "b"`,
		"faults: [{name: a, crash: eu}, {name: a, pause: us}]":                                                            "faults[1].name: faults[0] is named a too",
		"faults: [{name: a, at: b.start, crash: eu}, {name: b, when: {advances: all, from: a.start}, pause: us}]":         "faults[1].when.from: this waits for a, which waits for this",
		"faults: [{name: a, crash: eu}]\nexpect: [{advances: all, from: a.end}]":                                          "a lasts to the end of the run",
		"faults: [{name: a, for: 1s, crash: eu}]\nexpect: [{advances: all, from: a.stop}]":                                "write NAME.start or NAME.end",
		"faults: [{name: a, for: 1s, crash: eu}]\nexpect: [{advances: all, from: a.end-2s}]":                              "before genesis",
		"faults: [{name: a, every: 2s, times: 2, for: 1s, crash: eu}]\nexpect: [{advances: all, from: a.3.end}]":          "a has no occurrence 3",
		"faults: [{name: a, when: {produces: eu}, for: 1s, crash: eu}, {at: a.start-1s, pause: us}]":                      "has passed by the time that it is known",
		"faults: [{name: a, when: {produces: eu}, for: 1s, crash: eu}]\nexpect: [{stalls: all, from: a.end, within: 1s}]": "too short to show a stall",
		"faults: [{every: 1s, for: 2s, crash: eu}]":                                                                       "every 1s is shorter than for 2s",
		"faults: [{every: 1s, crash: eu}]":                                                                                "cannot happen again",
		"faults: [{times: 2, for: 1s, crash: eu}]":                                                                        "add every or when",
		"faults: [{every: 4s, times: 5, for: 1s, crash: eu}]\nduration: 10s":                                              "occurrence 5 would begin at 16s",
		"faults: [{every: 1s, restart: eu}]\nduration: 1h":                                                                "over 1000 times",
		"faults: [{after: 1s, crash: eu}]":                                                                                "after counts from a trigger",
		"faults: [{at: 5s, until: 3s, crash: eu}]":                                                                        "until counts from genesis",
		"faults: [{for: 1s, until: {stalls: all}, crash: eu}]":                                                            "both for and until",
		"faults: [{when: 5s, crash: eu}]":                                                                                 "write a time in at",
		"faults: [{when: {produces: producer}, crash: eu}]":                                                               "none is ever drawn",
		"faults: [{when: {final_blocks: {min: 0}}, crash: eu}]":                                                           "holds from the start",
		"faults: [{when: {endorses: eu}, crash: eu}]\nprotocol: {defence: off}":                                           "there are no endorsements",
		"faults: [{when: {produces: {pick: 1}}, crash: eu}]":                                                              "only a fault can pick",
		"faults: [{crash: {pick: 10%, of: eu}}]":                                                                          "no node's stake fits in 10%, even of all the stake",
		"faults: [{crash: {pick: 5, of: eu}}]":                                                                            "write a number from 1 to 4",
		"faults: [{crash: {pick: some}}]":                                                                                 "cannot pick",
		"faults: [{crash: [eu, {pick: 1}]}]":                                                                              "a pick stands alone",
		"faults: [{crash: {pick: leader}}]":                                                                               "validators have no leader",
		"faults: [{crash: leader}]":                                                                                       "write {pick: leader}",
		"faults: [{link: {loss: 5%, only: votes}}]":                                                                       "unknown kind of message",
		"faults: [{tx: {to: shop}}]":                                                                                      "a tx does one thing",
		"faults: [{tx: {from: walet-1, to: shop, amount: 1}}]":                                                            `did you mean "wallet-1"`,
		"expect: [{produces: eu}]":                                                                                        "produces is an event",
		"expect: [{advances: eu, to: 5s, within: 5s}]":                                                                    "keep one",
		program + "faults: [{crash: {pick: producer}}]":                                                                   "write pick: leader",
		program + "faults: [{when: {produces: all}, crash: all}]":                                                         "produces cannot apply to programs",
		program + "faults: [{link: {loss: 5%, only: blocks}}]":                                                            "only cannot apply to programs",
		program + "faults: [{tx: {to: a, amount: 1}}]":                                                                    "tx cannot apply to programs",
	} {
		if !strings.HasPrefix(text, program) {
			text = regions + text
		}
		if got := refusal(text); !strings.Contains(got, want) {
			t.Errorf("%s\ngot %s\nwant %s", text, got, want)
		}
	}
}

func TestScriptsAreWrittenAsTheyAreRead(t *testing.T) {
	validator := validator(t)
	for _, text := range []string{
		"name: split, when: {final_blocks: {min: 20}}, until: {stalls: all}, partition: [[eu], [us]]",
		"when: {log: {matches: final}}, after: 5ms, times: 2, for: 1s, crash: {pick: 33%, of: eu}",
		"at: 1s, every: 4s, for: 1s, until: 20s, isolate: {pick: 1}",
		"at: first.end+2s, until: first.end+3p, partition: [{pick: 2, of: [eu, us-1]}, [us-2]]",
		"restart: {node: {pick: producer}}",
		"pause: producer",
		"cut: {from: {pick: 1}, to: all, only: [blocks, sync]}",
		"tx: {from: eu-1, put: \"a=b c\", fee: 2}",
	} {
		f, err := ParseFault(text)
		ok(t, err)
		same(t, "the entry", EntryText(f), text)
		file := regions + "faults: [{name: first, for: 1s, pause: us}, {" + text + "}]"
		ok(t, validator.Validate(asJSON(t, file)))
		s := parsed(t, file)
		same(t, "the stored plan", planOf(t, parsed(t, resolvedText(t, s))).Foreseen().Faults, planOf(t, s).Foreseen().Faults)
	}
}

func TestPicks(t *testing.T) {
	p := planOf(t, parsed(t, regions+`faults:
  - {every: 1s, times: 40, for: 1s, crash: {pick: 50%, of: eu}}
  - {every: 1s, times: 40, for: 1s, partition: [{pick: 3}, {pick: 3}, [eu-1]]}
  - {every: 1s, times: 40, for: 1s, cut: {from: {pick: 1}, to: eu-1}}
  - {pause: {pick: producer, of: us}}`))
	foreseen, pairs := p.Foreseen(), map[[2]int]bool{}
	same(t, "occurrences, none of which names a node twice", len(foreseen.Faults), 120)
	for _, f := range foreseen.Faults[:40] {
		if len(f.Nodes) != 2 || f.Nodes[1] > 3 {
			t.Fatalf("half of eu is %v", f.Nodes)
		}
		pairs[[2]int(f.Nodes)] = true
	}
	same(t, "different pairs", len(pairs), 6)
	same(t, "the same seed's picks", p.Foreseen().Faults, foreseen.Faults)

	last := func(_ string, _ time.Duration, among topology.Set) topology.Set { return among[len(among)-1:] }
	written, _, err := p.Fire(&foreseen.Scripts[0], 0, sec, last)
	ok(t, err)
	same(t, "the producer", EntryText(written), "at: 1s, pause: us-4")
	if _, _, err := p.Fire(&foreseen.Scripts[0], 0, sec, func(string, time.Duration, topology.Set) topology.Set { return nil }); err == nil {
		t.Error("a pick of nobody fired")
	}
}

func TestAShareOfASmallGroupIsOneNode(t *testing.T) {
	p := planOf(t, parsed(t, "nodes: [{name: eu, count: 3}, {name: us, count: 9}]\nfaults: [{crash: {pick: 33%, of: eu}}]"))
	if picked := p.Foreseen().Faults[0].Nodes; len(picked) != 1 || picked[0] > 2 {
		t.Errorf("33%% of three nodes is %v", picked)
	}
}

func TestWindowsFollowWhatWasPlayed(t *testing.T) {
	s := parsed(t, regions+`faults:
  - {name: a, when: {produces: eu}, times: 2, for: 1s, crash: eu-1}
  - {name: b, at: 2s, until: 5s, pause: us-1}
  - {at: b.end + 1s, restart: us-2}
expect:
  - {advances: all, from: a.end - 500ms, within: 6s}
  - {advances: all, from: a.start, to: a.1.end + 1p}
  - {advances: all, from: b.start, to: b.end}`)
	p := planOf(t, s)
	played := Fixed(s, p)
	for n, at := range []time.Duration{7 * sec, 10 * sec} {
		if _, err := p.Place(p.Expect[0]); err == nil {
			t.Errorf("a has ended after %d of its 2 occurrences", n)
		}
		same(t, "expectations whose window came", len(AsPlayed(s, p, played).Expect), 1+n)
		written, f, err := p.Fire(&p.Scripts[0], n, at, nil)
		ok(t, err)
		played, p.Faults = append(played, written), append(p.Faults, f)
	}
	out := AsPlayed(s, p, played)
	_, text, _ := strings.Cut(marshalled(t, out), "faults:")
	same(t, "as played", text, `
  - {name: b, at: 2s, for: 3s, pause: us-1}
  - {at: 6s, restart: {node: us-2}}
  - {name: a.1, at: 7s, for: 1s, crash: eu-1}
  - {name: a.2, at: 10s, for: 1s, crash: eu-1}
expect:
  - {advances: all, from: 10500ms, within: 6s}
  - {advances: all, from: 7s, to: 9s}
  - {advances: all, from: 2s, to: 5s}
`)
	again := planOf(t, out)
	same(t, "its faults", again.Faults, p.Faults)
	same(t, "its duration", again.Duration, p.Duration)
}

func TestTheDefaultDurationLeavesTimeForTriggers(t *testing.T) {
	fixed := planOf(t, parsed(t, regions+"faults: [{for: 1s, crash: eu}]"))
	for text, more := range map[string]time.Duration{
		"when: {produces: eu}, after: 2s":  fixed.Recovery() + 2*sec,
		"when: {final_blocks: {min: 400}}": fixed.Recovery() + 200*sec,
		"when: {produces: eu}, times: 2":   2*fixed.Recovery() + sec,
		"every: 4s, times: 5":              16 * sec,
		"every: 4s, until: 9s":             8 * sec,
	} {
		same(t, text, planOf(t, parsed(t, regions+"faults: [{for: 1s, crash: eu, "+text+"}]")).Duration, fixed.Duration+more)
	}
}
