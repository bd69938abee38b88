package envelope

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

const ms, sec = time.Millisecond, time.Second

type (
	set    = topology.Set
	change = func(*scenario.Plan)
)

func span(from, to int) (s set) {
	for n := from; n < to; n++ {
		s = append(s, n)
	}
	return s
}

// mesh returns a plan of 600 periods with equal keys, of which the last few run as twins.
func mesh(keys, twinned int, changes ...change) *scenario.Plan {
	p := &scenario.Plan{Duration: 600 * sec, Params: chain.DefaultParams()}
	for k := range keys {
		key := fmt.Sprint("n", k)
		p.Accounts = append(p.Accounts, scenario.Account{Name: key, Role: scenario.Validator, Stake: 100})
		if k < keys-twinned {
			p.Nodes = append(p.Nodes, scenario.Node{Name: key, Key: key})
		} else {
			p.Nodes = append(p.Nodes, scenario.Node{Name: key + ".1", Key: key, Twin: true}, scenario.Node{Name: key + ".2", Key: key, Twin: true})
		}
	}
	wire(func(int, int) bool { return true })(p)
	for _, c := range changes {
		c(p)
	}
	return p
}

func wire(joined func(low, high int) bool) change {
	return func(p *scenario.Plan) {
		p.Network.Neighbours = make([]set, len(p.Nodes))
		for a := range p.Nodes {
			for b := range p.Nodes {
				if a != b && joined(min(a, b), max(a, b)) {
					p.Network.Neighbours[a] = append(p.Network.Neighbours[a], b)
				}
			}
		}
	}
}

func fault(f faults.Fault) change { return func(p *scenario.Plan) { p.Faults = append(p.Faults, f) } }

func partition(at, length time.Duration, side ...int) change {
	return func(p *scenario.Plan) {
		rest := slices.DeleteFunc(span(0, len(p.Nodes)), set(side).Has)
		fault(faults.Fault{Kind: faults.Partition, At: at, For: length, Sides: []set{side, rest}})(p)
	}
}

func everyLink(c topology.Change) change {
	return func(p *scenario.Plan) {
		all := span(0, len(p.Nodes))
		p.Network.Rules = append(p.Network.Rules, topology.Rule{Span: topology.Span{From: all, To: all}, Change: c})
	}
}

func delay(d time.Duration) change { return everyLink(topology.Change{Delay: &d}) }

func does(b faults.Behaviour, nodes ...int) change {
	return func(p *scenario.Plan) {
		for _, n := range nodes {
			p.Nodes[n].Does = []faults.Behaviour{b}
		}
	}
}

func crash(at, length time.Duration, wipe bool, nodes ...int) change {
	return fault(faults.Fault{Kind: faults.Crash, Imposes: faults.Condition{Crashed: true}, At: at, For: length, Wipe: wipe, Nodes: nodes})
}

func TestEnvelope(t *testing.T) {
	line := wire(func(a, b int) bool { return b == a+1 })
	star := wire(func(a, b int) bool { return a == 4 || b == 4 })
	even := partition(5*sec, 10*sec, 0, 1, 4, 6)
	undefended := func(p *scenario.Plan) { p.Params.Defence = false }
	lowThreshold := func(p *scenario.Plan) { p.Params.Threshold = 50 }
	skew := func(by time.Duration, nodes ...int) change {
		return fault(faults.Fault{Imposes: faults.Condition{Skew: by}, Nodes: nodes})
	}
	finality := func(weight int) change { return func(p *scenario.Plan) { p.Params.Finality = weight } }
	mute := func(nodes ...int) change {
		return func(p *scenario.Plan) {
			fault(faults.Fault{Kind: faults.Cut, At: 13 * sec, For: 9 * sec, Change: topology.Change{Cut: true}, Span: topology.Span{From: nodes, To: span(0, len(p.Nodes))}})(p)
		}
	}
	invalid := fault(faults.Fault{Kind: faults.Byzantine, At: 11 * sec, For: sec, Nodes: set{4}, Imposes: faults.Condition{Orders: faults.Orders{Does: []faults.Behaviour{faults.Invalid}}}})
	raise := fault(faults.Fault{Kind: faults.Stake, Instant: true, Restakes: true, At: sec, Nodes: set{5}, Amount: 400})
	for _, c := range []struct {
		name   string
		inside bool
		plan   *scenario.Plan
	}{
		{"twins on a healthy network", true, mesh(6, 2)},
		{"mostly twins on a healthy network", true, mesh(6, 5, delay(400*ms))},
		{"50/50 for 500 periods", true, mesh(6, 0, partition(5*sec, 500*sec, 0, 1, 2))},
		{"80/20 for 500 periods", true, mesh(5, 0, partition(5*sec, 500*sec, 0))},
		{"80/20, then 20/80", true, mesh(5, 0, partition(5*sec, 50*sec, 0), partition(55*sec, 50*sec, 4))},
		{"twins across an even split", false, mesh(6, 2, even)},
		{"twins and one honest node cut off briefly", true, mesh(6, 2, partition(5*sec, 10*sec, 0))},
		{"double endorsers across a split", false, mesh(6, 0, does(faults.DoubleEndorse, 4, 5), partition(5*sec, 10*sec, 0, 1, 4))},
		{"private chain across a split", false, mesh(6, 0, does(faults.PrivateChain, 4, 5), partition(5*sec, 10*sec, 0, 1, 4))},
		{"equivocators endorse once", true, mesh(6, 0, does(faults.Equivocate, 4, 5), partition(5*sec, 10*sec, 0, 1, 4))},
		{"double endorsing after the split", true, mesh(6, 0, partition(5*sec, 10*sec, 0, 1, 4),
			fault(faults.Fault{Kind: faults.Byzantine, At: 20 * sec, Nodes: set{4, 5}, Imposes: faults.Condition{Orders: faults.Orders{Does: []faults.Behaviour{faults.DoubleEndorse}}}}))},
		{"private chain of a third", true, mesh(6, 0, does(faults.PrivateChain, 4, 5))},
		{"private chain of two thirds", false, mesh(6, 0, does(faults.PrivateChain, 2, 3, 4, 5))},

		{"short splits far apart", true, mesh(6, 2, partition(5*sec, sec, 0, 1), partition(15*sec, sec, 0, 1))},
		{"short splits back to back", false, mesh(6, 2, partition(5*sec, sec, 0, 1), partition(6*sec, sec, 0, 1))},
		{"short splits with too short a heal", false, mesh(6, 2, partition(5*sec, 1500*ms, 0, 1), partition(7*sec, 1500*ms, 0, 1))},

		{"slow honest network", true, mesh(6, 0, delay(2*sec))},
		{"twins at t0/2", true, mesh(6, 2, delay(500*ms))},
		{"twins with jitter above t0/2", false, mesh(6, 2, delay(500*ms), everyLink(topology.Change{Jitter: new(ms)}))},
		{"twins on a quick line", true, mesh(6, 2, line, delay(150*ms))},
		{"twins on a slow line", false, mesh(6, 2, line, delay(300*ms))},
		{"twins and a crashed relay", false, mesh(6, 2, line, crash(5*sec, 0, false, 1), func(p *scenario.Plan) { p.Accounts[1].Stake, p.Accounts[0].Stake = 0, 200 })},
		{"double endorser at a star's rim", true, mesh(6, 0, star, does(faults.DoubleEndorse, 3, 5))},
		{"double endorser at a star's hub", false, mesh(6, 0, star, does(faults.DoubleEndorse, 4, 5))},
		{"twins and one cut link", true, mesh(6, 2, fault(faults.Fault{Kind: faults.Cut, Change: topology.Change{Cut: true}, Span: topology.Span{From: set{0, 1}, To: set{2, 3}}}))},
		{"twins and a one-way cut", false, mesh(6, 2, fault(faults.Fault{Kind: faults.Cut, Change: topology.Change{Cut: true}, Span: topology.Span{From: set{0, 1}, To: span(2, 8)}}))},
		{"twins and light loss", true, mesh(6, 2, everyLink(topology.Change{Loss: new(0.05)}))},
		{"twins and heavy loss", false, mesh(6, 2, everyLink(topology.Change{Loss: new(0.6)}))},
		{"twins and heavy reordering", false, mesh(6, 2, delay(300*ms), everyLink(topology.Change{Reorder: new(0.6)}))},
		{"back together, and only one missed anything", true, mesh(4, 0, crash(5*sec, 20*sec, false, 0), crash(10*sec, 15*sec, false, 1, 2))},
		{"a rolling restart", true, mesh(4, 0, crash(5*sec, 2*sec, false, 0), crash(7*sec, 2*sec, false, 1), crash(9*sec, 2*sec, false, 2), crash(11*sec, 2*sec, false, 3))},
		{"twins at 10 Mbit", true, mesh(6, 2, everyLink(topology.Change{Bandwidth: new(int64(1e7))}))},
		{"twins at 10 kbit", false, mesh(6, 2, everyLink(topology.Change{Bandwidth: new(int64(1e4))}))},
		{"twins and relative skew", false, mesh(6, 2, skew(300*ms, 0, 1), skew(-300*ms, 2, 3))},
		{"twins and common skew", true, mesh(6, 2, skew(3*sec, span(0, 8)...))},
		{"twins and slow disks", false, mesh(6, 2, fault(faults.Fault{Imposes: faults.Condition{DiskDelay: 600 * ms}, Nodes: set{0, 1}}))},

		{"a small twin", true, mesh(6, 1, partition(100*sec, 10*sec, 0, 1))},
		{"a twin that raised its stake", false, mesh(6, 1, raise, partition(100*sec, 10*sec, 0, 1))},
		{"a raise not yet in the draws", true, mesh(6, 1, raise, partition(20*sec, 10*sec, 0, 1))},
		{"a twin after others were slashed", false, mesh(6, 1, does(faults.Equivocate, 4), partition(100*sec, 10*sec, 0, 1))},

		{"low threshold, healthy", true, mesh(6, 0, lowThreshold)},
		{"low threshold, 50/50", false, mesh(6, 0, lowThreshold, partition(5*sec, 10*sec, 0, 1, 2))},
		{"low threshold, halves in turn", false, mesh(6, 0, lowThreshold, crash(5*sec, 10*sec, false, 0, 1, 2), crash(15*sec, 10*sec, false, 3, 4, 5))},
		{"halves in turn", true, mesh(6, 0, crash(5*sec, 10*sec, false, 0, 1, 2), crash(15*sec, 10*sec, false, 3, 4, 5))},
		{"undefended, healthy", true, mesh(6, 0, undefended, does(faults.Flood, 4, 5))},
		{"undefended, 80/20", false, mesh(5, 0, undefended, partition(5*sec, 20*sec, 0))},
		{"undefended, a short split", true, mesh(6, 0, undefended, partition(5*sec, 3*sec, 0, 1, 2))},

		{"two unheard, finality below 3T", false, mesh(5, 0, finality(11), mute(3, 4))},
		{"two unheard, finality of 3T", true, mesh(5, 0, finality(12), mute(3, 4))},
		{"one of three unheard, finality below 3T", false, mesh(3, 0, finality(5), mute(0))},
		{"two cut off, finality below 3T", true, mesh(5, 0, finality(11), partition(13*sec, 9*sec, 3, 4))},
		{"one unheard, after an oversized block", true, mesh(5, 0, finality(11), mute(3), invalid)},
		{"the same, jamming thin links", false, mesh(5, 0, finality(11), mute(3), invalid, everyLink(topology.Change{Bandwidth: new(int64(1e6))}))},

		{"all crash, one returns late", true, mesh(6, 0, crash(9*sec, sec, false, span(0, 6)...), crash(9*sec, 50*sec, false, 0))},
		{"all but one wiped", true, mesh(6, 0, crash(9*sec, sec, true, span(1, 6)...))},
		{"all wiped", false, mesh(6, 0, crash(9*sec, sec, true, span(0, 6)...))},
		{"many groups", false, mesh(30, 10, delay(sec))},
	} {
		t.Run(c.name, func(t *testing.T) {
			a := Assess(c.plan)
			t.Log(a)
			if warned := len(a.Warnings) > 0 && strings.HasPrefix(a.Warnings[0], "outside the safety envelope"); a.Inside != c.inside || warned == c.inside {
				t.Errorf("got %+v", a)
			}
		})
	}
}

func TestChanceOfAnEvenSplit(t *testing.T) {
	side := atLeast(40, atLeast(100, 4.0/6, 67), 7)
	if got := Assess(mesh(6, 2, partition(5*sec, 10*sec, 0, 1, 4, 6))).Chance; !near(got, side*side, 1e-9) {
		t.Errorf("got %v, want %v", got, side*side)
	}
	p := chain.DefaultParams()
	for share, want := range map[float64]float64{0.6: 0.091, 2.0 / 3: 0.519, 0.7: 0.779, 0.75: 0.972, 0.8: 0.999} {
		if got := certifies(&p, share); got < want-0.0005 || got > want+0.0005 {
			t.Errorf("a share of %v certifies with chance %v, want %v", share, got, want)
		}
	}
}

func TestWarnings(t *testing.T) {
	if a := Assess(mesh(4, 0, delay(40*ms), crash(sec, sec, false, 0))); len(a.Warnings) > 0 {
		t.Errorf("an ordinary scenario has warnings: %q", a.Warnings)
	}
	for want, c := range map[string]change{
		"from 5s to 9s too little honest stake is running: 50%": crash(5*sec, 4*sec, false, 0, 1),
		"the delay from n0 to n1 reaches 600ms":                 delay(600 * ms),
		"n0 and n3 have no path":                                func(p *scenario.Plan) { wire(func(a, b int) bool { return b == a+1 })(p); delay(200 * ms)(p) },
		"repair lapse is off":                                   func(p *scenario.Plan) { p.Params.Repairs.Lapse = false },
		"repair certified-parents is off":                       func(p *scenario.Plan) { p.Params.Repairs.CertifiedParents = false },
		"repair anchored-weight is off":                         func(p *scenario.Plan) { p.Params.Repairs.AnchoredWeight = false },
		"defence is off":                                        func(p *scenario.Plan) { p.Params.Defence = false },
		"threshold of 50":                                       func(p *scenario.Plan) { p.Params.Threshold = 50 },
		"no path joins n0 and n3":                               wire(func(_, b int) bool { return b < 3 }),
		`runs a program (binary): "/old"`:                       func(p *scenario.Plan) { p.Nodes[0].Binary = "/old" },
		`runs a program (binary): "/new"`:                       fault(faults.Fault{Kind: faults.Restart, Instant: true, Binary: "/new"}),
		`runs a program (exec): "sh" "a\nb"`: func(p *scenario.Plan) {
			p.Expect = []scenario.Expectation{{Kind: scenario.Exec, Command: []string{"sh", "a\nb"}}}
		},
	} {
		if got := Assess(mesh(4, 0, c)).Warnings; !strings.Contains(strings.Join(got, "\n"), want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestABlockTooSmallForACertificate(t *testing.T) {
	for keys, want := range map[int]bool{30: false, 60: true} {
		got := Assess(mesh(keys, 0, func(p *scenario.Plan) { p.Params.BlockSize = 4096 })).Warnings
		if strings.Contains(strings.Join(got, "\n"), "block_size is too small") != want {
			t.Errorf("%d keys: %q", keys, got)
		}
	}
}

func BenchmarkAssess(b *testing.B) {
	sparse := wire(func(a, b int) bool { return slices.Contains([]int{1, 7, 53, 311}, min(b-a, 1000-b+a)) })
	for _, c := range []struct {
		name string
		plan *scenario.Plan
	}{
		{"6", mesh(6, 2, delay(300*ms), partition(5*sec, 10*sec, 0, 1), crash(9*sec, 9*sec, false, 3))},
		{"1000 in a mesh", mesh(1000, 0, delay(300*ms), partition(5*sec, 10*sec, span(0, 500)...))},
		{"1000 of degree 8", mesh(1000, 0, sparse, delay(50*ms), partition(5*sec, 10*sec, span(0, 500)...))},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				Assess(c.plan)
			}
		})
	}
}
