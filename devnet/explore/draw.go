package explore

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
	"github.com/cliquenet/cliquenet/topology"
)

const (
	maxDrawnFaults = 6
	maxOperations  = 12
	stormPercent   = 20
	trafficPercent = 50
	// plainPercent of the schedules turn no dial, and so try the scenario as it is written.
	plainPercent = 15
)

// A draft is a schedule that faults can still be added to.
type draft struct {
	scenario *scenario.Scenario
	dice     scenario.Dice
	// producers names who signs a slot's block, for as long as no stake changes.
	producers func(chain.Slot) string
}

func (b *base) draw(random *rand.PCG) (*draft, error) {
	s := scenario.Clone(b.scenario)
	t := &draft{scenario: s, dice: scenario.Dice{Random: random, Plan: b.plan, Outside: b.outside, Stakes: map[string]int{}}}
	d := &t.dice
	s.Seed, s.Duration = new(random.Uint64()>>32), ""
	plain := d.Chance(plainPercent)
	for _, dial := range b.dials {
		if !plain && d.Chance(dial.percent) {
			dial.turn(d, s)
		}
	}
	var err error
	if d.Plan, err = scenario.Resolve(s); err != nil {
		return nil, err
	}
	t.producers = producers(d.Plan, len(s.Nodes))
	t.cast()
	d.Narrow()
	var previous window
	count := 1 + d.Below(maxDrawnFaults)
	if len(d.Processes) > 1 && d.Chance(stormPercent) {
		previous, count = t.storm(), d.Below(3)
	}
	for range count {
		previous = t.add(previous.next(d))
	}
	if d.Chance(trafficPercent) {
		t.traffic(previous.at)
	}
	t.outage()
	return t, nil
}

// storm makes every message take up to a few periods, for long. Then each node
// sees another graph, and no other fault gives the fork choice as much to do.
func (t *draft) storm() window {
	d := &t.dice
	w, delay := window{d.Periods(0, 6), d.Periods(12, 45)}, d.Plan.Rounded(d.Periods(0.5, 2.3))
	t.scenario.Faults = append(t.scenario.Faults, scenario.Fault{
		At: d.Plan.Rounded(w.at), For: d.Plan.Rounded(w.length), Link: &scenario.Link{Between: []scenario.Selector{{"all"}}, Delay: delay, Jitter: delay},
	})
	return w
}

// traffic sends some operations of every kind, in bursts, from about a time on.
func (t *draft) traffic(at time.Duration) {
	d := &t.dice
	at = oneOf(d, at, d.Periods(0, 4))
	for range 2 + d.Below(maxOperations-1) {
		if f, ok := d.FaultOf(faults.Tx, at, 0); ok {
			t.scenario.Faults = append(t.scenario.Faults, f)
		}
		at += oneOf(d, 0, d.Periods(0, 2))
	}
}

func producers(p *scenario.Plan, keys int) func(chain.Slot) string {
	validators := *p
	validators.Accounts = p.Accounts[:keys]
	genesis := validators.Genesis()
	names := map[chain.PublicKey]string{}
	var stakers []draw.Staker
	for _, a := range genesis.Accounts {
		names[a.Key], stakers = a.Name, append(stakers, draw.Staker{Key: a.Key, Stake: a.Stake})
	}
	table := draw.NewTable(draw.NewRules(genesis), stakers)
	return func(slot chain.Slot) string { return names[table.Draw(slot).Producer] }
}

// cast decides which keys may be faulty, and twins some.
func (t *draft) cast() {
	s, d := t.scenario, &t.dice
	for _, a := range d.Plan.Accounts[:len(s.Nodes)] {
		d.Stakes[a.Name] = int(a.Stake)
	}
	worst := *d.Plan
	worst.Faults = worst.Possible()
	for i, n := range worst.Nodes {
		if !worst.Honest(i) && !slices.Contains(d.Faulty, n.Key) {
			d.Faulty = append(d.Faulty, n.Key)
		}
	}
	for _, i := range topology.Shuffled(len(s.Nodes), d.Below) {
		g := &s.Nodes[i]
		if !slices.Contains(d.Faulty, g.Name) && d.Tolerable(append(slices.Clone(d.Faulty), g.Name)) {
			if d.Faulty = append(d.Faulty, g.Name); d.Chance(15) && g.APIPort == 0 {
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
}

// add draws a fault for about a window, and returns the window that it got.
func (t *draft) add(w window) window {
	d := &t.dice
	w, d.Target = t.aim(w)
	for ; ; d.Narrow() {
		if f, ok := d.Fault(w.at, w.length); ok {
			t.scenario.Faults = append(t.scenario.Faults, f)
			return w
		}
	}
}

// aim moves some windows to the instants at which nodes act: the start of a
// slot, its deadline for endorsing, and just after its producer has signed.
func (t *draft) aim(w window) (aimed window, target string) {
	d, p := &t.dice, &t.dice.Plan.Params
	instant := p.Period / 1000
	boundary := func(after time.Duration) time.Duration {
		return p.Start(p.Next(p.SlotAtTime(after))) + oneOf(d, 0, 0, p.Period/2) + oneOf(d, -instant, 0, instant)
	}
	switch n := d.Below(10); {
	case n < 3:
		slot := max(p.Next(p.SlotAtTime(w.at)), chain.OnePeriod)
		if w.at = p.Start(slot) + instant + oneOf(d, 0, d.Periods(0, 0.05)); d.Chance(40) {
			w.length = d.Periods(0.002, 0.45) // over while it could still sign again
		}
		return w, t.producers(slot)
	case n < 6:
		w.at = boundary(w.at)
		w.length = max(boundary(w.at+w.length)-w.at, instant)
	}
	return w, ""
}

// A window is when a fault acts.
type window struct{ at, length time.Duration }

// next picks the following one. Bugs live where faults meet, so most begin
// during the previous one or just as it ends, and lengths range from within a
// slot to a hundred periods.
func (previous window) next(d *scenario.Dice) (w window) {
	switch n := d.Below(10); {
	case previous == window{} || n < 4:
		w.at = d.Periods(0, 12)
	case n < 8:
		w.at = previous.at + previous.length*time.Duration(d.Below(100))/100
	default:
		w.at = previous.at + previous.length + d.Periods(0, 0.5)
	}
	switch n := d.Below(100); {
	case n < 10:
		w.length = d.Periods(0.002, 0.5)
	case n < 45:
		w.length = d.Periods(0.5, 4)
	case n < 93:
		w.length = d.Periods(4, 16)
	case n < 98:
		w.length = d.Periods(16, 40)
	default:
		w.length = d.Periods(40, 100)
	}
	return w
}
