package chain

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
)

// An Endorsement is one signer's support for a block in a slot. It covers all
// the seats that the signer holds there.
type Endorsement struct {
	Slot      Slot
	Block     Ref
	Signer    PublicKey
	Signature Signature
}

const endorsementSize = slotSize + refSize + 32 + 64

func endorsed(block Ref) ID {
	var buf [refSize]byte
	return sha256.Sum256(appendRef(buf[:0], block))
}

// Endorse signs an endorsement.
func (s *Signer) Endorse(slot Slot, block Ref) *Endorsement {
	return &Endorsement{Slot: slot, Block: block, Signer: s.Key, Signature: s.sign(ForEndorsement, slot, endorsed(block))}
}

// Claim returns what the endorsement's signature must hold for.
func (e *Endorsement) Claim() Claim {
	return Claim{ForEndorsement, e.Slot, e.Signer, endorsed(e.Block), e.Signature}
}

func appendEndorsement(b []byte, e *Endorsement) []byte {
	b = appendRef(appendSlot(b, e.Slot), e.Block)
	return append(append(b, e.Signer[:]...), e.Signature[:]...)
}

func (r *reader) endorsement() *Endorsement {
	e := r.endorsementValue()
	return &e
}

func (r *reader) endorsementValue() Endorsement {
	e := Endorsement{Slot: r.slot(), Block: r.ref()}
	r.fill(e.Signer[:])
	r.fill(e.Signature[:])
	return e
}

// A Vote is an endorsement inside a certificate. Seats repeats the draw, so
// that the ledger can pay for them without drawing; nodes check it.
type Vote struct {
	Signer    PublicKey
	Seats     uint16
	Signature Signature
}

const voteSize = 32 + 2 + 64

// A Certificate is endorsements of one block in one slot. Its identity is
// (Slot, Block), whichever votes it lists.
type Certificate struct {
	Slot  Slot
	Block Ref
	Votes []Vote // by ascending signer
}

const minCertificateSize = slotSize + refSize + countSize

// NewCertificate puts the votes in their canonical order.
func NewCertificate(slot Slot, block Ref, votes []Vote) *Certificate {
	slices.SortFunc(votes, func(a, b Vote) int { return bytes.Compare(a.Signer[:], b.Signer[:]) })
	return &Certificate{Slot: slot, Block: block, Votes: votes}
}

// Seats returns the seats that the votes claim together.
func (c *Certificate) Seats() (seats int) {
	for i := range c.Votes {
		seats += int(c.Votes[i].Seats)
	}
	return seats
}

// Distinct reports whether the signers are in strictly ascending order.
func (c *Certificate) Distinct() bool {
	for i := 1; i < len(c.Votes); i++ {
		if bytes.Compare(c.Votes[i-1].Signer[:], c.Votes[i].Signer[:]) >= 0 {
			return false
		}
	}
	return true
}

// Endorsement returns the endorsement behind a vote.
func (c *Certificate) Endorsement(v *Vote) *Endorsement {
	return &Endorsement{Slot: c.Slot, Block: c.Block, Signer: v.Signer, Signature: v.Signature}
}

// Size returns the length of the encoding.
func (c *Certificate) Size() int { return minCertificateSize + len(c.Votes)*voteSize }

// Encode returns the canonical encoding.
func (c *Certificate) Encode() []byte { return appendCertificate(make([]byte, 0, c.Size()), c) }

// DecodeCertificate is the inverse of Encode.
func DecodeCertificate(data []byte) (*Certificate, error) {
	return decode(data, "certificate", (*reader).certificate)
}

func (c *Certificate) appendClaims(claims []Claim) []Claim {
	content := endorsed(c.Block)
	for i := range c.Votes {
		claims = append(claims, Claim{ForEndorsement, c.Slot, c.Votes[i].Signer, content, c.Votes[i].Signature})
	}
	return claims
}

func appendCertificate(b []byte, c *Certificate) []byte {
	return appendList(appendRef(appendSlot(b, c.Slot), c.Block), c.Votes, func(b []byte, v Vote) []byte {
		b = binary.BigEndian.AppendUint16(append(b, v.Signer[:]...), v.Seats)
		return append(b, v.Signature[:]...)
	})
}

func (r *reader) certificate() *Certificate {
	c := &Certificate{Slot: r.slot(), Block: r.ref()}
	c.Votes = readList(r, voteSize, MaxEndorsers, func(r *reader) (v Vote) {
		r.fill(v.Signer[:])
		v.Seats = uint16(r.uint(2))
		r.fill(v.Signature[:])
		return v
	})
	if !c.Distinct() {
		r.fail(errors.New("a certificate's signers are repeated or out of order"))
	}
	return c
}
