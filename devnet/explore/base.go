package explore

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
	"github.com/cliquenet/cliquenet/faults"
)

// maxDraws is how often a schedule is drawn again for being outside the envelope.
const maxDraws = 500

// A base is the scenario that schedules are added to. It keeps its own faults,
// and loses its expectations, which were written for its timeline alone.
type base struct {
	abandon  func()             // ends a search in the simulator
	scenario *scenario.Scenario // with one entry per key, so that any can be twinned
	plan     *scenario.Plan
	outside  bool
	dials    []dial
}

func newBase(from *scenario.Scenario, outside bool) (*base, error) {
	plan, err := scenario.Resolve(from)
	if err != nil {
		return nil, err
	}
	s := scenario.Clone(from)
	s.Name, s.Expect, s.Nodes = plan.Name, nil, nil
	members := map[string][]string{}
	next := 0
	for _, g := range from.Nodes {
		for range max(g.Count, 1) {
			one := g
			one.Name, one.Count = plan.Nodes[next].Key, 0
			s.Nodes, members[g.Name] = append(s.Nodes, one), append(members[g.Name], one.Name)
			next += max(g.Twins, 1)
		}
	}
	for _, selector := range scenario.Selectors(s) {
		var spelt scenario.Selector
		for _, word := range *selector {
			if members[word] == nil {
				members[word] = []string{word}
			}
			spelt = append(spelt, members[word]...)
		}
		*selector = spelt
	}
	b := &base{scenario: s, plan: plan, outside: outside}
	b.dials = b.findDials()
	return b, nil
}

// schedule returns schedule n, which follows from what its lineage has kept.
func (b *base) schedule(n int, l *lineage) (t *draft, plan *scenario.Plan, err error) {
	d := scenario.Dice{Random: rand.NewPCG(b.plan.Seed, uint64(n))}
	mutated := len(l.kept) > 0 && d.Chance(mutatedPercent)
	for i := range maxDraws {
		if mutated && i < maxDraws/10 {
			t = l.mutate(d.Random, len(b.scenario.Faults))
		} else if t, err = b.draw(d.Random); err != nil {
			continue // a dial does not go with the rest of the scenario
		}
		if plan, err = b.finish(t.scenario); err == nil && (b.outside || envelope.Assess(plan.Foreseen()).Inside) {
			return t, plan, nil
		}
	}
	return nil, nil, cmp.Or(err, errors.New("every schedule on this scenario is outside the safety envelope; see cliquenet check, or add --outside"))
}

// endless reports whether an attacker never stops, and whether another fault never does.
// Of a script, nobody can say.
func endless(p *scenario.Plan) (lasting, attacked bool) {
	lasting = len(p.Scripts) > 0
	for _, f := range p.Faults {
		if f.For == 0 && !f.Instant {
			lasting, attacked = lasting || !f.Misbehaves(), attacked || f.Misbehaves()
		}
	}
	return lasting, attacked || slices.ContainsFunc(p.Nodes, func(n scenario.Node) bool { return len(n.Does) > 0 })
}

// unexpected returns the failed checks that make a finding. Multi-staking takes plain
// Blockclique to the cap on cliques, where finality stops: that is what the defence is
// for. So such a stall says nothing of a scenario whose defence the search switched off.
func (b *base) unexpected(p *scenario.Plan, o Outcome) []verdict.Check {
	multiStakes := func(f faults.Fault) bool {
		return slices.Contains(f.Imposes.Orders.Does, faults.Flood) || slices.Contains(f.Imposes.Orders.Does, faults.Equivocate)
	}
	if !o.Capped || p.Params.Defence || !b.plan.Params.Defence || !slices.ContainsFunc(p.Faults, multiStakes) {
		return o.Failed
	}
	return slices.DeleteFunc(o.Failed, func(c verdict.Check) bool { return kind(c.Name) == "progress" })
}

// finish gives a schedule time to recover after its last fault, and the
// expectation that it does. The progress invariant alone would not do: it is
// skipped where the links or the attackers leave too much to chance.
func (b *base) finish(s *scenario.Scenario) (*scenario.Plan, error) {
	s.Duration, s.Expect = "", nil
	plan, err := scenario.Resolve(s)
	if err != nil {
		return nil, err
	}
	var last time.Duration
	if len(plan.Scripts) > 0 {
		last = max(b.plan.Duration-plan.Recovery(), 0)
	}
	for _, f := range plan.Faults {
		last = max(last, f.At+f.For)
	}
	for _, n := range plan.Nodes {
		last = max(last, n.Start)
	}
	window := plan.Recovery()
	lasting, attacked := endless(plan)
	if attacked {
		window *= 4 // it leaves long gaps by chance
	}
	from := (last + plan.Recovery()/2).Truncate(plan.Params.Period) + plan.Params.Period
	if s.Duration = b.plan.Rounded(from + window); !lasting {
		s.Expect = []scenario.Expect{{Advances: scenario.Selector{"all"}, From: b.plan.Rounded(from)}}
	}
	return scenario.Resolve(s)
}
