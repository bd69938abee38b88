package chain

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
)

// A snapshot travels in pieces of PieceSize bytes, and so has at most 1 GiB.
const (
	PieceSize = 64 << 10
	MaxPieces = maxItems
)

// A Voucher is a validator's word that its own chain gave a snapshot.
type Voucher struct {
	Signer    PublicKey
	Signature Signature
}

const voucherSize = 32 + 64

// Vouch signs the seal of the snapshot at a checkpoint.
func (s *Signer) Vouch(checkpoint Slot, seal ID) Voucher {
	return Voucher{s.Key, s.sign(ForSnapshot, checkpoint, seal)}
}

// Offer cuts a checkpoint into pieces, and returns its offer without vouchers.
// The blocks' signatures are in the offer and not in the pieces: a producer can
// give each node another, and honest nodes would then sign different seals.
func (c *Checkpoint) Offer() (offer Catchup, pieces [][]byte) {
	offer = Catchup{Kind: Offering, Checkpoint: c.Slot}
	data := appendList(c.appendState(nil), c.Blocks, func(b []byte, block *Block) []byte {
		offer.Headers = append(offer.Headers, block.Header)
		b = appendBlock(b, block)
		clear(b[len(b)-block.Size():][headerSize-len(block.Signature) : headerSize])
		return b
	})
	for piece := range slices.Chunk(data, PieceSize) {
		pieces, offer.Hashes = append(pieces, piece), append(offer.Hashes, sha256.Sum256(piece))
	}
	offer.Seal = Seal(offer.Hashes)
	return offer, pieces
}

// Assemble is the inverse of Offer.
func (c *Catchup) Assemble(pieces [][]byte) (*Checkpoint, error) {
	whole, err := DecodeCheckpoint(slices.Concat(pieces...))
	if err != nil {
		return nil, err
	}
	if whole.Slot != c.Checkpoint || !slices.EqualFunc(whole.Blocks, c.Headers, func(b *Block, h Header) bool { return b.ID == h.id() }) {
		return nil, errors.New("its slot or its blocks are not those of the offer")
	}
	for i, b := range whole.Blocks {
		b.Header = c.Headers[i]
		appendHeader(b.raw[:0], &b.Header)
	}
	return whole, nil
}

// Seal names a snapshot by the hashes of its pieces, so that each piece can be
// checked as it arrives.
func Seal(hashes []ID) ID { return sha256.Sum256(appendList(nil, hashes, appendID)) }

// A CatchupKind says what a Catchup is for, and so which of its fields are set.
type CatchupKind uint8

// The kinds. Their numbers are on the wire.
const (
	// Sharing: all the Vouchers that the sender has for a Checkpoint and Seal. It asks for the rest.
	Sharing CatchupKind = iota + 1
	// Adding: the Vouchers that a Sharing lacked.
	Adding
	// Offering: the sender no longer has the blocks that it was asked for, but
	// has this snapshot. All but Piece is set.
	Offering
	// Fetching: asks for the pieces in Hashes, of the snapshot with this Seal.
	Fetching
	// Sending: a Piece.
	Sending
)

// A Catchup is what neighbours tell each other about snapshots.
type Catchup struct {
	Kind       CatchupKind
	Checkpoint Slot
	Seal       ID
	Vouchers   []Voucher // by ascending signer
	Hashes     []ID
	Headers    []Header // of its blocks
	Piece      []byte
}

// Claim returns what a voucher's signature must hold for.
func (c *Catchup) Claim(v Voucher) Claim {
	return Claim{ForSnapshot, c.Checkpoint, v.Signer, c.Seal, v.Signature}
}

func (c *Catchup) appendClaims(claims []Claim) []Claim {
	if c == nil {
		return claims
	}
	for _, v := range c.Vouchers {
		claims = append(claims, c.Claim(v))
	}
	for i := range c.Headers {
		claims = append(claims, c.Headers[i].Claim())
	}
	return claims
}

func (c *Catchup) size() int {
	if c == nil {
		return 0
	}
	return 1 + slotSize + 32 + 4*countSize + len(c.Vouchers)*voucherSize + len(c.Hashes)*32 + len(c.Headers)*headerSize + len(c.Piece)
}

func appendID(b []byte, id ID) []byte { return append(b, id[:]...) }

func appendCatchup(b []byte, c *Catchup) []byte {
	if c == nil {
		return b
	}
	b = appendID(appendSlot(append(b, byte(c.Kind)), c.Checkpoint), c.Seal)
	b = appendList(b, c.Vouchers, func(b []byte, v Voucher) []byte { return append(append(b, v.Signer[:]...), v.Signature[:]...) })
	b = appendList(appendList(b, c.Hashes, appendID), c.Headers, func(b []byte, h Header) []byte { return appendHeader(b, &h) })
	return appendBytes(b, c.Piece)
}

func (r *reader) catchup() *Catchup {
	c := &Catchup{Kind: CatchupKind(r.uint(1)), Checkpoint: r.slot()}
	if c.Kind < Sharing || c.Kind > Sending {
		r.fail(fmt.Errorf("catch-up of kind %d", c.Kind))
	}
	c.Seal = r.digits()
	c.Vouchers = readList(r, voucherSize, maxItems, func(r *reader) Voucher { return Voucher{r.digits(), r.signature()} })
	c.Hashes = readList(r, 32, MaxPieces, func(r *reader) ID { return r.digits() })
	c.Headers = readList(r, headerSize, maxItems, func(r *reader) Header { return Header{r.slot(), r.digits(), r.digits(), r.signature()} })
	if piece := r.bytes(PieceSize); len(piece) > 0 {
		c.Piece = bytes.Clone(piece)
	}
	return c
}

func (r *reader) signature() (s Signature) {
	r.fill(s[:])
	return s
}
