package scenario

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

// Dice are what the search draws faults with. They use the generator's raw
// output only, so a schedule's number means the same under every Go release.
type Dice struct {
	Random    *rand.PCG
	Plan      *Plan // of the scenario that the faults are added to
	Outside   bool  // the safety envelope
	Processes []string
	Stakes    map[string]int // the least that each key has at any time
	Faulty    []string       // keys that may be Byzantine, twinned or wiped
	Target    string         // if set, the key that most faults are for

	lots []*faultKind // each kind in play, as often as its weight
}

func kindsInTurn() []*faultKind {
	return slices.SortedFunc(maps.Values(faultKinds), func(a, b *faultKind) int { return a.turn - b.turn })
}

// Narrow puts a new random half of the kinds in play. With fewer kinds, each
// meets itself and the others more often.
func (d *Dice) Narrow() {
	d.lots = nil
	for _, k := range kindsInTurn() {
		if d.Chance(50) {
			d.lots = append(d.lots, slices.Repeat([]*faultKind{k}, k.weight)...)
		}
	}
}

// Fault draws one fault, and reports false if the scenario has no room for it.
func (d *Dice) Fault(at, length time.Duration) (Fault, bool) {
	if len(d.lots) == 0 {
		for _, k := range kindsInTurn() {
			d.lots = append(d.lots, slices.Repeat([]*faultKind{k}, k.weight)...)
		}
	}
	return d.fault(d.lots[d.Below(len(d.lots))], at, length)
}

// FaultOf is Fault for one kind.
func (d *Dice) FaultOf(kind faults.Kind, at, length time.Duration) (Fault, bool) {
	return d.fault(faultKinds[kind], at, length)
}

func (d *Dice) fault(k *faultKind, at, length time.Duration) (Fault, bool) {
	f := Fault{At: d.Plan.Rounded(at)}
	if !k.instant {
		f.For = d.Plan.Rounded(length)
	}
	if !k.between || len(d.Processes) > 1 {
		k.draw(d, &f)
	}
	return f, kindOf(f) != nil
}

// Tolerable reports whether some keys may all be faulty: a third of the stake,
// or half outside the envelope.
func (d *Dice) Tolerable(keys []string) bool {
	faulty, total := 0, 0
	for name, stake := range d.Stakes {
		if total += stake; slices.Contains(keys, name) {
			faulty += stake
		}
	}
	return len(keys) < len(d.Stakes) && (3*faulty <= total || d.Outside && 2*faulty <= total)
}

// Below is a number from 0 to n-1.
func (d *Dice) Below(n int) int { return int(d.Random.Uint64() % uint64(n)) }

// Chance is true that many times in a hundred.
func (d *Dice) Chance(percent int) bool { return d.Below(100) < percent }

// Periods is a time between two numbers of periods.
func (d *Dice) Periods(low, high float64) time.Duration {
	// In whole numbers, since some processors round a product and a sum as one.
	from, to := time.Duration(low*1000), time.Duration(high*1000)
	return d.Plan.Params.Period / 1000 * (from + (to-from)*time.Duration(d.Below(1000))/1000)
}

// span is Periods, and now and then a whole number of quarters, so as to land on a deadline.
func (d *Dice) span(low, high float64) time.Duration {
	span, quarter := d.Periods(low, high), d.Plan.Params.Period/4
	if span > quarter && d.Chance(25) {
		return span.Truncate(quarter)
	}
	return span
}

func (d *Dice) time(low, high float64) Time { return d.Plan.Rounded(d.span(low, high)) }

func (d *Dice) rate(most int) Rate { return Rate(fmt.Sprint(1+d.Below(most), "%")) }

func (d *Dice) pick(from []string, count int) Selector {
	var picked Selector
	for _, i := range slices.Sorted(slices.Values(topology.Shuffled(len(from), d.Below)[:count])) {
		picked = append(picked, from[i])
	}
	return picked
}

// some is mostly one node, sometimes several, and sometimes all.
func (d *Dice) some() Selector {
	switch n := d.Below(10); {
	case n < 8 && d.Target != "":
		return Selector{d.Target}
	case n < 5:
		return d.pick(d.Processes, 1)
	case n < 8:
		return d.pick(d.Processes, 1+d.Below(len(d.Processes)))
	}
	return Selector{"all"}
}

// ends returns two selectors that have at least one link between them.
func (d *Dice) ends() (from, to Selector) {
	if from, to = d.some(), d.some(); len(from) == 1 && slices.Equal(from, to) {
		to = Selector{"all"}
	}
	return from, to
}
