// Package chain defines what validators exchange and store: slots, keys,
// blocks, certificates, operations and their one canonical encoding.
//
// It is part of cliquenet's implementation and is not for import.
package chain

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
)

// A Slot is a period and a thread, packed so that slots compare in time order
// with the ordinary operators.
type Slot uint64

// OnePeriod is the distance between consecutive slots of one thread.
const OnePeriod Slot = 1 << 8

// MaxPeriod is the last period that the encoding accepts.
const MaxPeriod = 1<<32 - 1

// SlotAt returns the slot of a thread in a period.
func SlotAt(period uint64, thread int) Slot { return Slot(period)*OnePeriod + Slot(thread) }

// Period returns the slot's period.
func (s Slot) Period() uint64 { return uint64(s / OnePeriod) }

// Thread returns the slot's thread.
func (s Slot) Thread() int { return int(s % OnePeriod) }

// Ordinal counts the slots from 0.0, without the gaps that a Slot has between periods.
func (s Slot) Ordinal(threads int) uint64 { return s.Period()*uint64(threads) + uint64(s.Thread()) }

// String returns "period.thread".
func (s Slot) String() string { return string(s.Append(make([]byte, 0, 16))) }

// Append appends the slot as String writes it.
func (s Slot) Append(b []byte) []byte {
	return strconv.AppendInt(append(strconv.AppendUint(b, s.Period(), 10), '.'), int64(s.Thread()), 10)
}

// MarshalText writes the slot as String does.
func (s Slot) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads "period.thread", or a period alone for its thread 0.
func (s *Slot) UnmarshalText(text []byte) error {
	p, t, dotted := strings.Cut(string(text), ".")
	if !dotted {
		t = "0"
	}
	period, errPeriod := strconv.ParseUint(p, 10, 32)
	thread, errThread := strconv.ParseUint(t, 10, 8)
	if errPeriod != nil || errThread != nil || thread >= MaxThreads {
		return fmt.Errorf("%q is not a slot; write PERIOD.THREAD, such as 12.3", text)
	}
	*s = SlotAt(period, int(thread))
	return nil
}

// An ID is a SHA-256 hash that names a block, an operation or a ledger state.
type ID [32]byte

// String returns the id in hexadecimal.
func (id ID) String() string { return hex.EncodeToString(id[:]) }

// Is reports whether two ids are equal, as == does, without a call into the runtime.
func (id *ID) Is(other *ID) bool {
	e := binary.LittleEndian
	return e.Uint64(id[:]) == e.Uint64(other[:]) && e.Uint64(id[8:]) == e.Uint64(other[8:]) &&
		e.Uint64(id[16:]) == e.Uint64(other[16:]) && e.Uint64(id[24:]) == e.Uint64(other[24:])
}

// Short returns the first eight hexadecimal digits, for people to read.
func (id ID) Short() string { return hex.EncodeToString(id[:4]) }

// MarshalText writes the id in hexadecimal.
func (id ID) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, id[:]), nil }

// UnmarshalText reads 64 hexadecimal digits.
func (id *ID) UnmarshalText(text []byte) error {
	if len(text) == 2*len(id) {
		if _, err := hex.Decode(id[:], text); err == nil {
			return nil
		}
	}
	return fmt.Errorf("%.80q is not 64 hexadecimal digits", text)
}

// A Ref names a block. It carries the slot so that a node can place a block
// that it has not received.
type Ref struct {
	Slot Slot `json:"slot"`
	ID   ID   `json:"id"`
}

// String returns the slot and the short id.
func (r Ref) String() string { return r.Slot.String() + "/" + r.ID.Short() }
