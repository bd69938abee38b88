package shadow

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

const (
	// A larger block travels by itself.
	largeBlock = 16 << 10
	// A message that nears 1 MiB may have left because it was full.
	fullBundle = 256 << 10
	// Of one slot, a shadow follows this many blocks and votes.
	crowdedSlot = 512
)

// senders is a set of neighbours, by their place. From the 64th on they count as anyone.
type senders uint64

const anyone = ^senders(0)

func only(neighbour int) senders {
	if neighbour < 0 || neighbour >= 64 {
		return anyone
	}
	return 1 << neighbour
}

// A relay is a block, or the vote of a signer, that a node may pass on once.
type relay struct {
	id   chain.ID
	from senders
	done bool
}

// relaying is what a node may put in the message that it shares among its
// neighbours. What it must put there is among its debts.
type relaying struct {
	delay   time.Duration
	distant []int // the neighbours that do not overlap

	// Since the last such message.
	gathering bool
	opened    time.Duration // no item is older
	urgent    bool          // it has voted
	news      []debt        // certificates, proofs and heads
	ownHeads  []chain.Ref   // nil if unknown
}

func (n *Node) wired(delay time.Duration, overlapping []int) {
	n.delay = min(delay, n.params.Period/20)
	n.distant = slices.DeleteFunc(slices.Clone(n.neighbours), func(i int) bool { return slices.Contains(overlapping, i) })
}

func (n *Node) gathers() {
	if !n.gathering {
		n.gathering, n.opened = true, n.now
	}
}

func (n *Node) mayPassOn(i item) {
	if !n.excused {
		n.gathers()
		n.news = append(n.news, debt{item: i, by: n.now + n.delay})
	}
}

func (s *slotNotes) relay(id chain.ID) *relay {
	for i := range s.relays {
		if s.relays[i].id.Is(&id) {
			return &s.relays[i]
		}
	}
	return nil
}

func (n *Node) mayRelay(s *slotNotes, id chain.ID, from source) {
	if n.excused || len(n.neighbours) > fanout {
		return
	}
	sender := only(n.sender)
	if from == self {
		sender = anyone
	}
	if r := s.relay(id); r != nil {
		r.from |= sender
	} else {
		s.relays = append(s.relays, relay{id: id, from: sender})
		n.excused = len(s.relays) > crowdedSlot
	}
}

// sentBundle checks that all in a message is news, has waited for company, and
// goes to all but the neighbour that it came from.
func (n *Node) sentBundle(msg *chain.Message, to []int) {
	n.excused = n.excused || len(msg.Blocks) == 0 && msg.Size() > fullBundle || len(msg.Blocks) > fullBundle/largeBlock
	if n.excused || len(n.neighbours) > fanout || len(msg.Blocks) == 1 && msg.Blocks[0].Size() > largeBlock {
		return
	}
	if len(msg.Blocks)+len(msg.Announced) == 0 && !n.urgent && !n.setBack && n.gathering && n.now < n.opened+n.delay {
		n.fault("relayed after %s, where it has to wait %s for more", n.now-n.opened, n.delay)
	}
	common, all := n.relayedOnce(msg)
	n.onlyNews(msg)
	for i, neighbour := range n.neighbours {
		switch gets := len(to) == len(n.neighbours) || slices.Contains(to, neighbour); {
		case !gets && common&only(i) == 0:
			n.fault("left a neighbour out of a relay that did not come from it")
		case gets && all == only(i) && len(msg.Certificates)+len(msg.Proofs)+len(msg.Heads) == 0:
			n.fault("relayed a message to the neighbour that it came from")
		}
	}
	n.gathering, n.urgent, n.news = false, false, n.news[:0]
}

// relayedOnce checks a message's blocks and votes. It returns the neighbours that sent each of them, and any.
func (n *Node) relayedOnce(msg *chain.Message) (common, all senders) {
	common = anyone
	pass := func(what string, slot chain.Slot, id chain.ID) senders {
		from := anyone
		if s := n.notes(slot); s != nil {
			if r := s.relay(id); r == nil || r.done {
				n.fault("passed on %s of slot %s that was not new", what, slot)
			} else {
				from, r.done = r.from, true
			}
		}
		common, all = common&from, all|from
		return from
	}
	block := func(ref chain.Ref) {
		pass("a block", ref.Slot, ref.ID)
		if s := n.notes(ref.Slot); s != nil && n.params.Defence {
			if s.passedOn {
				n.fault("passed on a second block of slot %s", ref.Slot)
			}
			s.passedOn = true
		}
	}
	for _, b := range msg.Blocks {
		block(b.Ref())
	}
	for _, ref := range msg.Announced {
		block(ref)
	}
	for _, e := range msg.Endorsements {
		switch from := pass("an endorsement", e.Slot, chain.ID(e.Signer)); {
		case n.setBack || e.Signer == n.key:
		case from == anyone && n.gathering && n.params.Start(e.Slot+window) <= n.opened:
			n.fault("passed on an endorsement of slot %s, which is too old", e.Slot)
		case from != anyone && n.blocks[e.Block] != nil && n.knows(e.Slot, e.Block):
			n.fault("passed on an endorsement of slot %s, though it had the certificate", e.Slot)
		}
	}
	return common, all
}

func (n *Node) onlyNews(msg *chain.Message) {
	check := func(i item) {
		if !slices.ContainsFunc(n.news, func(d debt) bool { return d.item == i }) {
			n.fault("had no cause to %s", i)
		}
	}
	for _, c := range msg.Certificates {
		check(item{kind: aCertificate, slot: c.Slot, block: c.Block})
	}
	for _, p := range msg.Proofs {
		check(item{kind: aProof, slot: p.Slot, signer: p.Signer})
	}
	if len(msg.Heads) > 0 {
		if check(item{kind: ownHeads}); n.ownHeads != nil && !slices.Equal(msg.Heads, n.ownHeads) {
			n.fault("sent the heads %s, where it had %s", msg.Heads, n.ownHeads)
		}
	}
}
