package explore

import (
	"context"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

const (
	// maxShrinkRuns bounds the simulations spent on one finding.
	maxShrinkRuns = 600
	// Taking a fault out shifts all that follows, and the failure may then need
	// other draws. So a removal is tried with this many seeds.
	removalSeeds = 8
)

// kind puts the two checks for a stall under one name.
func kind(check string) string {
	if strings.Contains(check, "advances") {
		return "progress"
	}
	return check
}

// shrink makes a finding's scenario simpler for as long as it fails the same
// check, on the same side of the envelope.
func (b *base) shrink(ctx context.Context, f *Finding) {
	runs := 0
	stillFails := func(s *scenario.Scenario) bool {
		plan, err := b.finish(s)
		if err != nil {
			return false
		}
		runs++
		o, err := Simulate(ctx, plan)
		if o.Hung {
			b.abandon()
		}
		if err != nil || f.Inside && !o.Inside {
			return false
		}
		o.Failed = b.unexpected(plan, o)
		i := slices.IndexFunc(o.Failed, func(c verdict.Check) bool { return kind(c.Name) == kind(f.Check.Name) })
		if i >= 0 {
			f.Scenario, f.Check, f.Inside = s, o.Failed[i], o.Inside
		}
		return i >= 0
	}
	for improved := true; improved; {
		improved = false
		for _, list := range []func(*scenario.Scenario) []edit{removals, b.resets, reseededRemovals, b.reductions} {
			for i, edits := 0, list(f.Scenario); i < len(edits) && runs < maxShrinkRuns && ctx.Err() == nil; {
				candidate := scenario.Clone(f.Scenario)
				if edits[i](candidate); stillFails(candidate) {
					improved, edits = true, list(f.Scenario)
				} else {
					i++
				}
			}
		}
	}
}

// An edit makes a copy of a scenario simpler.
type edit func(*scenario.Scenario)

func removeFault(i int) edit {
	return func(s *scenario.Scenario) { s.Faults = slices.Delete(s.Faults, i, i+1) }
}

// removals take out all operations, a fault, the load, retain, or a key's twin or behaviours.
func removals(from *scenario.Scenario) (edits []edit) {
	sends := func(f scenario.Fault) bool { return f.Tx != nil }
	if slices.ContainsFunc(from.Faults, sends) {
		edits = append(edits, func(s *scenario.Scenario) { s.Faults = slices.DeleteFunc(s.Faults, sends) })
	}
	for i := range from.Faults {
		edits = append(edits, removeFault(i))
	}
	if from.Load.TPS > 0 {
		edits = append(edits, func(s *scenario.Scenario) { s.Load.TPS = 0 })
	}
	if from.Retain != "" {
		edits = append(edits, func(s *scenario.Scenario) { s.Retain = "" })
	}
	for i, g := range from.Nodes {
		if len(g.Byzantine) > 0 {
			edits = append(edits, func(s *scenario.Scenario) { s.Nodes[i].Byzantine, s.Nodes[i].FloodSize = nil, 0 })
		}
		if g.Twins > 0 {
			edits = append(edits, func(s *scenario.Scenario) { untwin(s, i) })
		}
	}
	return edits
}

// resets put the dials back that the search turned: all at once, or else each.
func (b *base) resets(from *scenario.Scenario) (edits []edit) {
	for _, dial := range b.dials {
		s := scenario.Clone(from)
		if dial.reset(s); !reflect.DeepEqual(s, from) {
			edits = append(edits, dial.reset)
		}
	}
	all := func(s *scenario.Scenario) {
		for _, dial := range b.dials {
			dial.reset(s)
		}
	}
	if len(edits) > 1 {
		return append([]edit{all}, edits...)
	}
	return edits
}

// untwin leaves a key's first process, under the key's name.
func untwin(s *scenario.Scenario, group int) {
	name := s.Nodes[group].Name
	s.Nodes[group].Twins = 0
	for _, selector := range scenario.Selectors(s) {
		if i := slices.Index(*selector, name+".1"); i >= 0 {
			(*selector)[i] = name
		}
		*selector = slices.DeleteFunc(*selector, func(word string) bool { return strings.HasPrefix(word, name+".") })
	}
}

func reseededRemovals(from *scenario.Scenario) (edits []edit) {
	for i := range from.Faults {
		for seed := range uint64(removalSeeds) {
			edits = append(edits, func(s *scenario.Scenario) {
				removeFault(i)(s)
				s.Seed = new(seed + 1)
			})
		}
	}
	return edits
}

// reductions make one fault smaller, shorter, earlier or rounder.
func (b *base) reductions(from *scenario.Scenario) (edits []edit) {
	period := b.plan.Params.Period
	for i := range from.Faults {
		f := &from.Faults[i]
		for _, simplify := range scenario.Simplifications(*f) {
			edits = append(edits, func(s *scenario.Scenario) { simplify(&s.Faults[i]) })
		}
		for _, field := range []func(*scenario.Fault) *scenario.Time{
			func(f *scenario.Fault) *scenario.Time { return &f.For },
			func(f *scenario.Fault) *scenario.Time { return &f.At },
		} {
			was, _ := scenario.ParseTime(*field(f), period) // an empty one is 0, and stays
			for _, less := range []time.Duration{(was / 2).Truncate(period), was.Truncate(period), was.Truncate(period / 10)} {
				if less > 0 && less < was {
					edits = append(edits, func(s *scenario.Scenario) { *field(&s.Faults[i]) = b.plan.Rounded(less) })
				}
			}
		}
	}
	return edits
}
