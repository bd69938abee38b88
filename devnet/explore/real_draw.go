package explore

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
	"github.com/cliquenet/cliquenet/topology"
)

const (
	// A real schedule costs its length in wall time, so it has few faults, and none over 24 periods.
	maxRealFaults = 3
	maxRealDraws  = 500
)

// ErrOutside refuses a scenario on which no schedule can be drawn.
var ErrOutside = errors.New("every schedule on this scenario is outside the safety envelope; see cliquenet check, or add --outside")

// schedule returns schedule n for real processes.
func (r *realSearch) schedule(n int) (*scenario.Scenario, *scenario.Plan, error) {
	random := rand.NewPCG(r.plan.Seed, uint64(n))
	cause := ErrOutside
	for range maxRealDraws {
		s, d := r.cast(random)
		var at, length time.Duration
		for tries, count := 0, len(s.Faults)+1+d.Below(maxRealFaults); len(s.Faults) < count && tries < maxRealDraws; tries++ {
			nextAt, nextLength := realWindow(d, at, length)
			f, ok := d.Fault(nextAt, nextLength)
			if !ok {
				continue
			}
			// The scenario's own checks know which faults apply to its nodes.
			with := scenario.Clone(s)
			with.Faults, with.Duration = append(with.Faults, f), scenario.TimeOf(scenario.MaxTime)
			if _, err := scenario.Resolve(with); err == nil {
				s, at, length = with, nextAt, nextLength
			}
		}
		plan, err := r.settle(s)
		if err != nil {
			cause = err
		} else if r.outside || envelope.Assess(plan.Foreseen()).Inside {
			return s, plan, nil
		}
	}
	return nil, nil, cause
}

// realWindow picks a fault's time, after the nodes have found their feet. Half of the
// lengths are past what programs commonly take for a timeout, and half of the faults meet the previous one.
func realWindow(d *scenario.Dice, previous, lasted time.Duration) (at, length time.Duration) {
	if at = d.Periods(6, 12); previous > 0 && d.Chance(50) {
		at = min(previous+lasted*time.Duration(d.Below(110))/100, 30*d.Plan.Params.Period)
	}
	switch n := d.Below(10); {
	case n < 2:
		return at, d.Periods(0.5, 4)
	case n < 5:
		return at, d.Periods(4, 12)
	}
	return at, d.Periods(12, 24)
}

// cast picks the keys that may be wiped, twinned or Byzantine, and twins some.
func (r *realSearch) cast(random *rand.PCG) (*scenario.Scenario, *scenario.Dice) {
	d := &scenario.Dice{Random: random, Plan: r.plan, Outside: r.outside, Stakes: map[string]int{}}
	seed := random.Uint64() >> 32
	s, twinned := scenario.Clone(r.scenario), false
	for _, a := range r.plan.Accounts[:len(s.Nodes)] {
		d.Stakes[a.Name] = int(a.Stake)
	}
	for i, n := range r.plan.Nodes {
		if !r.plan.Honest(i) && !slices.Contains(d.Faulty, n.Key) {
			d.Faulty = append(d.Faulty, n.Key)
		}
	}
	for _, i := range topology.Shuffled(len(s.Nodes), d.Below) {
		g := &s.Nodes[i]
		if keys := append(slices.Clone(d.Faulty), g.Name); !slices.Contains(d.Faulty, g.Name) && r.bearable(d, keys) {
			if d.Faulty = keys; d.Chance(20) && g.APIPort == 0 && r.mayRegroup() {
				g.Twins, twinned = 2, true
			}
		}
	}
	for _, g := range s.Nodes {
		if g.Twins == 0 {
			d.Processes = append(d.Processes, g.Name)
		}
		for twin := range g.Twins {
			d.Processes = append(d.Processes, fmt.Sprint(g.Name, ".", twin+1))
		}
	}
	if !twinned {
		s = scenario.Clone(r.written)
	}
	s.Seed = &seed
	return s, d
}

// bearable reports whether some keys may all forget or contradict what they said. Programs are
// expected to bear that while any two quorums share another key, so under a majority none may.
func (r *realSearch) bearable(d *scenario.Dice, keys []string) bool {
	if !r.plan.OfPrograms() || r.outside {
		return d.Tolerable(keys)
	}
	var faulty, total float64
	for name, stake := range d.Stakes {
		if total += float64(stake); slices.Contains(keys, name) {
			faulty += float64(stake)
		}
	}
	return !slices.ContainsFunc(r.plan.Nodes, func(n scenario.Node) bool { return faulty/total >= 2*n.Program.Quorum-1-1e-9 })
}

// mayRegroup reports whether each key may get a group of its own, as twinning one takes.
// A program that is told its group would be told another.
func (r *realSearch) mayRegroup() bool {
	resolved, err := scenario.Resolved(r.written)
	if err != nil {
		return false
	}
	text, err := scenario.Marshal(resolved)
	return err == nil && !bytes.Contains(text, []byte(".Group")) && !bytes.Contains(text, []byte(`"Group`))
}

// settle gives a schedule time to recover after its last fault, and the expectation that it does.
func (r *realSearch) settle(s *scenario.Scenario) (*scenario.Plan, error) {
	if !r.plan.OfPrograms() {
		return r.finish(s)
	}
	s.Duration, s.Expect = scenario.TimeOf(scenario.MaxTime), nil
	plan, err := scenario.Resolve(s)
	if err != nil {
		return nil, err
	}
	var last, end time.Duration
	lasting := len(plan.Scripts) > 0
	if lasting {
		end = r.plan.Duration
	}
	for _, f := range plan.Faults {
		last, lasting = max(last, f.At+f.For), lasting || f.For == 0 && !f.Instant
		if f.ShapesLinks() { // TCP's backoff may keep the nodes apart for as long again
			end = max(end, f.At+2*f.For+2*plan.Params.Horizon())
		}
	}
	for _, n := range plan.Nodes {
		last = max(last, n.Start)
	}
	if s.Duration = r.plan.Rounded(max(end, last+plan.Recovery()+plan.Params.Horizon())); !lasting {
		s.Expect = []scenario.Expect{{Advances: scenario.Selector{"all"}, From: r.plan.Rounded(last + plan.Params.Period)}}
	}
	return scenario.Resolve(s)
}
