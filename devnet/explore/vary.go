package explore

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// smallDevnet is the most keys whose certificate fits a small block, and that a
// message gets across in time on a line.
const smallDevnet = 10

// A dial is a setting that the search turns, unless the scenario sets it.
type dial struct {
	percent int // of the schedules
	turn    func(d *scenario.Dice, s *scenario.Scenario)
	reset   func(s *scenario.Scenario)
}

func oneOf[T any](d *scenario.Dice, choices ...T) T { return choices[d.Below(len(choices))] }

// setting is the dial of one key of the protocol, or none if the scenario has it.
func setting[T comparable](from *scenario.Scenario, percent int, key func(*scenario.Protocol) *T, choices ...T) []dial {
	var unset T
	if *key(&from.Protocol) != unset {
		return nil
	}
	return []dial{{percent,
		func(d *scenario.Dice, s *scenario.Scenario) { *key(&s.Protocol) = oneOf(d, choices...) },
		func(s *scenario.Scenario) { *key(&s.Protocol) = unset }}}
}

// findDials returns what the scenario leaves open. Short epochs and lifetimes and
// small blocks bring the rare rules within reach of a short run.
func (b *base) findDials() []dial {
	type protocol = scenario.Protocol
	from := b.scenario
	dials := slices.Concat(
		setting(from, 60, func(p *protocol) *int { return &p.OperationLifetime }, 1, 2, 4, 8, 16),
		setting(from, 60, func(p *protocol) *int { return &p.ProofLifetime }, 1, 2, 4, 8),
		setting(from, 30, func(p *protocol) **int { return &p.BlockReward }, new(0), new(7)),
		setting(from, 50, func(p *protocol) **int { return &p.SeatReward }, new(0), new(1), new(4), new(11)),
	)
	if from.Load.TPS == 0 {
		dials = append(dials, dial{35,
			func(d *scenario.Dice, s *scenario.Scenario) {
				s.Load.TPS = oneOf(d, 1.0, 1, 2, 4, 12) / b.plan.Params.Period.Seconds()
			},
			func(s *scenario.Scenario) { s.Load.TPS = 0 }})
	}
	// Whether a devnet lives with a fault or an attacker that never ends depends on the rest.
	if lasting, attacked := endless(b.plan); lasting || attacked || from.Protocol.Preset != "" {
		return dials
	}
	dials = slices.Concat(dials,
		setting(from, 65, func(p *protocol) *int { return &p.Epoch }, 1, 2, 2, 3, 4, 8),
		setting(from, 50, func(p *protocol) **int { return &p.Penalty }, new(1), new(7), new(33), new(1000)),
		b.paceDials(), b.nodeDials(), b.networkDials())
	if len(from.Nodes) <= smallDevnet && b.plan.TPS == 0 {
		dials = append(dials, setting(from, 70, func(p *protocol) *string { return &p.BlockSize }, "4KiB", "4KiB", "6KiB", "16KiB")...)
	}
	return dials
}

// paceDials decide how a block becomes final. With a small committee both sides
// of a split certify now and then, so there are forks to choose from.
func (b *base) paceDials() (dials []dial) {
	type protocol = scenario.Protocol
	from := b.scenario
	if len(from.Draws) == 0 {
		dials = setting(from, 70, func(p *protocol) *int { return &p.Threads }, 1, 1, 2, 2, 2, 2, 3, 3, 5)
	}
	dials = append(dials, setting(from, 50, func(p *protocol) **int { return &p.Finality }, new(5), new(8), new(9), new(12), new(21))...)
	if from.Protocol.Endorsers != 0 || from.Protocol.Threshold != 0 {
		return dials
	}
	if from.Protocol.Repairs == nil && len(from.Nodes) <= smallDevnet {
		dials = append(dials, setting(from, 12, func(p *protocol) *string { return &p.Defence }, "off")...)
	}
	return append(dials, dial{60,
		func(d *scenario.Dice, s *scenario.Scenario) {
			committee := oneOf(d, [][2]int{{1, 1}, {3, 2}, {4, 3}, {7, 4}, {9, 7}, {12, 8}, {20, 11}, {30, 21}, {40, 30}}...)
			s.Protocol.Endorsers, s.Protocol.Threshold = committee[0], committee[1]
		},
		func(s *scenario.Scenario) { s.Protocol.Endorsers, s.Protocol.Threshold = 0, 0 }})
}

func (b *base) nodeDials() (dials []dial) {
	groups := b.scenario.Nodes
	if !slices.ContainsFunc(groups, func(g scenario.Group) bool { return g.Stake != nil }) {
		dials = append(dials, dial{35,
			func(d *scenario.Dice, s *scenario.Scenario) {
				for i := 1; i < len(s.Nodes); i++ {
					s.Nodes[i].Stake = new(oneOf(d, 0, 1, 30, 100, 100, 150, 250, 400))
				}
			},
			func(s *scenario.Scenario) {
				for i := range s.Nodes {
					s.Nodes[i].Stake = nil
				}
			}})
	}
	if last := len(groups) - 1; last > 0 && groups[last].Start == "" {
		dials = append(dials, dial{8,
			func(d *scenario.Dice, s *scenario.Scenario) { s.Nodes[last].Start = d.Plan.Rounded(d.Periods(1, 25)) },
			func(s *scenario.Scenario) { s.Nodes[last].Start = "" }})
	}
	return dials
}

func (b *base) networkDials() (dials []dial) {
	t, keys := &b.scenario.Topology, len(b.scenario.Nodes)
	if keys < 2 || t.Links != nil || slices.ContainsFunc(b.scenario.Nodes, func(g scenario.Group) bool { return g.Region != "" }) {
		return nil
	}
	if t.Shape == "" && t.Degree == 0 && t.Edges == nil && keys > 2 {
		shapes := []string{"star", "random"}
		if keys <= smallDevnet {
			shapes = append(shapes, "ring", "ring", "line")
		}
		dials = append(dials, dial{35,
			func(d *scenario.Dice, s *scenario.Scenario) { s.Topology.Shape = oneOf(d, shapes...) },
			func(s *scenario.Scenario) { s.Topology.Shape = "" }})
	}
	return append(dials, dial{40,
		func(d *scenario.Dice, s *scenario.Scenario) {
			hops := 1
			if s.Topology.Shape != "" || s.Topology.Degree != 0 || s.Topology.Edges != nil {
				hops = keys
			}
			delay := d.Plan.Rounded(d.Periods(0.01, 0.08) / time.Duration(hops))
			s.Topology.Links = []scenario.Link{{Delay: delay, Jitter: oneOf(d, "", delay)}}
		},
		func(s *scenario.Scenario) { s.Topology.Links = nil }})
}
