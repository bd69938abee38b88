package chain

import "bytes"

// An Offence is signing two blocks, or two endorsements, for one slot.
type Offence struct {
	Purpose Purpose
	Slot    Slot
	Signer  PublicKey
}

// A Proof shows an offence. In a block it is a denunciation.
type Proof struct {
	Offence
	Contents   [2]ID // ascending
	Signatures [2]Signature
}

// ProofSize is the length of a proof's encoding.
const ProofSize = 1 + slotSize + 32 + 2*(32+64)

// NewProof joins two claims of one signer, purpose and slot.
func NewProof(a, b Claim) *Proof {
	if bytes.Compare(a.Content[:], b.Content[:]) > 0 {
		a, b = b, a
	}
	return &Proof{
		Offence:    Offence{a.Purpose, a.Slot, a.Signer},
		Contents:   [2]ID{a.Content, b.Content},
		Signatures: [2]Signature{a.Signature, b.Signature},
	}
}

// WellFormed reports whether the proof shows two different messages of a kind
// that may be signed only once.
func (p *Proof) WellFormed() bool {
	return (p.Purpose == ForBlock || p.Purpose == ForEndorsement) && bytes.Compare(p.Contents[0][:], p.Contents[1][:]) < 0
}

func (p *Proof) appendClaims(claims []Claim) []Claim {
	for i := range p.Contents {
		claims = append(claims, Claim{p.Purpose, p.Slot, p.Signer, p.Contents[i], p.Signatures[i]})
	}
	return claims
}

func appendProof(b []byte, p *Proof) []byte {
	b = append(appendSlot(append(b, byte(p.Purpose)), p.Slot), p.Signer[:]...)
	for i := range p.Contents {
		b = append(append(b, p.Contents[i][:]...), p.Signatures[i][:]...)
	}
	return b
}

func (r *reader) proof() *Proof {
	p := &Proof{Offence: Offence{Purpose: Purpose(r.uint(1)), Slot: r.slot()}}
	r.fill(p.Signer[:])
	for i := range p.Contents {
		r.fill(p.Contents[i][:])
		r.fill(p.Signatures[i][:])
	}
	return p
}
