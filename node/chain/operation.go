package chain

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
)

// An Action is what an operation does.
type Action uint8

// The actions.
const (
	Transfer Action = iota + 1
	SetData
	DeleteData
	Stake
	Unstake
)

// Limits on an account's data entries, in bytes.
const (
	MaxDataKey   = 256
	MaxDataValue = 2048
)

// An Order is the unsigned part of an operation. Fields that its action does
// not use are not encoded.
type Order struct {
	Action Action
	Fee    uint64
	Expiry uint32 // the last period in which a block may include it
	Nonce  uint64 // any number: it tells equal orders apart

	To     PublicKey // Transfer
	Amount uint64    // Transfer, Stake, Unstake
	Key    string    // SetData, DeleteData
	Value  string    // SetData
}

// An Operation is a signed order. It must not be changed once made.
type Operation struct {
	Order
	Sender PublicKey
	ID     ID
	raw    []byte // ends with the signature
}

const minOperationSize = 32 + 1 + 8 + 4 + 8 + countSize + 64

// Operation signs an order.
func (s *Signer) Operation(o Order) *Operation {
	b := append(make([]byte, 0, minOperationSize+40+len(o.Key)+len(o.Value)), s.Key[:]...)
	b = binary.BigEndian.AppendUint64(append(b, byte(o.Action)), o.Fee)
	b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(b, o.Expiry), o.Nonce)
	// The result keeps only what is encoded, so that it executes the same
	// whether or not it has crossed the wire.
	signed := Order{Action: o.Action, Fee: o.Fee, Expiry: o.Expiry, Nonce: o.Nonce}
	switch o.Action {
	case Transfer:
		signed.To, signed.Amount = o.To, o.Amount
		b = binary.BigEndian.AppendUint64(append(b, o.To[:]...), o.Amount)
	case SetData:
		signed.Key, signed.Value = o.Key, o.Value
		b = appendBytes(appendBytes(b, []byte(o.Key)), []byte(o.Value))
	case DeleteData:
		signed.Key = o.Key
		b = appendBytes(b, []byte(o.Key))
	case Stake, Unstake:
		signed.Amount = o.Amount
		b = binary.BigEndian.AppendUint64(b, o.Amount)
	}
	id := ID(sha256.Sum256(b))
	sig := s.sign(ForOperation, 0, id)
	return &Operation{Order: signed, Sender: s.Key, ID: id, raw: append(b, sig[:]...)}
}

// Check says why an order is not well formed, if it is not.
func (o *Order) Check() error {
	switch {
	case o.Action < Transfer || o.Action > Unstake:
		return fmt.Errorf("unknown action %d", o.Action)
	case (o.Action == SetData || o.Action == DeleteData) && (o.Key == "" || len(o.Key) > MaxDataKey):
		return fmt.Errorf("a data key has 1 to %d bytes, not %d", MaxDataKey, len(o.Key))
	case len(o.Value) > MaxDataValue:
		return fmt.Errorf("a data value has at most %d bytes, not %d", MaxDataValue, len(o.Value))
	}
	return nil
}

// Live reports whether a block of the given period may include the order: it
// has not expired, and expires within the lifetime. The second bound is what
// lets the ledger forget which operations it has executed.
func (o *Order) Live(period uint64, p *Params) bool {
	return period <= uint64(o.Expiry) && uint64(o.Expiry) <= period+uint64(p.OperationLifetime)
}

// Claim returns what the operation's signature must hold for.
func (o *Operation) Claim() Claim {
	return Claim{ForOperation, 0, o.Sender, o.ID, Signature(o.raw[len(o.raw)-64:])}
}

// Encode returns the canonical encoding, which the caller must not change.
func (o *Operation) Encode() []byte { return o.raw }

// DecodeOperation is the inverse of Encode.
func DecodeOperation(data []byte) (*Operation, error) {
	return decode(data, "operation", (*reader).ownOperation)
}

func appendOperation(b []byte, o *Operation) []byte { return append(b, o.raw...) }

// operation reads an operation that shares the reader's bytes.
func (r *reader) operation() *Operation {
	start := r.rest
	o := new(Operation)
	r.fill(o.Sender[:])
	o.Action, o.Fee, o.Expiry, o.Nonce = Action(r.uint(1)), r.uint(8), uint32(r.uint(4)), r.uint(8)
	switch o.Action {
	case Transfer:
		r.fill(o.To[:])
		o.Amount = r.uint(8)
	case SetData:
		o.Key, o.Value = string(r.bytes(MaxDataKey)), string(r.bytes(MaxDataValue))
	case DeleteData:
		o.Key = string(r.bytes(MaxDataKey))
	case Stake, Unstake:
		o.Amount = r.uint(8)
	default:
		r.fail(o.Check())
	}
	if r.take(64); r.err == nil {
		o.raw = start[:len(start)-len(r.rest)]
		o.ID = sha256.Sum256(o.raw[:len(o.raw)-64])
	}
	return o
}

// ownOperation copies the bytes, so that one pooled operation cannot keep a
// whole message alive.
func (r *reader) ownOperation() *Operation {
	o := r.operation()
	o.raw = bytes.Clone(o.raw)
	return o
}
