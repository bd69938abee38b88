// Package faults defines what can go wrong in a devnet, and what the faults in
// force add up to for each node and link.
//
// It is part of cliquenet's implementation and is not for import.
package faults

import (
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

// A Kind is a fault's key in the scenario file.
type Kind string

// The kinds of fault that code names. Package scenario defines each.
const (
	Partition Kind = "partition"
	Isolate   Kind = "isolate"
	Cut       Kind = "cut"
	Link      Kind = "link"
	Crash     Kind = "crash"
	Restart   Kind = "restart"
	Pause     Kind = "pause"
	Stake     Kind = "stake"
	Byzantine Kind = "byzantine"
	Tx        Kind = "tx"
)

// A Behaviour is one way in which a Byzantine node departs from the protocol.
type Behaviour string

// The Byzantine behaviours.
const (
	Equivocate           Behaviour = "equivocate"
	Flood                Behaviour = "flood"
	DoubleEndorse        Behaviour = "double-endorse"
	WithholdEndorsements Behaviour = "withhold-endorsements"
	WithholdBlocks       Behaviour = "withhold-blocks"
	Late                 Behaviour = "late"
	Fork                 Behaviour = "fork"
	PrivateChain         Behaviour = "private-chain"
	Invalid              Behaviour = "invalid"
	Censor               Behaviour = "censor"
	UncertifiedParents   Behaviour = "uncertified-parents"
	ForgeSnapshots       Behaviour = "forge-snapshots"
)

// Behaviours returns every behaviour.
func Behaviours() []Behaviour {
	return []Behaviour{Equivocate, Flood, DoubleEndorse, WithholdEndorsements, WithholdBlocks, Late, Fork, PrivateChain, Invalid, Censor, UncertifiedParents, ForgeSnapshots}
}

// Blocks per slot of a flood.
const (
	DefaultFloodSize = 200
	MaxFloodSize     = 2000
)

// A Fault is one entry of the timeline, with its selectors resolved.
type Fault struct {
	Kind Kind
	Name string // NAME.2 for the second occurrence of one that repeats; may be empty
	At   time.Duration
	For  time.Duration // 0 lasts to the end
	// Instant is set if the fault takes no time, and so is never in force.
	Instant bool
	// Imposes is what the fault adds to each of its Nodes while it is in force.
	Imposes Condition

	Sides  []topology.Set  // Partition, Isolate: disjoint, and together every node
	Alone  topology.Set    // Isolate: the nodes that are each a side
	Span   topology.Span   // Cut, Link
	Change topology.Change // Link

	Nodes    topology.Set // every other kind
	Wipe     bool         // Crash
	Binary   string       // Restart: an absolute path, or empty for the same build
	Restakes bool         // it brings the stakes of Nodes to Amount
	Amount   uint64

	Order  *chain.Order // Tx: without its expiry and nonce
	Sender string       // the name from which its secret derives
	Payee  string       // as it was written
	Via    topology.Set // the nodes that may take it; nil for any
}

// Covers reports whether the fault is in force at t.
func (f *Fault) Covers(t time.Duration) bool {
	return !f.Instant && f.At <= t && (f.For == 0 || t < f.At+f.For)
}

// Misbehaves reports whether the fault makes its nodes Byzantine.
func (f *Fault) Misbehaves() bool { return len(f.Imposes.Orders.Does) > 0 }

// ShapesLinks reports whether the fault acts on links.
func (f *Fault) ShapesLinks() bool { return f.Sides != nil || f.Span.From != nil }

// Shape returns a link as the fault leaves it, for the messages that it acts on.
func (f *Fault) Shape(l topology.Link, from, to int) topology.Link {
	for _, side := range f.Sides {
		l.Cut = l.Cut || side.Has(from) != side.Has(to)
	}
	if f.Span.Covers(from, to) {
		l = f.Change.Apply(l)
	}
	return l
}
