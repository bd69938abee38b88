package envelope

import (
	"math"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

// With one thread the good slots are a plain binomial count, of which finality
// takes one for the block and Δf/2 + 1 above it.
func TestDueIsWhereBadLuckEnds(t *testing.T) {
	for attackers := range 4 {
		p := mesh(10, 0, func(p *scenario.Plan) {
			p.Params.Threads = 1
			for n := range attackers {
				p.Nodes[n].Does = []faults.Behaviour{faults.Censor}
			}
		})
		const from = 100*sec + 500*ms
		due, ok := Owed(p).Due(from, p.Duration, AnyThread)
		share := 1 - float64(attackers)/10
		good := share * atLeast(p.Params.Endorsers, share, p.Params.Threshold)
		tooFew := func(slots int) (chance float64) {
			ways := 1.0
			for k := 0; k < p.Params.Finality/2+2 && k <= slots; k++ {
				chance += ways * math.Pow(good, float64(k)) * math.Pow(1-good, float64(slots-k))
				ways *= float64(slots-k) / float64(k+1)
			}
			return chance
		}
		slots, risk := int((due-from)/sec), Limit/2/599
		if !ok || tooFew(slots) >= risk || tooFew(slots-1) < risk {
			t.Errorf("%d attackers: due at %s (%v), where bad luck has a chance of %g, and %g a slot earlier", attackers, due, ok, tooFew(slots), tooFew(slots-1))
		}
	}
}

func TestWhoIsOwedProgress(t *testing.T) {
	split := func(at int, length time.Duration) []faults.Fault {
		return []faults.Fault{{Kind: faults.Partition, At: 100 * sec, For: length, Sides: []set{span(0, at), span(at, 10)}}}
	}
	deaf := func(only topology.Traffic) []faults.Fault {
		return []faults.Fault{{Span: topology.Span{From: span(0, 9), To: set{9}}, Change: topology.Change{Cut: true, Only: only}}}
	}
	for name, c := range map[string]struct {
		faults      []faults.Fault
		at          time.Duration
		first, last bool // of the nodes
	}{
		"without blocks":      {deaf(topology.Blocks), 50 * sec, true, false},
		"without operations":  {deaf(topology.Operations), 50 * sec, true, true},
		"before a split":      {split(5, 0), 50 * sec, true, true},
		"in an even split":    {split(5, 0), 200 * sec, false, false},
		"in an uneven split":  {split(8, 0), 200 * sec, true, false},
		"while catching up":   {split(8, 100*sec), 203 * sec, true, false},
		"after catching up":   {split(8, 100*sec), 210 * sec, true, true},
		"with a clock far on": {[]faults.Fault{{Nodes: set{9}, Imposes: faults.Condition{Skew: sec}}}, 50 * sec, true, false},
		"with a slow disk":    {[]faults.Fault{{Nodes: set{9}, Imposes: faults.Condition{DiskDelay: sec}}}, 50 * sec, true, false},
	} {
		o := Owed(mesh(10, 0, func(p *scenario.Plan) { p.Faults = c.faults }))
		if first, last := o.serves(0, c.at), o.serves(9, c.at); first != c.first || last != c.last {
			t.Errorf("%s: the terms are %v and %v", name, o.Terms[0], o.Terms[9])
		}
	}
}

func TestANodeThatStrayedWhileByzantineIsNotCountedOn(t *testing.T) {
	censor := fault(faults.Fault{Kind: faults.Byzantine, For: 60 * sec, Nodes: set{9}, Imposes: faults.Condition{Orders: faults.Orders{Does: []faults.Behaviour{faults.Censor}}}})
	// Alone, a tenth of the stake fills the one seat often enough, and never two thirds of a hundred.
	for endorsers, counted := range map[int]bool{1: false, 100: true} {
		o := Owed(mesh(10, 0, censor, partition(5*sec, 10*sec, 9), func(p *scenario.Plan) {
			p.Params.Endorsers, p.Params.Threshold = endorsers, (2*endorsers+2)/3
		}))
		if !o.serves(0, 100*sec) || o.serves(9, 100*sec) != counted {
			t.Errorf("%d seats: the terms are %v and %v", endorsers, o.Terms[0], o.Terms[9])
		}
	}
}
