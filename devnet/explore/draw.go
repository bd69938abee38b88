package explore

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
)

const maxDrawnFaults = 6

// A drawer makes one schedule. It uses the generator's raw output only, so a
// schedule's number means the same under every Go release.
type drawer struct {
	*base
	random *rand.PCG
	s      *scenario.Scenario
	period time.Duration

	stakes        map[string]int // the least that each key has at any time
	faulty        []string       // keys that may be Byzantine, twinned or wiped
	processes     []string
	at, lastsTill time.Duration // the previous fault
}

func (b *base) draw(random *rand.PCG) *scenario.Scenario {
	d := &drawer{base: b, random: random, s: scenario.Clone(b.scenario), period: b.plan.Params.Period, stakes: map[string]int{}}
	d.s.Seed = new(random.Uint64() >> 32)
	for _, a := range b.plan.Accounts[:len(d.s.Nodes)] {
		d.stakes[a.Name] = int(a.Stake)
	}
	for i, n := range b.plan.Nodes {
		if !b.plan.Honest(i) && !slices.Contains(d.faulty, n.Key) {
			d.faulty = append(d.faulty, n.Key)
		}
	}
	for _, i := range d.shuffled(len(d.s.Nodes)) {
		g := &d.s.Nodes[i]
		if !slices.Contains(d.faulty, g.Name) && d.tolerable(append(slices.Clone(d.faulty), g.Name)) {
			if d.faulty = append(d.faulty, g.Name); d.chance(20) && g.APIPort == 0 {
				g.Twins = 2
			}
		}
	}
	for _, g := range d.s.Nodes {
		if g.Twins == 0 {
			d.processes = append(d.processes, g.Name)
		}
		for twin := range g.Twins {
			d.processes = append(d.processes, fmt.Sprint(g.Name, ".", twin+1))
		}
	}
	for count := len(d.s.Faults) + 1 + d.below(maxDrawnFaults); len(d.s.Faults) < count; {
		if f, ok := d.fault(); ok {
			d.s.Faults = append(d.s.Faults, f)
		}
	}
	return d.s
}

// tolerable reports whether some keys may all be faulty: a third of the stake,
// or half outside the envelope.
func (d *drawer) tolerable(keys []string) bool {
	faulty, total := 0, 0
	for name, stake := range d.stakes {
		if total += stake; slices.Contains(keys, name) {
			faulty += stake
		}
	}
	return len(keys) < len(d.stakes) && (3*faulty <= total || d.outside && 2*faulty <= total)
}

func (d *drawer) below(n int) int { return int(d.random.Uint64() % uint64(n)) }

func (d *drawer) chance(percent int) bool { return d.below(100) < percent }

// periods is a time between two numbers of periods.
func (d *drawer) periods(low, high float64) time.Duration {
	return time.Duration((low + (high-low)*float64(d.below(1000))/1000) * float64(d.period))
}

func (d *drawer) shuffled(n int) []int {
	order := make([]int, n)
	for i := range order {
		j := d.below(i + 1)
		order[i], order[j] = order[j], i
	}
	return order
}

func (d *drawer) pick(from []string, count int) scenario.Selector {
	var picked scenario.Selector
	for _, i := range slices.Sorted(slices.Values(d.shuffled(len(from))[:count])) {
		picked = append(picked, from[i])
	}
	return picked
}

// some is mostly one node, sometimes several, and sometimes all.
func (d *drawer) some() scenario.Selector {
	switch n := d.below(10); {
	case n < 5:
		return d.pick(d.processes, 1)
	case n < 8:
		return d.pick(d.processes, 1+d.below(len(d.processes)))
	}
	return scenario.Selector{"all"}
}

// window picks when a fault acts. Bugs live where faults meet, so half begin
// during the previous one or just as it ends, and lengths range from within a
// slot to a hundred periods.
func (d *drawer) window() (at, length time.Duration) {
	switch n := d.below(10); {
	case d.lastsTill == 0 || n < 5:
		at = d.periods(0, 20)
	case n < 8:
		at = d.at + (d.lastsTill-d.at)*time.Duration(d.below(100))/100
	default:
		at = d.lastsTill + d.periods(0, 0.5)
	}
	switch n := d.below(10); {
	case n < 2:
		length = d.periods(0.002, 0.5)
	case n < 5:
		length = d.periods(0.5, 4)
	case n < 9:
		length = d.periods(4, 20)
	default:
		length = d.periods(20, 100)
	}
	return at, length
}

// fault draws one fault, and reports false if the scenario has no room for it.
func (d *drawer) fault() (f scenario.Fault, ok bool) {
	at, length := d.window()
	f.At, f.For = d.time(at), d.time(length)
	several := len(d.processes) > 1
	switch n := d.below(100); {
	case n < 20 && several:
		f.Partition = d.sides()
	case n < 26 && several:
		f.Cut = &scenario.Cut{}
		f.Cut.From, f.Cut.To = d.ends()
	case n < 44 && several:
		f.Link = d.link()
	case n < 44:
		return f, false
	case n < 58:
		if f.Crash = d.some(); d.chance(25) && len(d.faulty) > 0 {
			f.Crash, f.Wipe = d.pick(d.faulty, 1), true
		}
	case n < 62:
		f.For, f.Restart = "", &scenario.Restart{Node: d.some()}
	case n < 66:
		f.Pause = d.some()
	case n < 70:
		f.Disk = &scenario.Disk{Node: d.some(), Delay: d.time(d.periods(0.01, 0.4))}
		if d.chance(40) {
			f.Disk.Fail = d.rate(100)
		}
	case n < 78:
		f.Skew = &scenario.Skew{Node: d.some(), By: d.time(d.periods(0.05, 3) * time.Duration(1-2*d.below(2)))}
	case n < 82:
		if f.For, f.Stake = "", d.stake(); f.Stake == nil {
			return f, false
		}
	case len(d.faulty) == 0:
		return f, false
	default:
		f.Byzantine = d.byzantine()
	}
	d.at, d.lastsTill = at, at+length
	return f, true
}

func (d *drawer) sides() []scenario.Selector {
	order := d.pick(d.processes, len(d.processes))
	for i, j := range d.shuffled(len(order)) {
		order[i], order[j] = order[j], order[i]
	}
	cut := 1 + d.below(len(order)-1)
	if d.chance(40) {
		cut = len(order) / 2
	}
	sides := []scenario.Selector{order[:cut:cut]}
	if rest := len(order) - cut; rest > 1 && d.chance(20) {
		sides = append(sides, order[cut:cut+1+d.below(rest-1)])
	}
	for _, side := range sides {
		slices.Sort(side)
	}
	return sides
}

// ends returns two selectors that have at least one link between them.
func (d *drawer) ends() (from, to scenario.Selector) {
	if from, to = d.some(), d.some(); len(from) == 1 && slices.Equal(from, to) {
		to = scenario.Selector{"all"}
	}
	return from, to
}

func (d *drawer) rate(most int) scenario.Rate {
	return scenario.Rate(fmt.Sprint(1+d.below(most), "%"))
}

func (d *drawer) link() *scenario.Link {
	l := &scenario.Link{Between: []scenario.Selector{{"all"}, {"all"}}}
	if d.chance(40) {
		l.Between[0], l.Between[1] = d.ends()
	}
	switch d.below(6) {
	case 0:
		l.Delay = d.time(d.periods(0.05, 1.5))
	case 1, 2:
		l.Delay = d.time(d.periods(0.1, 1.5))
		l.Jitter = l.Delay
	case 3:
		l.Loss = d.rate(90)
	case 4:
		l.Duplicate, l.Reorder, l.Corrupt = d.rate(50), d.rate(50), d.rate(30)
	default:
		l.Bandwidth = fmt.Sprint(10+d.below(200), "kbit")
	}
	return l
}

// stake changes an honest key's stake, if the faulty ones stay tolerable.
func (d *drawer) stake() *scenario.Stake {
	name := d.s.Nodes[d.below(len(d.s.Nodes))].Name
	old, amount := d.stakes[name], d.below(5)*max(d.stakes[name], 2)/2
	if slices.Contains(d.faulty, name) {
		return nil
	}
	if d.stakes[name] = min(old, amount); !d.tolerable(d.faulty) {
		d.stakes[name] = old
		return nil
	}
	return &scenario.Stake{Node: scenario.Selector{name}, Amount: amount}
}

func (d *drawer) byzantine() *scenario.Byzantine {
	var behaviours []string
	for _, b := range faults.Behaviours() {
		behaviours = append(behaviours, string(b))
	}
	b := &scenario.Byzantine{Node: d.pick(d.faulty, 1+d.below(len(d.faulty))), Does: d.pick(behaviours, 1+d.below(3))}
	if slices.Contains(b.Does, string(faults.Flood)) {
		b.FloodSize = 2 + d.below(30)
	}
	return b
}
