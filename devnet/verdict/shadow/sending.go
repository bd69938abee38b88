package shadow

import (
	"fmt"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

const (
	// In a mesh a node relays to eight neighbours, one of which may be the sender.
	fanout = 7
	// A node answers at least this much in a second, with a block as at least minAnswer.
	answerBudget = 8 << 20
	minAnswer    = 4 << 10
)

type kind uint8

const (
	aBlock kind = iota
	aVote
	aCertificate
	aProof
	anOperation
	request
	answer
	page
	catchUp
)

// An item is something that a node has to send.
type item struct {
	kind   kind
	slot   chain.Slot
	block  chain.Ref
	signer chain.PublicKey
}

func (i *item) String() string {
	switch i.kind {
	case aBlock:
		return fmt.Sprint("pass on block ", i.block)
	case aVote:
		return fmt.Sprint("pass on an endorsement of slot ", i.slot)
	case aCertificate:
		return fmt.Sprint("pass on the certificate of slot ", i.slot)
	case aProof:
		return fmt.Sprint("pass on a proof for slot ", i.slot)
	case anOperation:
		return "pass on operation " + i.block.ID.Short()
	case request:
		return fmt.Sprint("ask for block ", i.block)
	case answer:
		return fmt.Sprint("answer the request for block ", i.block)
	case catchUp:
		return "ask for the blocks that it may have missed"
	}
	return fmt.Sprint("answer the request for the blocks from slot ", i.slot)
}

// in reports whether a message settles the item.
func (i *item) in(msg *chain.Message, stored int) bool {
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
	case anOperation:
		return slices.ContainsFunc(msg.Operations, func(o *chain.Operation) bool { return o.ID == i.block.ID })
	case request:
		return slices.Contains(msg.Requests, i.block)
	case answer:
		return slices.ContainsFunc(msg.Answers, func(a chain.Answer) bool { return a.Block.ID == i.block.ID })
	case catchUp:
		return msg.Range != 0
	}
	return len(msg.Answers)+stored > 0
}

type debt struct {
	item
	copies int // still to be sent
	by     time.Duration
}

type sending struct {
	debts  []debt
	quiet  int // slots since it sent its heads
	second time.Duration
	served int // bytes in that second, at most
}

// owe notes that an item must be sent in some time: to all neighbours if it is the node's own.
func (n *Node) owe(i item, own bool, within time.Duration) {
	copies := min(n.neighbours-1, fanout)
	switch {
	case i.kind >= request:
		copies = min(n.neighbours, 1)
	case own:
		copies = n.neighbours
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
		n.owe(item{kind: request, block: ref}, false, n.params.Period/4)
	}
}

func (n *Node) asked(msg *chain.Message) {
	if len(msg.Requests) == 0 && msg.Range == 0 {
		return
	}
	if second := n.now.Truncate(time.Second); second != n.second {
		n.second, n.served = second, 0
	}
	// What else the message brings may change what the node has.
	plain := n.served < answerBudget && len(msg.Blocks)+len(msg.Answers) == 0
	if len(msg.Requests) > 0 && plain && n.blocks[msg.Requests[0]] != nil && n.blocks[msg.Requests[0]].vertex != nil {
		n.owe(item{kind: answer, block: msg.Requests[0]}, false, 0)
	}
	if msg.Range != 0 {
		n.served += 16 * minAnswer
		if plain && len(msg.Requests) == 0 && n.lastFinal(0).Slot >= max(msg.Range, chain.OnePeriod) {
			n.owe(item{kind: page, slot: msg.Range}, false, 0)
		}
	}
}

func (n *Node) sent(msg *chain.Message, to []int, stored int) {
	for i := range n.debts {
		if d := &n.debts[i]; d.in(msg, stored) {
			d.copies -= len(to)
		}
	}
	n.debts = slices.DeleteFunc(n.debts, func(d debt) bool { return d.copies <= 0 })
	if len(msg.Heads) > 0 {
		n.quiet = 0
	}
	for _, ref := range msg.Requests {
		if s := n.notes(ref.Slot); s != nil && !slices.Contains(s.requested, ref.ID) {
			s.requested = append(s.requested, ref.ID)
		}
	}
	n.served += stored * n.params.BlockSize
	for _, a := range msg.Answers {
		n.served += max(a.Size(), minAnswer)
	}
}

// allSent checks that a node which rests has sent what is due, and will be back for the rest.
func (n *Node) allSent(wake time.Duration) {
	n.debts = slices.DeleteFunc(n.debts, func(d debt) bool { return d.kind == request && n.passed(d.block) })
	for i := range n.debts {
		if d := &n.debts[i]; d.by <= n.now || d.by < wake {
			n.breach(Conduct, "did not %s in time", &d.item)
		}
	}
}
