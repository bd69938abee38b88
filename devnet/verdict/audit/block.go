package audit

import (
	"bytes"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
)

// The limits on a data entry, in bytes.
const (
	longestKey   = 256
	longestValue = 2048
)

// placement is rule 3, for a block in a slot that exists.
func (a *Auditor) placement(b *chain.Block) *Breach {
	if b.Slot.Period() == 0 || b.Slot.Thread() >= a.params.Threads {
		return breach(1, "its slot has no producer")
	}
	if len(b.Parents) != a.params.Threads {
		return breach(3, "it has %d parents for %d threads", len(b.Parents), a.params.Threads)
	}
	for k, p := range b.Parents {
		if p.Slot.Thread() != k {
			return breach(3, "its parent for thread %d, %s, is in another thread", k, p)
		}
		if p.Slot >= b.Slot {
			return breach(3, "its parent %s is not in an earlier slot", p)
		}
	}
	return nil
}

// producer is the part of rule 1 that needs the stake table.
func producer(b *chain.Block, table *draw.Table) *Breach {
	if table != nil && table.Draw(b.Slot).Producer != b.Producer {
		return breach(1, "its signer is not the slot's producer")
	}
	return nil
}

// contents is the rest of rule 1.
func (a *Auditor) contents(b *chain.Block) *Breach {
	if size := len(b.Encode()); size > a.params.BlockSize {
		return breach(1, "it has %d bytes, and block_size is %d", size, a.params.BlockSize)
	}
	claims := append(make([]chain.Claim, 0, 1+len(b.Operations)+2*len(b.Denunciations)), b.Claim())
	for _, o := range b.Operations {
		if why := a.operation(o, b.Slot); why != "" {
			return breach(1, "its operation %s %s", o.ID.Short(), why)
		}
		claims = append(claims, o.Claim())
	}
	for _, p := range b.Denunciations {
		if why := a.denunciation(p, b.Slot); why != "" {
			return breach(1, "its denunciation for slot %s %s", p.Slot, why)
		}
		for i := range p.Contents {
			claims = append(claims, chain.Claim{Purpose: p.Purpose, Slot: p.Slot, Signer: p.Signer, Content: p.Contents[i], Signature: p.Signatures[i]})
		}
	}
	switch i := a.signatures.firstForged(claims); {
	case i < 0:
		return nil
	case i == 0:
		return breach(1, "its signature is forged")
	case i <= len(b.Operations):
		return breach(1, "its operation %s has a forged signature", claims[i].Content.Short())
	default:
		return breach(1, "its denunciation for slot %s has a forged signature", claims[i].Slot)
	}
}

func (a *Auditor) operation(o *chain.Operation, in chain.Slot) string {
	data := o.Action == chain.SetData || o.Action == chain.DeleteData
	coins := o.Action == chain.Transfer || o.Action == chain.Stake || o.Action == chain.Unstake
	switch expiry := uint64(o.Expiry); {
	case !data && !coins, data && (len(o.Key) == 0 || len(o.Key) > longestKey || len(o.Value) > longestValue):
		return "is malformed"
	case (int(o.Sender[0])*256+int(o.Sender[1]))*a.params.Threads/65536 != in.Thread():
		return "is not in its sender's thread"
	case expiry < in.Period():
		return "has expired"
	case expiry-in.Period() > uint64(a.params.OperationLifetime):
		return "expires beyond operation_lifetime"
	}
	return ""
}

func (a *Auditor) denunciation(p *chain.Proof, in chain.Slot) string {
	switch {
	case p.Purpose != chain.ForBlock && p.Purpose != chain.ForEndorsement:
		return "shows neither blocks nor endorsements"
	case p.Contents[0] == p.Contents[1]:
		return "shows one message twice"
	case bytes.Compare(p.Contents[0][:], p.Contents[1][:]) > 0:
		return "is not in its one encoding"
	case p.Slot > in:
		return "is later than the block"
	case in.Period()-p.Slot.Period() > uint64(a.params.ProofLifetime):
		return "is older than proof_lifetime"
	}
	return ""
}

// included is rule 4.
func (a *Auditor) included(b *chain.Block) *Breach {
	parent := b.Parents[b.Slot.Thread()]
	slots := make(map[chain.Slot]bool, len(b.Certificates))
	for _, c := range b.Certificates {
		var why string
		switch {
		case c.Block != parent:
			why = "it does not endorse the thread parent"
		case c.Slot >= b.Slot:
			why = "it is not earlier than the block"
		case slots[c.Slot]:
			why = "it is there twice"
		default:
			why = a.certificate(c)
		}
		if why != "" {
			return breach(4, "of its certificate for slot %s, %s", c.Slot, why)
		}
		slots[c.Slot] = true
	}
	if a.params.Defence && parent.Slot.Period() != 0 && !slots[parent.Slot] {
		return breach(4, "it has no certificate from its thread parent's own slot")
	}
	return nil
}

// A block is a place in the graph of all admitted blocks.
type block struct {
	chain.Ref
	parents []*block // nil where unknown; for a genesis block, the genesis blocks
	rooted  bool     // all its ancestors are known
	stakes  bool     // it, or an ancestor, may have changed a stake
	encoded []byte   // until no stake table can need it

	// The last answer of before.
	cutoff chain.Slot
	last   *block
}

// link enters a block that keeps rule 3 in the graph.
func (a *Auditor) link(b *chain.Block) *block {
	linked := a.blocks[b.Ref()]
	if linked == nil {
		linked = &block{Ref: b.Ref(), parents: make([]*block, len(b.Parents))}
		a.blocks[linked.Ref] = linked
	}
	if linked.rooted {
		return linked
	}
	linked.rooted = true
	linked.stakes = len(b.Denunciations) > 0 ||
		slices.ContainsFunc(b.Operations, func(o *chain.Operation) bool { return o.Action == chain.Stake || o.Action == chain.Unstake })
	for k, ref := range b.Parents {
		p := a.blocks[ref]
		linked.parents[k] = p
		linked.rooted = linked.rooted && p != nil && p.rooted
		linked.stakes = linked.stakes || p != nil && p.stakes
	}
	if linked.rooted {
		a.tables.hold(linked, b.Encode())
	}
	return linked
}

func (b *block) threadParent() *block { return b.parents[b.Slot.Thread()] }

// compatible is rule 6. Each parent has kept the rule itself, so its ancestors
// are one line per thread and free of conflict. What is left to show, for each
// parent and thread, is that the block's line continues the parent's, and only
// by blocks that began less than t0 before that parent.
func compatible(b *block) *Breach {
	for _, p := range b.parents {
		if p == nil || p.Slot.Period() == 0 {
			continue
		}
		for k, known := range p.parents {
			if k == p.Slot.Thread() || known == nil {
				continue
			}
			own := b.parents[k]
			if own != nil && known.Slot > own.Slot {
				return breach(6, "its parent %s has a later parent in thread %d than it has", p.Ref, k)
			}
			for ; own != nil && own != known; own = own.threadParent() {
				if own.Slot <= known.Slot || own.Slot+chain.OnePeriod <= p.Slot {
					return breach(6, "its parents %s and %s conflict", p.Ref, b.parents[k].Ref)
				}
			}
		}
	}
	return nil
}
