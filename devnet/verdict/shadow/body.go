package shadow

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

const (
	maxCertificates  = 64
	maxDenunciations = 16
)

// budget returns the bytes that a block may take on a thread parent.
func (n *Node) budget(slot chain.Slot, parent *block) int {
	size := n.params.BlockSize
	for empty := parent.Slot + chain.OnePeriod; n.shrinks && empty < slot && size > chain.MinBlockSize; empty += chain.OnePeriod {
		size = max(size/2, chain.MinBlockSize)
	}
	return size
}

// takes returns the thread parent's certificates that a block takes: that of its
// own slot, and others up to a number and to a quarter of the budget.
func (n *Node) takes(slot chain.Slot, parent *block) (slots []chain.Slot, size int) {
	quarter := n.budget(slot, parent) / 4
	for _, c := range parent.certificates {
		if c.slot == parent.Slot || c.slot < slot && len(slots) < maxCertificates && size+c.size <= quarter {
			slots, size = append(slots, c.slot), size+c.size
		}
	}
	return slots, size
}

// bare returns the size of a block with only its parents and certificates.
func (n *Node) bare(slot chain.Slot, parent *block) int {
	_, size := n.takes(slot, parent)
	return (&chain.Body{Parents: n.roots}).Size() + size
}

// checkBody holds a node's own block, which has the right parents, against what it had to offer.
func (n *Node) checkBody(b *chain.Block) {
	parent := n.blocks[b.Parents[b.Slot.Thread()]]
	budget, bare := n.budget(b.Slot, parent), n.bare(b.Slot, parent)
	want, _ := n.takes(b.Slot, parent)
	var got []chain.Slot
	for _, c := range b.Certificates {
		got = append(got, c.Slot)
	}
	switch {
	case !slices.Equal(got, want):
		n.breach(Conduct, "put the certificates of slots %s in block %s, and had those of %s", got, b.Ref(), want)
	case b.Size() > min(max(budget, bare), n.params.BlockSize) || len(b.Denunciations) > maxDenunciations:
		n.breach(Conduct, "overfilled block %s", b.Ref())
	}
	n.checkDenunciations(b, budget-bare)
	n.checkOperations(b, budget)
}

// unexecuted returns a block's ancestors in a thread that the node has not executed.
func (n *Node) unexecuted(b *chain.Block, thread int) (line []*chain.Block) {
	p := n.blocks[b.Parents[thread]]
	for ; p != nil && !p.final; p = n.blocks[p.body.Parents[thread]] {
		line = append(line, p.body)
	}
	for _, final := range n.queue {
		if final.Slot.Thread() == thread {
			line = append(line, final)
		}
	}
	return line
}

func (n *Node) checkDenunciations(b *chain.Block, room int) {
	if len(n.proofs)+len(b.Denunciations) == 0 {
		return
	}
	denounced := map[chain.Offence]bool{}
	for k := range b.Parents {
		for _, ancestor := range n.unexecuted(b, k) {
			for _, p := range ancestor.Denunciations {
				denounced[p.Offence] = true
			}
		}
	}
	for _, p := range b.Denunciations {
		if denounced[p.Offence] || n.punished[p.Offence] {
			n.breach(Conduct, "denounced the offence in slot %s again, in block %s", p.Slot, b.Ref())
		} else if !n.provable(p.Offence, b.Slot) {
			n.breach(Conduct, "put a proof for slot %s in block %s, outside its lifetime", p.Slot, b.Ref())
		}
		denounced[p.Offence] = true
	}
	if len(b.Denunciations) >= min(maxDenunciations, room/chain.ProofSize) {
		return
	}
	for _, o := range n.proofs {
		if _, stake := n.least(o.Signer); stake > 0 && !denounced[o] && !n.spent.offences[o] && n.provable(o, b.Slot) && n.provable(o, n.highest) {
			n.breach(Conduct, "left its proof for slot %s out of block %s", o.Slot, b.Ref())
		}
	}
}

func (n *Node) provable(o chain.Offence, in chain.Slot) bool {
	return o.Slot <= in && in.Period()-o.Slot.Period() <= uint64(n.params.ProofLifetime)
}

func (n *Node) live(o *chain.Operation, period uint64) bool {
	return period <= uint64(o.Expiry) && uint64(o.Expiry)-period <= uint64(n.params.OperationLifetime)
}

func (n *Node) checkOperations(b *chain.Block, budget int) {
	if len(n.pool)+len(b.Operations) == 0 {
		return
	}
	thread, included := b.Slot.Thread(), map[chain.ID]bool{}
	for _, ancestor := range n.unexecuted(b, thread) {
		for _, o := range ancestor.Operations {
			included[o.ID] = true
		}
	}
	for i, o := range b.Operations {
		switch _, executed := n.done[o.ID]; {
		case included[o.ID] || executed:
			n.breach(Conduct, "included operation %s again, in block %s", o.ID.Short(), b.Ref())
		case !n.live(o, b.Slot.Period()) || o.Sender.Thread(n.params.Threads) != thread:
			n.breach(Conduct, "put operation %s in block %s, outside its lifetime or its thread", o.ID.Short(), b.Ref())
		case i > 0 && o.Fee > b.Operations[i-1].Fee:
			n.breach(Conduct, "did not order the operations in block %s by fee", b.Ref())
		}
		included[o.ID] = true
	}
	var skipped *chain.Operation
	for id, o := range n.pool {
		if o.Sender.Thread(n.params.Threads) != thread || included[id] || !n.live(o, b.Slot.Period()) || uint64(o.Expiry) < n.highest.Period() {
			continue
		}
		room := budget - b.Size()
		for i := len(b.Operations) - 1; i >= 0 && b.Operations[i].Fee < o.Fee; i-- {
			room += len(b.Operations[i].Encode())
		}
		if len(o.Encode()) <= room && (skipped == nil || slices.Compare(id[:], skipped.ID[:]) < 0) {
			skipped = o
		}
	}
	if skipped != nil {
		n.breach(Conduct, "left operation %s out of block %s, though it had room for its fee", skipped.ID.Short(), b.Ref())
	}
}
