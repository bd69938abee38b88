package faults

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/topology"
)

// A State is the faults in force at one moment. It is worked out afresh
// whenever one begins or ends, so overlapping faults each end on their own.
type State struct {
	Network *topology.Network
	Active  []Fault // in the order they began; a later link setting wins
}

// Link returns the link from one node to another.
func (s *State) Link(from, to int) topology.Link {
	l := s.Network.Link(from, to)
	for i := range s.Active {
		l = s.Active[i].Shape(l, from, to)
	}
	return l
}

// Condition is what the faults in force do to one node.
type Condition struct {
	Crashed, Paused bool          `json:"-"`
	Skew            time.Duration `json:"skew_ns,omitzero"`
	DiskDelay       time.Duration `json:"disk_delay_ns,omitzero"`
	DiskFail        float64       `json:"disk_fail,omitzero"`
	Orders          Orders        `json:"orders,omitzero"`
}

// Orders are what a Byzantine node is to do.
type Orders struct {
	Does      []Behaviour `json:"does,omitzero"`
	FloodSize int         `json:"flood_size,omitzero"`
	// Leads is set on the one node that builds the private chain, with the keys of all.
	Leads bool `json:"leads,omitzero"`
}

// Equal reports whether two orders are the same.
func (o Orders) Equal(other Orders) bool {
	return slices.Equal(o.Does, other.Does) && o.FloodSize == other.FloodSize && o.Leads == other.Leads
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
	for i := range s.Active {
		f := &s.Active[i]
		if !f.Nodes.Has(node) {
			continue
		}
		switch f.Kind {
		case Crash:
			c.Crashed = true
		case Pause:
			c.Paused = true
		case Skew:
			c.Skew += f.By
		case Disk:
			c.DiskDelay, c.DiskFail = c.DiskDelay+f.DiskDelay, max(c.DiskFail, f.DiskFail)
		case Byzantine:
			c.Orders = c.Orders.With(f.Does, f.FloodSize)
		}
	}
	return c
}
