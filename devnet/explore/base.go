package explore

import (
	"errors"
	"math/rand/v2"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
)

// maxDraws is how often a schedule is drawn again for being outside the envelope.
const maxDraws = 500

// A base is the scenario that schedules are added to. It keeps its own faults,
// and loses its expectations, which were written for its timeline alone.
type base struct {
	scenario *scenario.Scenario // with one entry per key, so that any can be twinned
	plan     *scenario.Plan
	outside  bool
}

func newBase(from *scenario.Scenario, outside bool) (*base, error) {
	plan, err := scenario.Resolve(from)
	if err != nil {
		return nil, err
	}
	if plan.OfPrograms() {
		return nil, errors.New("this scenario's nodes are programs, and explore searches in the simulator, which plays only cliquenet's own validators; write the faults into the scenario, and use cliquenet run")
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
	return &base{s, plan, outside}, nil
}

// schedule returns schedule n.
func (b *base) schedule(n int) (*scenario.Scenario, *scenario.Plan, error) {
	random := rand.NewPCG(b.plan.Seed, uint64(n))
	for range maxDraws {
		s := b.draw(random)
		plan, err := b.finish(s)
		if err != nil {
			return nil, nil, err
		}
		if b.outside || envelope.Assess(plan).Inside {
			return s, plan, nil
		}
	}
	return nil, nil, errors.New("every schedule on this scenario is outside the safety envelope; see cliquenet check, or add --outside")
}

// finish gives a schedule time to recover after its last fault, and the
// expectation that it does. The progress invariant alone would not do: it is
// skipped where the links or the attackers leave too much to chance.
func (b *base) finish(s *scenario.Scenario) (*scenario.Plan, error) {
	s.Duration, s.Expect = scenario.TimeOf(scenario.MaxTime), nil
	plan, err := scenario.Resolve(s)
	if err != nil {
		return nil, err
	}
	var last time.Duration
	lasting, window := false, plan.Recovery()
	attacked := 4 * window // an attacker that never stops leaves long gaps by chance
	for _, f := range plan.Faults {
		switch last = max(last, f.At+f.For); {
		case f.For > 0 || f.Instant:
		case f.Misbehaves():
			window = attacked
		default:
			lasting = true
		}
	}
	for _, n := range plan.Nodes {
		if last = max(last, n.Start); len(n.Does) > 0 {
			window = attacked
		}
	}
	from := (last + plan.Recovery()/2).Truncate(plan.Params.Period) + plan.Params.Period
	if s.Duration = b.plan.Rounded(from + window); !lasting {
		s.Expect = []scenario.Expect{{Advances: scenario.Selector{"all"}, From: b.plan.Rounded(from)}}
	}
	return scenario.Resolve(s)
}
