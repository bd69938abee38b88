package shadow

import (
	"slices"

	"github.com/cliquenet/cliquenet/devnet/verdict/books"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// Lose says that some of the node's exhibits were dropped unread. It is followed
// again from its next start, or from where it shows again what it holds.
func (n *Node) Lose() { n.life, n.partial, n.unwatched = nil, true, true }

// checkpoint takes one that the node is about to begin from, or has just come to.
func (n *Node) checkpoint(x *evidence.Exhibit) {
	c := x.Checkpoint
	if n.reached = c.Slot; x.Restored || n.partial {
		for _, e := range c.Ledger.Executed {
			n.spent.operations[e.ID] = e.Expiry
		}
		for _, o := range c.Ledger.Punished {
			n.spent.offences[o] = true
		}
		for _, b := range c.Blocks {
			n.spent.add(b)
			n.latest = max(n.latest, b.Slot)
		}
	}
	if x.Restored {
		n.beginsAt = c.Slot
		return
	}
	if n.life != nil {
		n.accounted = n.partial
	}
	// Where the beginning of the record is gone, the books open with the first checkpoint that nobody has passed.
	if n.partial && !slices.ContainsFunc(n.ledgers, func(l *books.Ledger) bool { return l.Last.Slot+2*chain.OnePeriod >= c.Slot }) {
		if l := n.genesis.At(c); l != nil && !slices.ContainsFunc(n.ledgers, func(other *books.Ledger) bool { return other.Digest == l.Digest }) {
			n.ledgers = append(n.ledgers, l)
		}
	}
}

// takeUp takes a step of those in which a running node shows what it holds. Its
// last decision is taken at its word: a second on the same graph could go further.
func (n *Node) takeUp(s *evidence.Step) {
	switch s.Kind {
	case evidence.StepRestored:
		if n.restored(s.Body, s.Count); !n.broken {
			n.blocks[s.Body.Ref()].chosen = s.Sum == s.Body.ID
		}
	case evidence.StepWaiting:
		n.open = append(n.open, s.Slot)
	case evidence.StepProved:
		n.proofs = append(n.proofs, chain.Offence{Purpose: chain.Purpose(s.Count), Slot: s.Slot, Signer: chain.PublicKey(s.Sum)})
	case evidence.StepStanding:
		n.place()
		n.working, n.untimed, n.changed, n.capped = true, true, false, s.Count > 0
		n.next, n.highest = s.Slot, max(n.highest, s.Slot-1)
	default:
		n.take(s)
	}
}

// sentCatchup takes an offer as the answer to a range from before the node's checkpoint.
func (n *Node) sentCatchup(msg *chain.Message) {
	if msg.Catchup.Kind != chain.Offering {
		return
	}
	if n.reply = msg; n.inHand == nil || n.inHand.Range == 0 || n.inHand.Range >= n.reached {
		n.fault("offered a snapshot, and was not asked for blocks from before one")
	}
}

// jumped carries over what a process still has after a jump. Its pool and its
// timers are not followed further.
func (n *Node) jumped(before *life, x *evidence.Exhibit) {
	if before == nil {
		n.life = nil
		return
	}
	n.atMS, n.excused, n.proofs, n.setBack, n.highest = x.AtMS, true, before.proofs, before.setBack, max(n.highest, before.highest)
	if !slices.Equal(n.signed, before.signed) {
		n.breach(Conduct, "changed its signing record as it took a snapshot")
	}
	for k := range before.finals {
		if final := before.lastFinal(k); final.Slot >= x.Step.Slot {
			n.breach(ForkChoice, "took a snapshot from before its final block %s", final.Ref)
		}
	}
}
