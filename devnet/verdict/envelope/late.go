package envelope

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/topology"
)

// lateCertificates returns the chance that c blocks of one period get their
// certificates behind the heavier side's back. Nodes that hear that side and are not
// heard in time endorse its blocks, and so certify some that it lets lapse. It builds
// on none of those, so only a period's worth make a clique; when their certificates
// come out, one node may call that clique stale while the others take it up.
func (l *links) lateCertificates(s *stretch, g *grouping, t *table, worst split) float64 {
	p := &l.plan.Params
	if !p.Defence || goal(p) > p.Threads {
		return 0
	}
	heavy := func(n int) bool { return s.nodes[n].relays() && !worst.light[g.of[n]] }
	hears := make([]bool, len(s.nodes))
	var found []int
	for n := range hears {
		if hears[n] = heavy(n); hears[n] {
			found = append(found, n)
		}
	}
	listeners := false
	for i := 0; i < len(found) && len(found) < len(hears); i++ {
		for _, next := range l.neighbours[found[i]] {
			if !hears[next] && s.nodes[next].up && sometimes(l.shaped[l.pair(found[i], next)], p.Period/2) {
				hears[next], found, listeners = true, append(found, next), listeners || worst.light[g.of[next]]
			}
		}
	}
	if !listeners {
		return 0
	}
	unseen := max(certifies(p, t.share(t.sum(func(n int) bool { return hears[n] })))-certifies(p, t.share(t.sum(heavy))), 0)
	return float64(s.slots) * unseen * atLeast(p.Threads-1, unseen, goal(p)-1)
}

// sometimes reports whether any message may cross a link by a deadline.
func sometimes(l topology.Link, deadline time.Duration) bool {
	return !l.Cut && lost(l) < 1 && l.Delay-l.Jitter <= deadline
}

// jam returns for how long after a fault its nodes' links may still be busy with
// the oversized block of the behaviour invalid, or 0 if that holds nothing up.
func jam(p *scenario.Plan, f *faults.Fault) time.Duration {
	if f.For == 0 || !slices.Contains(f.Imposes.Orders.Does, faults.Invalid) {
		return 0
	}
	var longest time.Duration
	cross := func(c *topology.Change) {
		if c.Bandwidth != nil && *c.Bandwidth > 0 {
			longest = max(longest, 8*time.Duration(p.Params.BlockSize)*time.Second/time.Duration(*c.Bandwidth))
		}
	}
	for i := range p.Network.Rules {
		if r := &p.Network.Rules[i]; slices.ContainsFunc(f.Nodes, r.From.Has) || slices.ContainsFunc(f.Nodes, r.To.Has) {
			cross(&r.Change)
		}
	}
	for i := range p.Faults {
		if other := &p.Faults[i]; other.Covers(f.At) || f.Covers(other.At) {
			cross(&other.Change)
		}
	}
	if longest <= p.Params.Period/2 {
		return 0
	}
	return (link.MaxBacklog + longest).Truncate(p.Params.Period) + p.Params.Period
}
