package chain

import (
	"bytes"
	"crypto/sha256"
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

// Cut returns the pieces of a snapshot, which share its memory, and their hashes.
func Cut(snapshot []byte) (pieces [][]byte, hashes []ID) {
	for piece := range slices.Chunk(snapshot, PieceSize) {
		pieces, hashes = append(pieces, piece), append(hashes, sha256.Sum256(piece))
	}
	return pieces, hashes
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
	Piece      []byte
}

// Claim returns what a voucher's signature must hold for.
func (c *Catchup) Claim(v Voucher) Claim {
	return Claim{ForSnapshot, c.Checkpoint, v.Signer, c.Seal, v.Signature}
}

func (c *Catchup) appendClaims(claims []Claim) []Claim {
	for i := 0; c != nil && i < len(c.Vouchers); i++ {
		claims = append(claims, c.Claim(c.Vouchers[i]))
	}
	return claims
}

func (c *Catchup) size() int {
	if c == nil {
		return 0
	}
	return 1 + slotSize + 32 + 3*countSize + len(c.Vouchers)*voucherSize + len(c.Hashes)*32 + len(c.Piece)
}

func appendID(b []byte, id ID) []byte { return append(b, id[:]...) }

func appendCatchup(b []byte, c *Catchup) []byte {
	if c == nil {
		return b
	}
	b = appendID(appendSlot(append(b, byte(c.Kind)), c.Checkpoint), c.Seal)
	b = appendList(b, c.Vouchers, func(b []byte, v Voucher) []byte { return append(append(b, v.Signer[:]...), v.Signature[:]...) })
	return appendBytes(appendList(b, c.Hashes, appendID), c.Piece)
}

func (r *reader) catchup() *Catchup {
	c := &Catchup{Kind: CatchupKind(r.uint(1)), Checkpoint: r.slot()}
	if c.Kind < Sharing || c.Kind > Sending {
		r.fail(fmt.Errorf("catch-up of kind %d", c.Kind))
	}
	r.fill(c.Seal[:])
	c.Vouchers = readList(r, voucherSize, maxItems, func(r *reader) (v Voucher) {
		r.fill(v.Signer[:])
		r.fill(v.Signature[:])
		return v
	})
	c.Hashes = readList(r, 32, MaxPieces, func(r *reader) (id ID) {
		r.fill(id[:])
		return id
	})
	if piece := r.bytes(PieceSize); len(piece) > 0 {
		c.Piece = bytes.Clone(piece)
	}
	return c
}
