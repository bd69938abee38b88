package envelope

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/chain"
)

// AnyThread asks Due about a block in whichever thread.
const AnyThread = -1

// A Promise is the progress that the protocol owes during a plan. A slot is
// good if nodes that are in a term produce and certify its block; they all build
// on such a block, so enough good slots make one final.
type Promise struct {
	// Terms are, by node, the times in which it is owed progress.
	Terms [][]Term

	params *chain.Params
	paces  []pace
	pinned map[chain.Slot]bool // whether the producer can be counted on
	// risk is the chance that Due may be wrong, for each slot at which a gap could begin.
	risk float64
}

// A pace is the least that the slots from a time on can be expected to bring.
type pace struct {
	from      time.Duration
	share     float64 // of the stake that can be counted on
	certified float64 // the chance that a block of that stake is certified
	lag       time.Duration
}

// Owed works out what progress a plan owes. Its faults must be in the order in
// which they begin. Nothing is owed once finality may have split.
func Owed(p *scenario.Plan) *Promise {
	links, keys := newLinks(p), newKeys(p)
	nodes, hops, until := make([]standing, len(p.Nodes)), p.Network.Diameter(), Assess(p).safeUntil
	times := slices.DeleteFunc(boundaries(p), func(t time.Duration) bool { return t > until })
	var cores []core
	for i := 1; i < len(times); i++ {
		s := newStretch(p, times[i-1], times[i])
		cores = append(cores, links.core(s, keys))
		links.follow(nodes, s, &cores[i-1], hops)
	}

	o := &Promise{Terms: make([][]Term, len(nodes)), params: &p.Params, pinned: map[chain.Slot]bool{}}
	o.risk = Limit / 2 / float64(max(slotsBefore(&p.Params, until), 1))
	changes := slices.Clone(times)
	for n := range nodes {
		o.Terms[n] = slices.DeleteFunc(nodes[n].terms, func(t Term) bool { return t.From >= t.To })
		for _, t := range o.Terms[n] {
			changes = append(changes, t.From, max(t.To-p.Params.Period, 0))
		}
	}
	slices.Sort(changes)
	for _, from := range slices.Compact(changes) {
		if from >= until {
			break
		}
		c := &cores[sort.Search(len(times), func(i int) bool { return times[i] > from })-1]
		at := pace{from: from, share: o.share(keys, nodes, from), certified: c.delivery, lag: c.lag}
		if p.Params.Defence {
			at.certified *= certifies(&p.Params, at.share)
		}
		o.paces = append(o.paces, at)
	}
	byKey := map[string]int{}
	for n := range p.Nodes {
		byKey[p.Nodes[n].Key] = n
	}
	for _, pin := range p.Pins {
		o.pinned[pin.Slot] = o.serves(byKey[pin.Producer], p.Params.Start(pin.Slot))
	}
	return o
}

// serves reports whether a node is in a term for all of a slot that begins at a time.
func (o *Promise) serves(node int, at time.Duration) bool {
	terms := o.Terms[node]
	i := sort.Search(len(terms), func(i int) bool { return terms[i].To-o.params.Period > at })
	return i < len(terms) && terms[i].From <= at
}

// share is the smallest share of the draws that the serving nodes can have:
// the least of their own stake against the most of everyone else's.
func (o *Promise) share(k *keys, nodes []standing, at time.Duration) float64 {
	var ahead time.Duration // a fast clock comes to a new stake table early
	for n := range nodes {
		ahead = max(ahead, nodes[n].peak)
	}
	least, most := k.stakes(at + ahead)
	var own, others float64
	for n, a := range k.account {
		if a >= 0 && o.serves(n, at) {
			if most[a] = 0; nodes[n].slashable == 0 || at+ahead < nodes[n].slashable {
				own += float64(least[a])
			}
		}
	}
	for _, stake := range most {
		others += float64(stake)
	}
	return own / max(own+others, 1)
}

// Due returns by when a node that is in a term from one time to another must
// have finalized a block in a thread, or false if chance allows it to take
// longer. That takes a good slot in the thread and then, from a period later,
// enough good slots to outweigh Δf. Over all nodes, threads and times of a run,
// the chance that Due is ever too early is below Limit.
func (o *Promise) Due(from, to time.Duration, thread int) (time.Duration, bool) {
	p, risk := o.params, o.risk
	needed := p.Finality + 1
	if p.Defence {
		needed = p.Finality/2 + 1
	}
	if to-from < 2*p.Period+time.Duration(needed-1)*p.Period/time.Duration(p.Threads) {
		return 0, false
	}
	if thread != AnyThread {
		risk /= float64(p.Threads)
	}
	// The chances that there was no good slot yet; that the first was in the last
	// period, by thread; and that it has so many descendants.
	none, fresh, above := 1.0, make([]float64, p.Threads), make([]float64, needed)
	i, found := slices.BinarySearchFunc(o.paces, from, func(at pace, t time.Duration) int { return cmp.Compare(at.from, t) })
	if !found {
		i--
	}
	for slot := max(p.Next(p.SlotAtTime(from)), chain.OnePeriod); p.Start(slot) < to; slot = p.Next(slot) {
		for i+1 < len(o.paces) && o.paces[i+1].from <= p.Start(slot) {
			i++
		}
		at := &o.paces[i]
		good := at.share * at.certified
		if serves, pinned := o.pinned[slot]; pinned && !serves {
			good = 0
		}
		own := &fresh[slot.Thread()]
		above[0], *own = above[0]+*own, 0
		for k := needed - 1; k >= 0; k-- {
			if above[k] *= 1 - good; k > 0 {
				above[k] += above[k-1] * good
			}
		}
		if thread == AnyThread || thread == slot.Thread() {
			*own, none = none*good, none*(1-good)
		}
		if none+sum(fresh)+sum(above) < risk {
			due := p.Start(slot) + at.lag
			return due, due < to
		}
	}
	return 0, false
}

func sum(chances []float64) (total float64) {
	for _, c := range chances {
		total += c
	}
	return total
}
