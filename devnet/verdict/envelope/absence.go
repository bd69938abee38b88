package envelope

import (
	"math"
	"slices"
	"time"
)

// fetchPeriods is how long a node that has missed much must be in touch with one
// that has the chain. Its first request may go to a neighbour that is down.
const fetchPeriods = 3

// An absence is a node's time without the main chain.
type absence struct {
	slots        int
	certificates float64       // that the main chain can be expected to have gathered in them
	wiped, down  bool          // at some time, and in the last stretch
	fetching     time.Duration // in touch with it again
	held         time.Duration // how long its first page may take over a narrow link
}

// absent reports whether a node may have missed enough to take another chain for
// the main one. Of m expected certificates, c come with a chance below m^c/c!.
func (r *race) absent(node int) bool {
	a, c := &r.absences[node], goal(r.params)
	factorial, _ := math.Lgamma(float64(c + 1))
	return a.wiped || a.slots >= c && float64(c)*math.Log(a.certificates)-factorial >= math.Log(Limit/100)
}

// spread leaves the main chain with the nodes on its side that have had time to fetch it.
func (r *race) spread(s *stretch, side func(node int) bool, share float64) {
	gathered := float64(s.slots) * certifies(r.params, share)
	for n := range r.onMain {
		a := &r.absences[n]
		if a.down = !s.nodes[n].up; !side(n) {
			r.onMain[n], a.slots, a.certificates, a.fetching = false, a.slots+s.slots, a.certificates+gathered, 0
		} else if a.fetching += s.to - s.from; !r.absent(n) || a.fetching >= fetchPeriods*r.params.Period+a.held {
			r.onMain[n], *a = true, absence{}
		}
	}
}

// lacking reports whether an honest node is absent.
func (r *race) lacking(s *stretch) bool {
	return r.exists(func(n int) bool { return !s.nodes[n].byzantine && !s.nodes[n].twin && r.absent(n) })
}

// comeBack runs before a stretch, whose slowest link has a delay. Nodes that have
// missed the main chain go on by themselves until it reaches them.
func (r *race) comeBack(s *stretch, l *links, t *table, delay time.Duration) {
	p := r.params
	var longest time.Duration
	for n := range r.absences {
		a := &r.absences[n]
		if !s.nodes[n].up || !r.absent(n) {
			continue
		}
		a.held = l.holdUp(n, min(a.slots, pageBlocks))
		var asking time.Duration
		if a.down {
			// It asks one neighbour, and if that has nothing, the first whose heads it hears.
			if asking = 4 * delay; slices.ContainsFunc(l.neighbours[n], func(other int) bool { return !s.nodes[other].relays() || r.absent(other) }) {
				// It still acts on slots that have just begun, unless it is wiped, and then it waits.
				if asking += healPeriods*p.Period + p.Period/2; a.wiped {
					asking -= p.Period
				}
			}
		}
		longest = max(longest, asking+a.held)
	}
	if longest < p.Period/time.Duration(p.Threads) {
		return
	}
	gather := func(from tally, side bool) float64 {
		share := t.share(t.sum(func(n int) bool { return s.nodes[n].double || r.absent(n) == side }))
		from = slices.Clone(from)
		from.add(slotsBefore(p, p.Period+longest), certifies(p, share))
		return min(from.reached(), 1)
	}
	r.risks = append(r.risks, risk{chance: gather(r.missed, false) * gather(r.rival, true), from: s.from, to: s.from + longest, fetching: true})
}
