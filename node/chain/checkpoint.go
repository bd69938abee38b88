package chain

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
)

// CheckpointVersion is the format version of an encoded Checkpoint.
const CheckpointVersion = 1

// A Checkpoint is the settled chain before a slot: all that a node needs to go
// on from there, and the same on every honest node. It must not be changed once made.
type Checkpoint struct {
	Genesis ID
	Slot    Slot
	// Count and Operations are the blocks before Slot, and the operations in
	// them. History is the running hash of those blocks, in slot order.
	Count, Operations uint64
	History           ID
	// Ledger is from a few periods before Slot, since a node must be able to
	// take that much back. Blocks has all that follow it, and each thread's last
	// few before Slot, in slot order.
	Ledger LedgerState
	Blocks []*Block
}

// LedgerState is a ledger after the block Last. Its lists are sorted by their
// fields, unless they say otherwise.
type LedgerState struct {
	Last                   Ref
	Digest                 ID
	Supply, Minted, Burned uint64
	Accounts               []Holding // none is empty
	Data                   []Datum
	Unbonding              []Unbonding // in the order of unstaking
	Tables                 []StakeTable
	Restaked               bool // a stake has changed since the last table was fixed
	Executed               []Execution
	Punished               []Offence
	Tips                   []PublicKey // the last producer, by thread
}

// A Holding is the coins of one key.
type Holding struct {
	Key            PublicKey
	Balance, Stake uint64
}

// A Datum is one entry of a key's data store.
type Datum struct {
	Owner      PublicKey
	Key, Value string
}

// Unbonding is unstaked coins that return to the balance in the period Release.
type Unbonding struct {
	Owner           PublicKey
	Amount, Release uint64
}

// KeptTables is how many stake tables a ledger holds. It covers every slot that a node
// still takes messages for, even when an epoch is one period long and the stakes change in each.
const KeptTables = 32

// A StakeTable holds from an epoch until the next table. Its balances are zero.
type StakeTable struct {
	From   uint64
	Stakes []Holding
}

// An Execution is an operation that has not expired, and must not run again.
type Execution struct {
	Expiry  uint32
	ID      ID
	Slot    Slot
	Outcome uint8
}

func appendUints(b []byte, values ...uint64) []byte {
	for _, v := range values {
		b = binary.BigEndian.AppendUint64(b, v)
	}
	return b
}

func appendHolding(b []byte, h Holding) []byte {
	return appendUints(append(b, h.Key[:]...), h.Balance, h.Stake)
}

func (c *Checkpoint) appendState(b []byte) []byte {
	b = appendSlot(append(append(b, CheckpointVersion), c.Genesis[:]...), c.Slot)
	return c.Ledger.append(append(appendUints(b, c.Count, c.Operations), c.History[:]...))
}

// Encode returns the canonical encoding. It has no version of its own.
func (l *LedgerState) Encode() []byte { return l.append(nil) }

// DecodeLedgerState is the inverse of Encode.
func DecodeLedgerState(data []byte) (*LedgerState, error) {
	return decode(data, "ledger", (*reader).ledger)
}

func (l *LedgerState) append(b []byte) []byte {
	b = appendUints(append(appendRef(b, l.Last), l.Digest[:]...), l.Supply, l.Minted, l.Burned)
	b = appendList(b, l.Accounts, appendHolding)
	b = appendList(b, l.Data, func(b []byte, d Datum) []byte {
		return appendBytes(appendBytes(append(b, d.Owner[:]...), []byte(d.Key)), []byte(d.Value))
	})
	b = appendList(b, l.Unbonding, func(b []byte, u Unbonding) []byte { return appendUints(append(b, u.Owner[:]...), u.Amount, u.Release) })
	b = appendList(b, l.Tables, func(b []byte, t StakeTable) []byte {
		return appendList(appendUints(b, t.From), t.Stakes, appendHolding)
	})
	if b = append(b, 0); l.Restaked {
		b[len(b)-1] = 1
	}
	b = appendList(b, l.Executed, func(b []byte, e Execution) []byte {
		return append(appendSlot(append(binary.BigEndian.AppendUint32(b, e.Expiry), e.ID[:]...), e.Slot), e.Outcome)
	})
	b = appendList(b, l.Punished, func(b []byte, o Offence) []byte {
		return append(append(appendSlot(b, o.Slot), o.Signer[:]...), byte(o.Purpose))
	})
	return appendList(b, l.Tips, func(b []byte, key PublicKey) []byte { return append(b, key[:]...) })
}

// Encode returns the canonical encoding.
func (c *Checkpoint) Encode() []byte { return appendList(c.appendState(nil), c.Blocks, appendBlock) }

// Hash names the checkpoint. It takes the blocks by their ids, since two nodes
// may hold one block under different signatures.
func (c *Checkpoint) Hash() ID {
	return sha256.Sum256(appendList(c.appendState([]byte("cliquenet checkpoint ")), c.Blocks, func(b []byte, block *Block) []byte {
		return append(b, block.ID[:]...)
	}))
}

// DecodeCheckpoint is the inverse of Encode.
func DecodeCheckpoint(data []byte) (*Checkpoint, error) {
	if len(data) > 0 && data[0] != CheckpointVersion {
		return nil, fmt.Errorf("the checkpoint has format version %d, and this build reads version %d; use a newer cliquenet", data[0], CheckpointVersion)
	}
	return decode(data, "checkpoint", (*reader).checkpoint)
}

func (r *reader) digits() (id [32]byte) {
	r.fill(id[:])
	return id
}

func (r *reader) holding() Holding { return Holding{r.digits(), r.uint(8), r.uint(8)} }

func (r *reader) checkpoint() *Checkpoint {
	r.take(1)
	c := &Checkpoint{Genesis: r.digits(), Slot: r.slot(), Count: r.uint(8), Operations: r.uint(8), History: r.digits()}
	c.Ledger = *r.ledger()
	c.Blocks = readList(r, minBlockSize, math.MaxInt32, func(r *reader) *Block { return r.block(nil) })
	return c
}

func (r *reader) ledger() *LedgerState {
	const many, keySize, holdingSize = math.MaxInt32, 32, 32 + 16
	l := new(LedgerState)
	l.Last, l.Digest, l.Supply, l.Minted, l.Burned = r.ref(), r.digits(), r.uint(8), r.uint(8), r.uint(8)
	l.Accounts = readList(r, holdingSize, many, (*reader).holding)
	l.Data = readList(r, keySize+2*countSize, many, func(r *reader) Datum { return Datum{r.digits(), string(r.bytes(many)), string(r.bytes(many))} })
	l.Unbonding = readList(r, holdingSize, many, func(r *reader) Unbonding { return Unbonding{r.digits(), r.uint(8), r.uint(8)} })
	l.Tables = readList(r, 8+countSize+holdingSize, many, func(r *reader) StakeTable {
		return StakeTable{r.uint(8), readList(r, holdingSize, many, (*reader).holding)}
	})
	flag := r.uint(1)
	if l.Restaked = flag == 1; flag > 1 {
		r.fail(fmt.Errorf("a flag of %d", flag))
	}
	l.Executed = readList(r, 4+refSize+1, many, func(r *reader) Execution {
		return Execution{uint32(r.uint(4)), r.digits(), r.slot(), uint8(r.uint(1))}
	})
	l.Punished = readList(r, refSize+1, many, func(r *reader) Offence {
		return Offence{Slot: r.slot(), Signer: r.digits(), Purpose: Purpose(r.uint(1))}
	})
	l.Tips = readList(r, keySize, MaxThreads, func(r *reader) PublicKey { return r.digits() })
	return l
}
