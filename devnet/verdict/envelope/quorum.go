package envelope

import (
	"fmt"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

// Nothing is known of a program's protocol but its period and its quorum, so it
// owes progress only over links that any protocol should bear.
const (
	bearableDisorder  = 0.05 // lost, damaged or reordered frames
	bearableBandwidth = 1_000_000
)

// assessPrograms takes it that two quorums share an honest key, unless the
// twinned keys could be all that they share.
func assessPrograms(p *scenario.Plan) Assessment {
	a := Assessment{Inside: true, Warnings: []string{}}
	if twinned, bound := twinnedShare(p), 2*quorum(p)-1; twinned > 0 && twinned >= bound-1e-12 {
		a.Inside, a.Chance = false, 1
		a.Warnings = append(a.Warnings, fmt.Sprintf("outside the safety envelope: twinned keys hold %s of the stake, and with a quorum of over %s, agreement is promised only below %s",
			percent(twinned), percent(quorum(p)), percent(bound)))
	}
	if i := slices.IndexFunc(p.Nodes, func(n scenario.Node) bool { return n.Program.Block == nil }); i >= 0 {
		a.Warnings = append(a.Warnings, fmt.Sprintf("the program of %s has no block probe, so its agreement is not checked", p.Nodes[i].Name))
	}
	a.Warnings = slices.Concat(a.Warnings, disconnected(newLinks(p)), idle(p), programs(p))
	return a
}

func quorum(p *scenario.Plan) (share float64) {
	for i := range p.Nodes {
		share = max(share, p.Nodes[i].Program.Quorum)
	}
	return share
}

// shareOf returns the share of the stake that the keys of some nodes hold.
func shareOf(p *scenario.Plan, counts func(node int) bool) float64 {
	keys := map[string]bool{}
	for i := range p.Nodes {
		keys[p.Nodes[i].Key] = keys[p.Nodes[i].Key] || counts(i)
	}
	var part, total float64
	for _, a := range p.Accounts {
		if total += float64(a.Stake); keys[a.Name] {
			part += float64(a.Stake)
		}
	}
	return part / total
}

func twinnedShare(p *scenario.Plan) float64 {
	return shareOf(p, func(n int) bool { return p.Nodes[n].Twin })
}

// Quorums returns, by node, the terms in which a program owes progress: while
// it is on an island with a quorum. An island is running nodes, none a twin,
// that all have good links to each other and none at all to the other such
// nodes. A node's stake no longer counts once it has been wiped. Every change
// to the island, and every restart on it, begins a new term, from which the
// nodes need the plan's Recovery. Outside the safety envelope nothing is owed.
func Quorums(p *scenario.Plan) [][]Term {
	terms := make([][]Term, len(p.Nodes))
	if !assessPrograms(p).Inside {
		return terms
	}
	times := boundaries(p)
	for i := range p.Faults {
		times = append(times, min(p.Faults[i].At, p.Duration))
	}
	slices.Sort(times)
	times = slices.Compact(times)

	var before topology.Set
	wiped := make([]bool, len(p.Nodes))
	for i := 1; i < len(times); i++ {
		s := newStretch(p, times[i-1], times[i])
		for n := range wiped {
			wiped[n] = wiped[n] || s.nodes[n].wiped
		}
		members := quorumIn(p, s, wiped)
		restarts := func(f faults.Fault) bool {
			return f.Instant && f.At == s.from && slices.ContainsFunc(f.Nodes, members.Has)
		}
		unbroken := slices.Equal(members, before) && !slices.ContainsFunc(p.Faults, restarts)
		for _, n := range members {
			if !unbroken {
				terms[n] = append(terms[n], Term{From: s.from})
			}
			terms[n][len(terms[n])-1].To = s.to
		}
		before = members
	}
	return terms
}

// quorumIn returns the island that has a quorum in a stretch, if there is one.
func quorumIn(p *scenario.Plan, s *stretch, wiped []bool) topology.Set {
	link := func(from, to int) topology.Link {
		l := p.Network.Link(from, to)
		for _, f := range s.shaping {
			l = f.Shape(l, from, to)
		}
		return l
	}
	touch := func(a, b int) bool { return lets(link(a, b)) || lets(link(b, a)) }
	seen := make([]bool, len(s.nodes))
	for first := range s.nodes {
		if seen[first] || !s.nodes[first].honest() {
			continue
		}
		island := spread(s, first, touch)
		for _, n := range island {
			seen[n] = true
		}
		if shareOf(p, func(n int) bool { return island.Has(n) && !wiped[n] }) <= quorum(p) {
			continue
		}
		for _, from := range island {
			if slices.ContainsFunc(island, func(to int) bool { return to != from && !bearable(link(from, to), p.Params.Period) }) {
				return nil
			}
		}
		// A program may talk to its neighbours alone.
		if relayed := spread(s, first, func(a, b int) bool { return island.Has(b) && p.Network.Neighbours[a].Has(b) }); len(relayed) == len(island) {
			return island
		}
	}
	return nil
}

// spread returns the running nodes, none a twin, that are joined to one by some path.
func spread(s *stretch, first int, joined func(a, b int) bool) topology.Set {
	found, seen := topology.Set{first}, make([]bool, len(s.nodes))
	seen[first] = true
	for i := 0; i < len(found); i++ {
		for n := range s.nodes {
			if !seen[n] && s.nodes[n].honest() && joined(found[i], n) {
				found, seen[n] = append(found, n), true
			}
		}
	}
	slices.Sort(found)
	return found
}

func lets(l topology.Link) bool { return !l.Cut && lost(l) < 1 }

func bearable(l topology.Link, period time.Duration) bool {
	return !l.Cut && lost(l)+l.Reorder <= bearableDisorder && l.Delay+l.Jitter <= period/4 && (l.Bandwidth == 0 || l.Bandwidth >= bearableBandwidth)
}
