package explore

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/topology"
)

const maxDrawnFaults = 6

func (b *base) draw(random *rand.PCG) *scenario.Scenario {
	s := scenario.Clone(b.scenario)
	d := &scenario.Dice{Random: random, Plan: b.plan, Outside: b.outside, Stakes: map[string]int{}}
	s.Seed = new(random.Uint64() >> 32)
	for _, a := range b.plan.Accounts[:len(s.Nodes)] {
		d.Stakes[a.Name] = int(a.Stake)
	}
	for i, n := range b.plan.Nodes {
		if !b.plan.Honest(i) && !slices.Contains(d.Faulty, n.Key) {
			d.Faulty = append(d.Faulty, n.Key)
		}
	}
	for _, i := range topology.Shuffled(len(s.Nodes), d.Below) {
		g := &s.Nodes[i]
		if !slices.Contains(d.Faulty, g.Name) && d.Tolerable(append(slices.Clone(d.Faulty), g.Name)) {
			if d.Faulty = append(d.Faulty, g.Name); d.Chance(20) && g.APIPort == 0 {
				g.Twins = 2
			}
		}
	}
	for _, g := range s.Nodes {
		if g.Twins == 0 {
			d.Processes = append(d.Processes, g.Name)
		}
		for twin := range g.Twins {
			d.Processes = append(d.Processes, fmt.Sprint(g.Name, ".", twin+1))
		}
	}
	var previous window
	for count := len(s.Faults) + 1 + d.Below(maxDrawnFaults); len(s.Faults) < count; {
		w := previous.next(d)
		if f, ok := d.Fault(w.at, w.length); ok {
			s.Faults, previous = append(s.Faults, f), w
		}
	}
	return s
}

// A window is when a fault acts.
type window struct{ at, length time.Duration }

// next picks the following one. Bugs live where faults meet, so half begin
// during the previous one or just as it ends, and lengths range from within a
// slot to a hundred periods.
func (previous window) next(d *scenario.Dice) (w window) {
	switch n := d.Below(10); {
	case previous == window{} || n < 5:
		w.at = d.Periods(0, 20)
	case n < 8:
		w.at = previous.at + previous.length*time.Duration(d.Below(100))/100
	default:
		w.at = previous.at + previous.length + d.Periods(0, 0.5)
	}
	switch n := d.Below(10); {
	case n < 2:
		w.length = d.Periods(0.002, 0.5)
	case n < 5:
		w.length = d.Periods(0.5, 4)
	case n < 9:
		w.length = d.Periods(4, 20)
	default:
		w.length = d.Periods(20, 100)
	}
	return w
}
