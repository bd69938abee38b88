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

	of topology.Traffic // the lane that Link and Causes are about
}

// Link returns the link from one node to another, for the messages that are in no lane.
func (s *State) Link(from, to int) topology.Link {
	return s.shape(s.Network.LinkOf(s.of, from, to), s.Active, from, to)
}

// Of returns the state as one kind of message finds it.
func (s *State) Of(kind topology.Traffic) *State { return &State{s.Network, s.Faults, s.Active, kind} }

func (s *State) shape(l topology.Link, by []int, from, to int) topology.Link {
	for _, i := range by {
		if f := &s.Faults[i]; f.Change.ActsOn(s.of) {
			l = f.Shape(l, from, to)
		}
	}
	return l
}

// Lanes returns a lane for each set of kinds of message that a link's rules and faults treat alike.
func (s *State) Lanes(from, to int) (lanes []link.Lane) {
	var sets []topology.Traffic
	divide := func(span *topology.Span, only topology.Traffic) {
		if only == 0 || !span.Covers(from, to) {
			return
		}
		for i := range len(sets) {
			set := sets[i]
			if both := set & only; both != 0 && both != set {
				sets = append(sets, set&^only)
				sets[i] = both
			}
			only &^= set
		}
		if only != 0 {
			sets = append(sets, only)
		}
	}
	for i := range s.Network.Rules {
		divide(&s.Network.Rules[i].Span, s.Network.Rules[i].Change.Only)
	}
	for _, i := range s.Active {
		divide(&s.Faults[i].Span, s.Faults[i].Change.Only)
	}
	for _, set := range sets {
		lane := s.Of(set)
		lanes = append(lanes, link.Lane{Only: set, Link: lane.Link(from, to), Causes: lane.Causes(from, to)})
	}
	return lanes
}

// Causes returns the faults that make a difference to a link.
func (s *State) Causes(from, to int) (causes []link.Cause) {
	for k, i := range s.Active {
		f := &s.Faults[i]
		if !f.Change.ActsOn(s.of) {
			continue
		}
		if f.Shape(topology.Link{}, from, to).Cut {
			causes = append(causes, link.Cause{Fault: i, Of: link.Severed})
		} else if f.Span.Covers(from, to) {
			// What a later fault overrides is no longer this one's doing.
			before := s.shape(s.Network.LinkOf(s.of, from, to), s.Active[:k], from, to)
			without, with := s.shape(before, s.Active[k+1:], from, to), s.shape(before, s.Active[k:], from, to)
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
			if lanes := s.Lanes(node, other); lanes != nil {
				if settings.Lanes == nil {
					settings.Lanes = map[int][]link.Lane{}
				}
				settings.Lanes[other] = lanes
			}
		}
		if l := s.Link(node, other); l != (topology.Link{}) || settings.Causes[other] != nil || settings.Lanes[other] != nil {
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
