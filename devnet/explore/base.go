package explore

import (
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
	"github.com/cliquenet/cliquenet/faults"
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
	for _, selector := range selectors(s) {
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

// selectors returns every selector in a scenario's topology and faults.
func selectors(s *scenario.Scenario) (all []*scenario.Selector) {
	for i := range s.Topology.Links {
		all = append(all, linkSelectors(&s.Topology.Links[i])...)
	}
	for _, edge := range s.Topology.Edges {
		all = append(all, pointers(edge)...)
	}
	for i := range s.Faults {
		all = append(all, faultSelectors(&s.Faults[i])...)
	}
	return all
}

func pointers(list []scenario.Selector) (all []*scenario.Selector) {
	for i := range list {
		all = append(all, &list[i])
	}
	return all
}

func linkSelectors(l *scenario.Link) []*scenario.Selector {
	return append(pointers(l.Between), &l.From, &l.To)
}

func faultSelectors(f *scenario.Fault) []*scenario.Selector {
	switch {
	case f.Cut != nil:
		return []*scenario.Selector{&f.Cut.From, &f.Cut.To}
	case f.Link != nil:
		return linkSelectors(f.Link)
	case f.Restart != nil:
		return []*scenario.Selector{&f.Restart.Node}
	case f.Disk != nil:
		return []*scenario.Selector{&f.Disk.Node}
	case f.Stake != nil:
		return []*scenario.Selector{&f.Stake.Node}
	case f.Skew != nil:
		return []*scenario.Selector{&f.Skew.Node}
	case f.Byzantine != nil:
		return []*scenario.Selector{&f.Byzantine.Node}
	}
	return append(pointers(f.Partition), &f.Crash, &f.Pause)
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
	lasting := false
	for _, f := range plan.Faults {
		last, lasting = max(last, f.At+f.For), lasting || f.For == 0 && !f.Kind.Instant() && f.Kind != faults.Byzantine
	}
	window := plan.Recovery()
	for _, n := range plan.Nodes {
		last = max(last, n.Start)
		if len(n.Does) > 0 {
			window = 4 * plan.Recovery() // an attacker that never stops leaves long gaps by chance
		}
	}
	if slices.ContainsFunc(plan.Faults, func(f faults.Fault) bool { return f.Kind == faults.Byzantine && f.For == 0 }) {
		window = 4 * plan.Recovery()
	}
	from := (last + plan.Recovery()/2).Truncate(plan.Params.Period) + plan.Params.Period
	if s.Duration = b.time(from + window); !lasting {
		s.Expect = []scenario.Expect{{Advances: scenario.Selector{"all"}, From: b.time(from)}}
	}
	return scenario.Resolve(s)
}

// time writes a time, to a thousandth of a period.
func (b *base) time(d time.Duration) scenario.Time {
	return scenario.TimeOf(d.Truncate(b.plan.Params.Period / 1000).Truncate(time.Microsecond))
}
