package link

import (
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

// A Lane is how a link treats some kinds of message, where that may differ from
// how it treats the rest. No kind is in two lanes of one link.
type Lane struct {
	Only   topology.Traffic `json:"only"`
	Link   topology.Link    `json:"link"`
	Causes []Cause          `json:"causes,omitzero"`
}

// SetLanes replaces the pipe's lanes, after Set. A lane waits in the pipe's own
// queue, unless it has another bandwidth.
func (p *Pipe) SetLanes(lanes []Lane) {
	old := *p
	p.lanes = nil
	for _, l := range lanes {
		lane := old.Lane(l.Only)
		if lane.only != l.Only {
			lane = &Pipe{only: l.Only}
			lane.random.Seed(p.random.Uint64(), uint64(l.Only))
		}
		lane.Set(l.Link)
		if lane.Causes, lane.shared = l.Causes, nil; l.Link.Bandwidth == p.Bandwidth {
			lane.shared = &p.busy
		}
		p.lanes = append(p.lanes, lane)
	}
}

// Laned reports whether messages must be Split.
func (p *Pipe) Laned() bool { return p.lanes != nil }

// Lane returns the pipe that some kinds of message take, which may be p itself.
func (p *Pipe) Lane(of topology.Traffic) *Pipe {
	for _, lane := range p.lanes {
		if lane.only&of != 0 {
			return lane
		}
	}
	return p
}

// Split takes a message apart, since one bundles several kinds. It calls send
// with what each lane carries of it, and for 0, with what is left.
func (p *Pipe) Split(m *chain.Message, send func(of topology.Traffic, part *chain.Message)) {
	rest := ^topology.Traffic(0)
	for _, lane := range p.lanes {
		rest &^= lane.only
	}
	if part := part(m, rest); !part.Empty() {
		send(0, part)
	}
	for _, lane := range p.lanes {
		if part := part(m, lane.only); !part.Empty() {
			send(lane.only, part)
		}
	}
}

func part(m *chain.Message, of topology.Traffic) *chain.Message {
	var out chain.Message
	if of&topology.Blocks != 0 {
		out.Blocks, out.Announced = m.Blocks, m.Announced
	}
	if of&topology.Endorsements != 0 {
		out.Endorsements = m.Endorsements
	}
	if of&topology.Certificates != 0 {
		out.Certificates = m.Certificates
	}
	if of&topology.Operations != 0 {
		out.Operations = m.Operations
	}
	if of&topology.Proofs != 0 {
		out.Proofs = m.Proofs
	}
	if of&topology.Sync != 0 {
		out.Requests, out.Answers, out.Heads, out.Range, out.More = m.Requests, m.Answers, m.Heads, m.Range, m.More
		out.Catchup = m.Catchup
	}
	return &out
}
