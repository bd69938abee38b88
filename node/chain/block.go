package chain

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
)

// A Header is the signed part of a block. It commits to the body, so two
// headers prove equivocation.
type Header struct {
	Slot      Slot
	Producer  PublicKey
	Content   ID // the hash of the body
	Signature Signature
}

const headerSize = slotSize + 32 + 32 + 64

// Claim returns what the header's signature must hold for.
func (h *Header) Claim() Claim { return Claim{ForBlock, h.Slot, h.Producer, h.Content, h.Signature} }

// The id leaves the signature out, so nobody but the producer can give a block
// a second id.
func (h *Header) id() ID {
	var buf [headerSize]byte
	return sha256.Sum256(appendHeader(buf[:0], h)[:headerSize-64])
}

func appendHeader(b []byte, h *Header) []byte {
	b = append(appendSlot(b, h.Slot), h.Producer[:]...)
	return append(append(b, h.Content[:]...), h.Signature[:]...)
}

// A Body is what a producer puts in a block.
type Body struct {
	Parents       []Ref // by thread
	Certificates  []*Certificate
	Denunciations []*Proof
	Operations    []*Operation
	Extra         uint32 // free for the producer; the protocol ignores it
}

const minBlockSize = headerSize + countSize + 4*countSize + 4

// Size returns the length of the encoding of a block with this body.
func (b *Body) Size() int {
	size := minBlockSize + len(b.Parents)*refSize + len(b.Denunciations)*ProofSize
	for _, c := range b.Certificates {
		size += c.Size()
	}
	for _, o := range b.Operations {
		size += len(o.raw)
	}
	return size
}

// A Block is a header and its body. It must not be changed once made.
type Block struct {
	Header
	Body
	ID  ID
	raw []byte
}

// Block signs a body for a slot.
func (s *Signer) Block(slot Slot, body Body) *Block {
	size := body.Size()
	raw := appendCount(make([]byte, headerSize, size), size-headerSize-countSize)
	raw = appendList(raw, body.Parents, appendRef)
	raw = appendList(raw, body.Certificates, appendCertificate)
	raw = appendList(raw, body.Denunciations, appendProof)
	raw = appendList(raw, body.Operations, appendOperation)
	raw = binary.BigEndian.AppendUint32(raw, body.Extra)

	h := Header{Slot: slot, Producer: s.Key, Content: sha256.Sum256(raw[headerSize+countSize:])}
	h.Signature = s.sign(ForBlock, slot, h.Content)
	appendHeader(raw[:0], &h)
	return &Block{Header: h, Body: body, ID: h.id(), raw: raw}
}

// Ref returns the block's name.
func (b *Block) Ref() Ref { return Ref{b.Slot, b.ID} }

// Size returns the length of the encoding.
func (b *Block) Size() int { return len(b.raw) }

// Encode returns the canonical encoding, which the caller must not change.
func (b *Block) Encode() []byte { return b.raw }

// DecodeBlock is the inverse of Encode.
func DecodeBlock(data []byte) (*Block, error) {
	return decode(data, "block", func(r *reader) *Block { return r.block(nil) })
}

func (b *Block) appendClaims(claims []Claim) []Claim {
	claims = append(claims, b.Claim())
	for _, c := range b.Certificates {
		claims = c.appendClaims(claims)
	}
	for _, p := range b.Denunciations {
		claims = p.appendClaims(claims)
	}
	for _, o := range b.Operations {
		claims = append(claims, o.Claim())
	}
	return claims
}

func appendBlock(b []byte, block *Block) []byte { return append(b, block.raw...) }

// block reads a block, or passes over it and returns nil if skip says so.
func (r *reader) block(skip func(*Header) bool) *Block {
	start := r.rest
	h := Header{Slot: r.slot()}
	r.fill(h.Producer[:])
	r.fill(h.Content[:])
	r.fill(h.Signature[:])
	r.bytes(MaxMessageSize)
	if r.err != nil || skip != nil && skip(&h) {
		return nil
	}
	b := &Block{Header: h, ID: h.id(), raw: bytes.Clone(start[:len(start)-len(r.rest)])}
	body := reader{rest: b.raw[headerSize+countSize:]}
	if sha256.Sum256(body.rest) != h.Content {
		body.fail(errors.New("it does not match its header"))
	}
	b.Parents = readList(&body, refSize, MaxThreads, (*reader).ref)
	b.Certificates = readList(&body, minCertificateSize, maxItems, (*reader).certificate)
	b.Denunciations = readList(&body, ProofSize, maxItems, (*reader).proof)
	b.Operations = readList(&body, minOperationSize, MaxMessageSize, (*reader).operation)
	b.Extra = uint32(body.uint(4))
	if err := body.finish("body"); err != nil {
		r.fail(err)
	}
	return b
}
