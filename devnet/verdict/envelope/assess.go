// Package envelope works out where the protocol's promises end: the odds of a
// committee, the chance that a scenario splits finality although every node
// follows the rules that it was given, and when a node is owed finality.
//
// It is part of cliquenet's implementation and is not for import.
package envelope

import (
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// Limit is the chance of a split from which a scenario is outside the safety envelope.
const Limit = 1e-6

// An Assessment says what to expect of a scenario before it runs.
type Assessment struct {
	// Chance is a cautious estimate of the chance that two sides each gather
	// enough certificates to finalize.
	Chance   float64  `json:"chance"`
	Inside   bool     `json:"inside"`
	Warnings []string `json:"warnings"`

	safeUntil time.Duration // when the chance of a split begins to count
}

// Assess works out whether a plan is inside the safety envelope, and what else
// in it may surprise.
func Assess(p *scenario.Plan) Assessment {
	if p.OfPrograms() {
		return assessPrograms(p)
	}
	links, keys := newLinks(p), newKeys(p)
	race, conspiracy := newRace(&p.Params, len(p.Nodes)), newConspiracy(&p.Params)
	notes, forgers, drift := notes{plan: p}, forgers{keys: keys}, drift{keys: keys}
	times := boundaries(p)
	for i := 1; i < len(times); i++ {
		s := newStretch(p, times[i-1], times[i])
		slowest := links.shape(s)
		g := links.group(s, p.Params.Period/2)
		home, together := honestGroup(s, &g)
		tables := keys.tables(s)
		worst := worstSplit(s, &g, &tables[0], together)
		for t := 1; t < len(tables); t++ {
			if other := worstSplit(s, &g, &tables[t], together); other.lighter > worst.lighter {
				worst = other
			}
		}
		race.comeBack(s, links, &tables[0], slowest.link.Delay+slowest.link.Jitter)
		race.run(s, &g, worst, together, links.lateCertificates(s, &g, &tables[0], worst))
		if together {
			secret, public := secretShares(s, &g, &tables[len(tables)-1], keys, home)
			conspiracy.run(s, secret, public, race.lacking(s))
		}
		conspiracy.expose(s)
		forgers.run(s)
		drift.run(s, &g)
		notes.stretch(s, &g, &tables[0], slowest)
	}
	race.finish()

	a := Assessment{safeUntil: p.Duration}
	greatest := conspiracy.risk
	// Late certificates need a coincidence of timing that the estimate leaves out.
	// So they do not end what is owed: that ends anyway where agreement breaks.
	var rivals float64
	for _, r := range append(race.risks, conspiracy.risk, forgers.risk, drift.risk) {
		if a.Chance += r.chance * (1 - a.Chance); !r.late {
			rivals += r.chance * (1 - rivals)
		}
		if rivals >= Limit && r.chance > 0 && !r.late {
			a.safeUntil = min(a.safeUntil, r.from)
		}
		if r.chance > greatest.chance {
			greatest = r
		}
	}
	a.Inside = a.Chance < Limit
	a.Warnings = []string{}
	if !a.Inside {
		a.Warnings = append(a.Warnings, outside(&p.Params, a.Chance, greatest))
	}
	a.Warnings = append(a.Warnings, notes.warnings(links)...)
	return a
}

// honestGroup reports whether the running honest nodes all reach each other in
// time, and if so in which group they are.
func honestGroup(s *stretch, g *grouping) (group int, together bool) {
	group = -1
	for n := range s.nodes {
		if !s.nodes[n].honest() {
			continue
		}
		if group >= 0 && g.of[n] != group {
			return -1, false
		}
		group = g.of[n]
	}
	return group, true
}

// secretShares returns the stake that can build a chain unseen by the honest
// nodes, and the stake of the rest. Twins and other Byzantine nodes can only while they are out of touch.
func secretShares(s *stretch, g *grouping, t *table, k *keys, home int) (secret, public float64) {
	hidden := map[int]bool{}
	for n := range s.nodes {
		if c := &s.nodes[n]; c.up && (c.secretive || (c.twin || c.byzantine) && g.of[n] != home) {
			hidden[k.account[n]] = true
		}
	}
	return t.share(t.sum(func(n int) bool { return hidden[k.account[n]] })),
		t.share(t.sum(func(n int) bool { return !hidden[k.account[n]] && g.of[n] == home && s.nodes[n].relays() }))
}
