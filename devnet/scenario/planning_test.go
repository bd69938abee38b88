package scenario

import (
	"fmt"
	"os"
	"regexp"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

const (
	ms  = time.Millisecond
	sec = time.Second
)

func ok(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	patterns := cmp.Transformer("text", func(re *regexp.Regexp) string { return fmt.Sprint(re) })
	if diff := cmp.Diff(want, got, patterns); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func sample(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name + ".yaml")
	ok(t, err)
	return string(data)
}

func parsed(t testing.TB, text string) *Scenario {
	t.Helper()
	s, err := Parse("f", []byte(text))
	ok(t, err)
	return s
}

func planOf(t testing.TB, s *Scenario) *Plan {
	t.Helper()
	p, err := Resolve(s)
	ok(t, err)
	return p
}

func TestSmallestScenario(t *testing.T) {
	p := planOf(t, parsed(t, "nodes: 2"))
	want := &Plan{
		Name: "devnet", Seed: 1, Rules: Rules, Duration: 12 * sec, Params: chain.DefaultParams(),
		Names:   topology.Names{"all": {0, 1}, "node": {0, 1}, "node-1": {0}, "node-2": {1}},
		Network: topology.Network{Neighbours: []topology.Set{{1}, {0}}},
	}
	for _, name := range []string{"node-1", "node-2"} {
		want.Nodes = append(want.Nodes, Node{Name: name, Key: name, FloodSize: 200, LogLevel: "info"})
		want.Accounts = append(want.Accounts, Account{name, Validator, 1_000_000, 100})
	}
	for _, name := range []string{"wallet-1", "wallet-2", "wallet-3", "wallet-4"} {
		want.Accounts = append(want.Accounts, Account{name, Wallet, 1_000_000, 0})
	}
	same(t, "plan", p, want)
	same(t, "plan of a Go literal", planOf(t, &Scenario{Nodes: []Group{{Count: 2}}}), want)
}

func TestEveryNodeAndProtocolKey(t *testing.T) {
	p := planOf(t, parsed(t, sample(t, "everything")))
	same(t, "head", fmt.Sprintln(p.Name, p.Seed, p.Duration, p.TPS), "</script><b> 18446744073709551615 30s 0.5\n")
	same(t, "params", p.Params, chain.Params{
		Threads: 2, Period: 500 * ms, Endorsers: 30, Threshold: 20, Epoch: 8, BlockSize: 65536,
		Repairs: chain.Repairs{Lapse: true}, SeatReward: 6, Penalty: 7, OperationLifetime: 9, ProofLifetime: 11,
	})
	same(t, "nodes", p.Nodes[1:], []Node{
		{Name: "eu-2", Key: "eu-2", FloodSize: 200, Region: "eu-west", LogLevel: "info"},
		{Name: "no.1", Key: "no", Twin: true, FloodSize: 200, Region: "us-east", LogLevel: "info"},
		{Name: "no.2", Key: "no", Twin: true, FloodSize: 200, Region: "us-east", LogLevel: "info"},
		{Name: "007", Key: "007", Start: 750 * ms, FloodSize: 200, LogLevel: "debug", APIPort: 8080},
		{Name: "rogue-1", Key: "rogue-1", Does: []faults.Behaviour{faults.Flood, faults.Late}, FloodSize: 50, LogLevel: "info"},
	})
	same(t, "number of accounts", len(p.Accounts), 5+2+16)
	same(t, "accounts", p.Accounts[1:8], []Account{
		{"eu-2", Validator, 5000, 50}, {"no", Validator, 5000, 100}, {"007", Validator, 5000, 0}, {"rogue-1", Validator, 5000, 100},
		{"payer", Wallet, 0, 0}, {"shop", Wallet, 5000, 0}, {"load-1", Sender, chain.MaxAmount, 0},
	})
	same(t, "pins", p.Pins, []Pin{{chain.SlotAt(3, 1), "no"}})
	same(t, "neighbours", p.Network.Neighbours, []topology.Set{{1, 2, 3, 4}, {0}, {0}, {0}, {0}, {}})
	same(t, "a link over its regions", p.Network.Link(2, 0), topology.Link{Jitter: 5 * ms, Loss: 0.0007})
	same(t, "regions alone", p.Network.Link(1, 2), topology.Link{Delay: 35 * ms})
	same(t, "one way", p.Network.Link(1, 5), topology.Link{Duplicate: 0.5, Reorder: 1, Corrupt: 0.02, Bandwidth: 1_500_000})
	same(t, "the other way", p.Network.Link(5, 1), topology.Link{})
}

func TestEveryFaultAndExpectation(t *testing.T) {
	type set = topology.Set
	p := planOf(t, parsed(t, sample(t, "everything")))
	all, eu := set{0, 1, 2, 3, 4, 5}, set{0, 1}
	same(t, "faults", p.Faults, []faults.Fault{
		{Kind: faults.Partition, For: 2 * sec, Sides: []set{eu, {2}, {3, 4, 5}}},
		{Kind: faults.Cut, At: sec, Span: topology.Span{From: set{0}, To: all}, Change: topology.Change{Cut: true}},
		{Kind: faults.Link, At: 2 * sec, For: time.Hour, Span: topology.Span{From: eu, To: eu, Both: true}, Change: topology.Change{Bandwidth: new(int64)}},
		{Kind: faults.Crash, At: 3 * sec, For: 500 * ms, Nodes: eu, Wipe: true, Imposes: faults.Condition{Crashed: true}},
		{Kind: faults.Restart, Instant: true, At: 4 * sec, Nodes: set{2, 3}},
		{Kind: faults.Pause, At: 5 * sec, Nodes: set{4}, Imposes: faults.Condition{Paused: true}},
		{Kind: "disk", At: 6 * sec, Nodes: set{0}, Imposes: faults.Condition{DiskDelay: 20 * ms, DiskFail: 1}},
		{Kind: faults.Stake, Instant: true, Restakes: true, At: 7 * sec, Nodes: set{1}},
		{Kind: "skew", At: 8 * sec, Nodes: set{0}, Imposes: faults.Condition{Skew: -250 * ms}},
		{Kind: faults.Byzantine, At: 9 * sec, Nodes: set{1}, Imposes: faults.Condition{Orders: faults.Orders{Does: []faults.Behaviour{faults.Flood}, FloodSize: 200}}},
	})
	same(t, "a check's name", p.Expect[1].Text, "stalls: all, from: 1s, to: 5p")
	for i := range p.Expect {
		p.Expect[i].Text = ""
	}
	dir, err := os.Getwd()
	ok(t, err)
	same(t, "expectations", p.Expect, []Expectation{
		{Kind: Advances, Nodes: eu, From: 2 * sec},
		{Kind: Stalls, Nodes: all, All: true, From: sec, To: 2500 * ms},
		{Kind: Converges, Nodes: set{0, 4}},
		{Kind: Slashed, Nodes: set{5}},
		{Kind: FinalBlocks, Min: new(0.0), Max: new(10.0)},
		{Kind: LatencyP95, Max: new(1500.0)},
		{Kind: MaxCliques, Max: new(2.0)},
		{Kind: Liveness, Min: new(0.95), Max: new(1.0)},
		{Kind: Violates, Invariant: "agreement"},
		{Kind: Balance, Account: "load-16", Min: new(1.0), To: 30 * sec},
		{Kind: Log, Nodes: all, All: true, Matches: regexp.MustCompile(`\d+, "it's"`), Max: new(0.0)},
		{Kind: Metric, Nodes: eu, Metric: "cliquenet_peers", Min: new(-0.5)},
		{Kind: Exec, Command: []string{"./check.sh", "--all", "a b", ""}, Dir: dir, To: 10 * sec},
	})
}

func TestProtocolDefaultsFollowOtherKeys(t *testing.T) {
	for protocol, want := range map[string]string{
		"{preset: paper}":                "32 16s 67 128 128 {true true true}",
		"{preset: paper, threads: 8}":    "8 16s 67 32 128 {true true true}",
		"{threads: 1, endorsers: 96}":    "1 1s 65 16 32 {true true true}",
		"{endorsers: 1, repairs: []}":    "4 1s 1 16 32 {false false false}",
		"{repairs: [certified-parents]}": "4 1s 67 16 32 {false true false}",
	} {
		p := planOf(t, parsed(t, "nodes: 4\nprotocol: "+protocol)).Params
		same(t, protocol, fmt.Sprint(p.Threads, p.Period, p.Threshold, p.Finality, p.Epoch, p.Repairs), want)
	}
}

func TestDefaultDuration(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"nodes: 4\nfaults:\nexpect: [{advances: all}]":      12 * sec,
		"nodes: 4\nprotocol: {defence: off}":                18 * sec,
		"nodes: 4\nfaults: [{crash: node-1}]":               13 * sec,
		"nodes: 4\nfaults: [{at: 2s, for: 3s, crash: all}]": 18 * sec,
		"nodes: 4\nexpect: [{advances: all, from: 20s}]":    33 * sec,
		"nodes: 4\nexpect: [{exec: [date], at: 7s}]":        20 * sec,
		"nodes: [{name: a}, {name: b, start: 10p}]":         23 * sec,
		"nodes: 4\ndraws: [{period: 30, producer: node-1}]": 34 * sec,
	} {
		same(t, text, planOf(t, parsed(t, text)).Duration, want)
	}
}

func TestShapeKeys(t *testing.T) {
	for text, want := range map[string][]topology.Set{
		"{shape: ring}":   topology.Ring(9),
		"{shape: line}":   topology.Line(9),
		"{shape: star}":   topology.Star(9),
		"{shape: random}": topology.Random(9, 4, 5),
		"{degree: 3}":     topology.Random(9, 3, 5),
	} {
		same(t, text, planOf(t, parsed(t, "nodes: 9\nseed: 5\ntopology: "+text)).Network.Neighbours, want)
	}
}

func TestAnchorsGiveTheSamePlan(t *testing.T) {
	plain := "nodes: [{name: a, count: 2, stake: 5}, {name: b, count: 2, stake: 7}]\nfaults: [{at: 1s, crash: [a]}, {at: 1s, pause: [a]}]"
	anchored := "x-g: &g {count: 2, stake: 5}\nnodes: [{<<: *g, name: a}, {stake: 7, <<: *g, name: b}]\nfaults: [{at: &t 1s, crash: &a [a]}, {at: *t, pause: *a}]"
	same(t, "plan", planOf(t, parsed(t, anchored)), planOf(t, parsed(t, plain)))
}

func TestTimes(t *testing.T) {
	for text, want := range map[Time]time.Duration{"0": 0, "1500ms": 1500 * ms, "1m30s": 90 * sec, "12p": 3600 * ms, "0.1p": 30 * ms, "-2p": -600 * ms} {
		got, err := ParseTime(text, 300*ms)
		ok(t, err)
		same(t, string(text), got, want)
	}
	for d, want := range map[time.Duration]Time{0: "0s", 90 * sec: "90s", 1500 * ms: "1500ms", 1500: "1.5us", MaxTime: "10000h", MaxTime - 1: "9999h59m59.999999999s"} {
		same(t, "text", TimeOf(d), want)
		back, err := ParseTime(want, 0)
		ok(t, err)
		same(t, string(want), back, d)
	}
}

func TestLiveFaultsAndExpectations(t *testing.T) {
	p := planOf(t, parsed(t, sample(t, "example")))
	for text, want := range map[string]string{
		"partition: [[eu], [us]]":           "partition: [[eu], [us]]",
		"{crash: eu-1, for: 2s}":            "crash: eu-1",
		"at: 1h, crash: [eu-1], wipe: true": "crash: eu-1, wipe: true",
		"pause: us\nfor: 2s":                "pause: us",
		"restart: [eu-1, us]":               "restart: {node: [eu-1, us]}",
	} {
		f, err := ParseFault(text)
		ok(t, err)
		same(t, text, FaultText(f), want)
		_, err = ResolveFault(p, f)
		ok(t, err)
	}
	e, err := ParseExpect("advances: us, from: 1h")
	ok(t, err)
	got, err := ResolveExpect(p, e)
	ok(t, err)
	same(t, "expectation", got, Expectation{Kind: Advances, Text: "advances: us, from: 1h", From: time.Hour, Nodes: topology.Set{3, 4, 5}})
	set, err := Select(p, Selector{"rogue", "eu-2"})
	ok(t, err)
	same(t, "selected", set, topology.Set{1, 6})

	_, err = ParseFault("crahs: eu")
	same(t, "error", fmt.Sprint(err), `fault: unknown key "crahs"; did you mean "crash"?`)
	_, err = ResolveFault(p, Fault{Crash: Selector{"rouge"}})
	same(t, "error", fmt.Sprint(err), `crash: unknown node "rouge"; did you mean "rogue"?`)
}
