package audit

import (
	"bytes"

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
