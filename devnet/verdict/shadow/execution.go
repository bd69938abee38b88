package shadow

import (
	"maps"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/verdict/books"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// keptDigests is by how many blocks a node may be behind the first, at least, and still be followed.
const keptDigests = 1 << 12

// A transition is a block on a ledger state.
type transition struct{ digest, block chain.ID }

type executing struct {
	digest chain.ID
	queue  []*chain.Block // final and not yet executed, in slot order
}

func (e *executing) enqueue(b *chain.Block) {
	i, _ := slices.BinarySearchFunc(e.queue, b.Slot, func(q *chain.Block, s chain.Slot) int { return int(q.Slot) - int(s) })
	e.queue = slices.Insert(e.queue, i, b)
}

// unsettled returns the first slot whose thread has no final block at or after it.
func (v *view) unsettled() chain.Slot {
	first := chain.SlotAt(chain.MaxPeriod, 0)
	for k := range v.finals {
		first = min(first, max(v.lastFinal(k).Slot+chain.OnePeriod, v.floor+chain.Slot(k)))
	}
	return first
}

// resume takes the blocks that an earlier life executed out of the queue. Unless it
// was seen to execute them, nothing can be said of what its ledger holds.
func (n *Node) resume() {
	before := len(n.queue)
	for len(n.queue) > 0 && n.queue[0].Slot < n.unsettled() {
		n.unwatched, n.queue = n.unwatched || n.queue[0].Slot > n.watched, n.queue[1:]
	}
	if n.archivedFrom = n.unsettled(); len(n.queue) == before && n.digest != n.genesis.Digest {
		n.breach(Execution, "began with the digest %s, where the genesis gives %s", n.digest.Short(), n.genesis.Digest.Short())
	}
}

func (n *Node) executed(ref chain.Ref, digest chain.ID) {
	if len(n.queue) == 0 || n.queue[0].Ref() != ref || ref.Slot >= n.unsettled() {
		n.breach(Execution, "executed block %s, which is not the next final block in a settled slot", ref)
		return
	}
	b := n.queue[0]
	n.queue, n.watched = slices.Delete(n.queue, 0, 1), max(n.watched, b.Slot)
	want, known := n.after(n.digest, b)
	if n.digest, n.booked = digest, known; !known {
		n.Reports[Execution].Unjudged++
	} else if n.Reports[Execution].Judged++; digest != want {
		n.breach(Execution, "has the digest %s after block %s, where the rules give %s", digest.Short(), ref, want.Short())
	}
	n.noteExecuted(b)
}

// after returns the digest after a block, which is executed once for all nodes.
// A node that leaves the others' chain at a state that they are past is not followed there.
func (c *Chain) after(digest chain.ID, b *chain.Block) (next chain.ID, known bool) {
	for _, digests := range c.digests {
		if next, known = digests[transition{digest, b.ID}]; known {
			return next, true
		}
	}
	var l *books.Ledger
	switch i := slices.IndexFunc(c.ledgers, func(l *books.Ledger) bool { return l.Digest == digest }); {
	case i >= 0:
		l = c.ledgers[i]
		c.ledgers = slices.Delete(c.ledgers, i, i+1)
	case digest == c.genesis.Digest:
		l = c.genesis.Clone()
	default:
		return next, false
	}
	// The one that has been out of use for the longest makes room.
	c.ledgers = slices.Insert(c.ledgers[:min(len(c.ledgers), evidence.Followed)], 0, l)
	if l.Execute(b); len(c.digests[0]) == keptDigests {
		c.digests = [2]map[transition]chain.ID{{}, c.digests[0]}
	}
	c.digests[0][transition{digest, b.ID}] = l.Digest
	return l.Digest, true
}

func (n *Node) allExecuted() {
	if len(n.queue) > 0 && n.queue[0].Slot < n.unsettled() {
		n.breach(Execution, "did not execute block %s, though its slot is settled", n.queue[0].Ref())
	}
}

// least returns a balance and a stake that a key has at least, in the node's ledger.
func (n *Node) least(key chain.PublicKey) (balance, stake uint64) {
	if unseen := n.unwatched || n.Abandoned+n.Reports[Execution].Unjudged > 0; unseen && (!n.booked || !n.accounted) { // it may have executed what no shadow saw
		return 0, 0
	}
	balance, stake = n.genesis.Least(key)
	for _, l := range n.ledgers {
		b, s := l.Least(key)
		balance, stake = min(balance, b), min(stake, s)
	}
	return balance, stake
}

// spent is the operations and offences that a node may have executed, in any life.
type spent struct {
	operations map[chain.ID]uint32 // with their expiry
	offences   map[chain.Offence]bool
}

func (s *spent) add(b *chain.Block) {
	for _, o := range b.Operations {
		s.operations[o.ID] = o.Expiry
	}
	for _, p := range b.Denunciations {
		s.offences[p.Offence] = true
	}
}

func (s *spent) forget(period, proofLifetime uint64) {
	maps.DeleteFunc(s.operations, func(_ chain.ID, expiry uint32) bool { return uint64(expiry) < period })
	maps.DeleteFunc(s.offences, func(o chain.Offence, _ bool) bool { return o.Slot.Period()+proofLifetime < period })
}
