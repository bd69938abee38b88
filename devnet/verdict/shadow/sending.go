package shadow

import (
	"fmt"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

// In a mesh a node relays to eight neighbours, one of which may be the sender.
const fanout = 8

type kind uint8

const (
	aBlock kind = iota
	aVote
	aCertificate
	aProof
	ownHeads
	request
	catchUp
)

// An item is something that a node has to send.
type item struct {
	kind   kind
	slot   chain.Slot
	block  chain.Ref
	signer chain.PublicKey
}

func (i item) String() string {
	switch i.kind {
	case aBlock:
		return fmt.Sprint("pass on block ", i.block)
	case aVote:
		return fmt.Sprint("pass on an endorsement of slot ", i.slot)
	case aCertificate:
		return fmt.Sprint("pass on the certificate of slot ", i.slot)
	case aProof:
		return fmt.Sprint("pass on a proof for slot ", i.slot)
	case ownHeads:
		return "send its heads"
	case request:
		return fmt.Sprint("ask for block ", i.block)
	}
	return "ask for the blocks that it may have missed"
}

// in reports whether a message settles the item.
func (i *item) in(msg *chain.Message) bool {
	certificate := func(c *chain.Certificate) bool { return c.Slot == i.slot && c.Block == i.block }
	switch i.kind {
	case aBlock:
		return slices.Contains(msg.Announced, i.block) || slices.ContainsFunc(msg.Blocks, func(b *chain.Block) bool { return b.ID == i.block.ID })
	case aVote:
		return slices.ContainsFunc(msg.Certificates, certificate) ||
			slices.ContainsFunc(msg.Endorsements, func(e *chain.Endorsement) bool { return e.Slot == i.slot && e.Signer == i.signer })
	case aCertificate:
		return slices.ContainsFunc(msg.Certificates, certificate)
	case aProof:
		return slices.ContainsFunc(msg.Proofs, func(p *chain.Proof) bool { return p.Slot == i.slot && p.Signer == i.signer })
	case ownHeads:
		return len(msg.Heads) > 0
	case request:
		return slices.Contains(msg.Requests, i.block)
	}
	return msg.Range != 0
}

type debt struct {
	item
	copies int // still to be sent
	by     time.Duration
}

type sending struct {
	debts  []debt
	inHand *chain.Message // the last that it heard
	sender int            // of that, as a place among its neighbours; -1 for a client
}

// neighbour returns a node's place among the neighbours, or -1.
func (n *Node) neighbour(node int) int {
	if i, found := slices.BinarySearch(n.neighbours, node); found {
		return i
	}
	return -1
}

// owe notes that an item must be sent in some time: to all neighbours if it is the node's own.
func (n *Node) owe(i item, own bool, within time.Duration) {
	copies := min(len(n.neighbours), fanout) - 1
	switch {
	case i.kind >= request:
		copies = min(len(n.neighbours), 1)
	case own:
		copies = len(n.neighbours)
	}
	if n.Traffic && copies > 0 {
		n.debts = append(n.debts, debt{i, copies, n.now + within})
	}
}

func (n *Node) cancel(k kind, ref chain.Ref) {
	n.debts = slices.DeleteFunc(n.debts, func(d debt) bool { return d.kind == k && d.block == ref })
}

// lacks notes that the node needs a block, which it must ask for if it never had it.
func (n *Node) lacks(ref chain.Ref) {
	if s := n.notes(ref.Slot); s != nil && ref.Slot > n.earlier && !n.setBack && n.params.Defence &&
		!slices.Contains(s.blocks, ref.ID) && !slices.Contains(s.dead, ref.ID) && !slices.Contains(s.requested, ref.ID) {
		s.requested = append(s.requested, ref.ID)
		n.owe(item{kind: request, block: ref}, false, min(n.params.Period/10, max(0, n.params.Period*11/10-n.age(ref.Slot))))
	}
}

func (n *Node) sent(msg *chain.Message, to []int, stored int) {
	for i := range n.debts {
		if d := &n.debts[i]; d.in(msg) {
			d.copies -= len(to)
		}
	}
	n.debts = slices.DeleteFunc(n.debts, func(d debt) bool { return d.copies <= 0 })
	for _, ref := range msg.Requests {
		if s := n.notes(ref.Slot); s != nil && !slices.Contains(s.requested, ref.ID) {
			s.requested = append(s.requested, ref.ID)
		}
		n.requested(ref, n.neighbour(to[0]))
	}
	switch {
	case msg.Catchup != nil:
		n.sentCatchup(msg)
	case msg.Range != 0:
		n.sentRange(msg.Range, to[0])
	case len(msg.Answers)+stored > 0:
		n.replied(msg, to[0], stored)
	case len(msg.Operations) > 0:
		n.sentOperations(msg.Operations, to)
	case len(msg.Requests) == 0:
		n.sentBundle(msg, to)
	}
}

// allSent checks that a node which rests has sent what is due, and will be back for the rest.
func (n *Node) allSent(wake time.Duration) {
	n.debts = slices.DeleteFunc(n.debts, func(d debt) bool { return d.kind == request && n.passed(d.block) })
	for i := range n.debts {
		if d := &n.debts[i]; d.by <= n.now || d.by < wake {
			n.breach(Conduct, "did not %s in time", d.item)
		}
	}
	n.news = slices.DeleteFunc(n.news, func(d debt) bool { return d.by <= n.now })
}
