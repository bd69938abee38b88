package shadow

import (
	"maps"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

// A node sends at most this many of its clients' operations again in a period.
const maxResent = 1024

// An offer is an operation that a node has heard, and has neither executed nor outlived.
type offer struct {
	id     chain.ID
	expiry uint32
	from   int // a place among the neighbours, or -1 for a client
	// When it came, or was last overdue.
	at   time.Duration
	slot chain.Slot

	sends      int // that it may make
	sent, owed bool
	unsure     bool // it may have been refused when it first came, or have come before the clock was set back
}

type offering struct {
	offers map[chain.ID]*offer
	local  []*offer // those of its clients
	due    []*offer // in the order in which they have to leave

	// Since it last rested.
	flushed bool
	sources []int         // of the messages that had room left
	waited  time.Duration // the longest of those that left
}

// offered notes an operation, and returns its offer if that is new.
func (n *Node) offered(o *chain.Operation) *offer {
	if _, done := n.done[o.ID]; done || n.excused || uint64(o.Expiry) < n.current.Period() {
		return nil
	}
	if known := n.offers[o.ID]; known != nil {
		known.unsure = known.unsure || !known.sent
		return nil
	}
	f := &offer{id: o.ID, expiry: o.Expiry, from: n.sender, at: n.now, slot: n.current, sends: 1, unsure: n.setBack}
	if n.offers[o.ID] = f; f.from < 0 {
		n.local = append(n.local, f)
	}
	n.excused = len(n.offers) > crowdedPool || len(n.local) > maxResent
	return f
}

// onward reports whether a node passes an operation to a neighbour.
func (n *Node) onward(f *offer, to int) bool {
	return f.from < 0 || to != n.neighbours[f.from] && slices.Contains(n.distant, to)
}

func (n *Node) oweOperation(f *offer) {
	if slices.ContainsFunc(n.neighbours, func(to int) bool { return n.onward(f, to) }) {
		f.owed, n.due = true, append(n.due, f)
	}
}

// resend is for once a period: it drops what has expired, and owes what is overdue.
func (n *Node) resend() {
	maps.DeleteFunc(n.offers, func(_ chain.ID, f *offer) bool { return uint64(f.expiry) < n.current.Period() })
	n.local = slices.DeleteFunc(n.local, func(f *offer) bool { return n.offers[f.id] != f })
	for _, f := range n.local {
		if f.unsure || n.age(f.slot) < n.params.Horizon()+n.params.Period {
			continue
		}
		if f.slot, f.sends = n.current, f.sends+1; f.sends == 1 {
			f.at = n.now
			n.oweOperation(f)
		}
	}
}

func (n *Node) sentOperations(operations []*chain.Operation, to []int) {
	if f := n.offers[operations[0].ID]; f != nil && !f.unsure && len(operations) < maxResent {
		if slices.Contains(n.sources, f.from) {
			n.fault("sent operations from one source in several messages")
		}
		n.sources = append(n.sources, f.from)
	}
	n.flushed = true
	for _, o := range operations {
		f := n.offers[o.ID]
		if f == nil {
			n.waited = n.params.Period
			continue
		}
		switch n.waited = max(n.waited, n.now-f.at); {
		case f.unsure:
		case f.sends == 0:
			n.fault("sent operation %s again before it was overdue", o.ID.Short())
		case slices.ContainsFunc(n.neighbours, func(i int) bool { return n.onward(f, i) != slices.Contains(to, i) }):
			n.fault("sent operation %s to other neighbours than those that need it", o.ID.Short())
		}
		f.sends, f.sent, f.owed = f.sends-1, true, false
	}
}

// allOffered checks that operations leave together, t0/20 after the first of them came.
func (n *Node) allOffered(wake time.Duration) {
	wait := n.params.Period / 20
	if n.flushed && n.waited < wait && !n.setBack {
		n.fault("sent operations after %s, where it has to wait %s for more", n.waited, wait)
	}
	n.flushed, n.waited, n.sources = false, 0, n.sources[:0]
	for len(n.due) > 0 && (!n.due[0].owed || n.offers[n.due[0].id] != n.due[0] || n.excused) {
		n.due = n.due[1:]
	}
	if len(n.due) > 0 && (n.due[0].at+wait <= n.now || n.due[0].at+wait < wake) {
		n.fault("did not pass on operation %s in time", n.due[0].id.Short())
	}
}
