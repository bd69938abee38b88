package faults

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/topology"
)

// A State is the faults in force at one moment. It is worked out afresh
// whenever one begins or ends, so overlapping faults each end on their own.
type State struct {
	Network *topology.Network
	Faults  []Fault // the whole timeline
	Active  []int   // those in force, in the order they began; a later link setting wins
}

// Link returns the link from one node to another.
func (s *State) Link(from, to int) topology.Link {
	l := s.Network.Link(from, to)
	for _, i := range s.Active {
		l = s.Faults[i].Shape(l, from, to)
	}
	return l
}

// Causes returns the faults that make a difference to a link.
func (s *State) Causes(from, to int) (causes []link.Cause) {
	for k, i := range s.Active {
		f := &s.Faults[i]
		if f.Shape(topology.Link{}, from, to).Cut {
			causes = append(causes, link.Cause{Fault: i, Of: link.Severed})
		} else if f.Span.Covers(from, to) {
			// What a later fault overrides is no longer this one's doing.
			before := State{s.Network, s.Faults, s.Active[:k]}
			without := before.Link(from, to)
			with := f.Shape(without, from, to)
			for _, later := range s.Active[k+1:] {
				without, with = s.Faults[later].Shape(without, from, to), s.Faults[later].Shape(with, from, to)
			}
			if harm := link.Difference(without, with); harm != 0 {
				causes = append(causes, link.Cause{Fault: i, Of: harm})
			}
		}
	}
	return causes
}

// Settings returns the links of one node, for its shaper. Only what a fault does
// between neighbours counts as its effect: elsewhere it meets membership probes alone.
func (s *State) Settings(node int) link.Settings {
	settings := link.Settings{Out: map[int]topology.Link{}, Causes: map[int][]link.Cause{}}
	for other := range s.Network.Neighbours {
		if other == node {
			continue
		}
		if s.Network.Neighbours[node].Has(other) {
			if causes := s.Causes(node, other); causes != nil {
				settings.Causes[other] = causes
			}
		}
		if l := s.Link(node, other); l != (topology.Link{}) || settings.Causes[other] != nil {
			settings.Out[other] = l
		}
		in := s.Link(other, node)
		settings.SlowestIn = max(settings.SlowestIn, link.Lag(in))
		if in.Cut {
			settings.Deaf = append(settings.Deaf, other)
		}
	}
	return settings
}

// Condition is what the faults in force do to one node.
type Condition struct {
	Crashed, Paused bool          `json:"-"`
	Skew            time.Duration `json:"skew_ns,omitzero"`
	DiskDelay       time.Duration `json:"disk_delay_ns,omitzero"`
	DiskFail        float64       `json:"disk_fail,omitzero"`
	DiskCauses      []link.Cause  `json:"disk_causes,omitzero"` // of link.Timed and link.Lost writes
	Orders          Orders        `json:"orders,omitzero"`
}

// Punctual reports whether a node's clock and disk mostly let it act within a deadline.
func (c Condition) Punctual(deadline time.Duration) bool {
	return c.Skew.Abs() <= deadline && c.DiskDelay <= deadline && c.DiskFail < 0.5
}

// Orders are what a Byzantine node is to do.
type Orders struct {
	Does      []Behaviour `json:"does,omitzero"`
	FloodSize int         `json:"flood_size,omitzero"`
	// Leads is set on the one node that builds the private chain, with the keys of all.
	Leads bool `json:"leads,omitzero"`
	// Rules is the edition of the behaviours to follow, or 0 for the first. A
	// stored run keeps its edition, so that it replays.
	Rules int `json:"rules,omitzero"`
}

// Equal reports whether two orders are the same.
func (o Orders) Equal(other Orders) bool {
	return slices.Equal(o.Does, other.Does) && o.FloodSize == other.FloodSize && o.Leads == other.Leads && o.Rules == other.Rules
}

// With returns the orders with more behaviours.
func (o Orders) With(does []Behaviour, floodSize int) Orders {
	o.Does = slices.Compact(slices.Sorted(slices.Values(slices.Concat(o.Does, does))))
	if slices.Contains(does, Flood) {
		o.FloodSize = floodSize
	}
	return o
}

// Condition returns what the faults do to a node. Skews and disk delays add up.
func (s *State) Condition(node int) (c Condition) {
	for _, i := range s.Active {
		if !s.Faults[i].Nodes.Has(node) {
			continue
		}
		more := &s.Faults[i].Imposes
		c.Crashed, c.Paused, c.Skew = c.Crashed || more.Crashed, c.Paused || more.Paused, c.Skew+more.Skew
		c.DiskDelay, c.DiskFail = c.DiskDelay+more.DiskDelay, max(c.DiskFail, more.DiskFail)
		if harm := link.Difference(topology.Link{}, topology.Link{Delay: more.DiskDelay, Loss: more.DiskFail}); harm != 0 {
			c.DiskCauses = append(c.DiskCauses, link.Cause{Fault: i, Of: harm})
		}
		c.Orders = c.Orders.With(more.Orders.Does, more.Orders.FloodSize)
	}
	return c
}
