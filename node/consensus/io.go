package consensus

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// Sources of a message other than a neighbour.
const (
	// Self is this node: its own blocks and votes, and its clients' operations.
	Self = -1
	// adopted is the conduct, which has its own ideas about who should hear.
	adopted = -2
	// derived is a certificate or a proof put together here from others' messages.
	derived = -3
)

// An Input is one thing that happens to a machine. With only Now set, it is a tick.
type Input struct {
	Now         time.Duration // from genesis, by this node's clock
	From        int
	Message     *chain.Message // with its signatures verified
	Waited      time.Duration  // how long the message queued inside this node
	Instruction []byte         // for the conduct
}

// A Record is one entry of a node's journal. Exactly one field is set.
type Record struct {
	Block       *chain.Block
	Certificate *chain.Certificate
	Final       *Finality
}

// Finality records that a block became final.
type Finality struct {
	Block chain.Ref
	AtMS  int64
}

// Output is what a machine wants done.
type Output struct {
	Signed  SigningRecord // nil if unchanged
	Records []Record      // to append to the journal
	// Snapshot, if not nil, stands for the journal with Records. It is stored
	// together with them, after its Fill.
	Snapshot *Snapshot
	Sends    []Send
	Finals   []evidence.Final
	Events   []evidence.Event
	// Exhibits go on record before anything else is done.
	Exhibits []evidence.Exhibit
}

// Empty reports whether there is nothing to do.
func (o *Output) Empty() bool {
	return o.Signed == nil && o.Snapshot == nil && len(o.Records)+len(o.Sends)+len(o.Finals)+len(o.Events) == 0
}

// A Send is a message for some neighbours.
type Send struct {
	To      []int // shared: not to be changed
	message *chain.Message
	stored  []archived // answers that the machine no longer holds in memory
}

// A Journal reads back the record with the given number, counted from 1.
type Journal func(number uint32) (Record, error)

// Message returns what to send, fetching old blocks from the journal if it must.
func (s *Send) Message(journal Journal) (*chain.Message, error) {
	if len(s.stored) == 0 {
		return s.message, nil
	}
	msg := *s.message
	msg.Answers = nil
	for _, a := range s.stored {
		r, err := journal(a.block)
		if err != nil || r.Block == nil {
			return nil, unreadable(a.block, err)
		}
		answer := chain.Answer{Block: r.Block}
		if a.certificate != 0 {
			if r, err = journal(a.certificate); err != nil || r.Certificate == nil {
				return nil, unreadable(a.certificate, err)
			}
			answer.Certificates = []*chain.Certificate{r.Certificate}
		}
		msg.Answers = append(msg.Answers, answer)
	}
	msg.Answers = append(msg.Answers, s.message.Answers...)
	return &msg, nil
}

func unreadable(number uint32, err error) error {
	if err == nil {
		err = errors.New("it is of the wrong kind")
	}
	return fmt.Errorf("journal record %d: %w", number, err)
}

// Size returns the number of bytes to send, without reading the journal.
func (s *Send) Size() int {
	size := s.message.Size()
	for _, a := range s.stored {
		size += int(a.size)
	}
	return size
}

// Checksum covers the addressees and the identity of each item, so that replay
// can tell two sends apart without hashing their contents.
func (s *Send) Checksum() uint32 {
	var sum uint32
	mix := func(v uint32) { sum = (sum ^ v) * 16777619 } // FNV's prime
	ref := func(r chain.Ref) { mix(uint32(r.Slot)); mix(binary.BigEndian.Uint32(r.ID[:])) }
	m := s.message
	for _, to := range s.To {
		mix(uint32(to) + 1)
	}
	for _, b := range m.Blocks {
		ref(b.Ref())
	}
	for _, e := range m.Endorsements {
		ref(chain.Ref{Slot: e.Slot, ID: chain.ID(e.Signer)})
		ref(e.Block)
	}
	for _, c := range m.Certificates {
		ref(chain.Ref{Slot: c.Slot, ID: c.Block.ID})
	}
	for _, p := range m.Proofs {
		ref(chain.Ref{Slot: p.Slot, ID: chain.ID(p.Signer)})
	}
	for _, o := range m.Operations {
		ref(chain.Ref{ID: o.ID})
	}
	for _, a := range m.Answers {
		ref(a.Block.Ref())
	}
	for _, a := range s.stored {
		mix(a.block)
	}
	for _, r := range slices.Concat(m.Announced, m.Requests, m.Heads) {
		ref(r)
	}
	mix(uint32(m.Range))
	mix(uint32(m.More))
	return sum
}

// A SigningRecord holds, for each thread, the last period in which the node
// may have signed a block, and then the same for endorsements. Within a thread
// a node signs in slot order, so nothing older needs remembering.
type SigningRecord []uint32

// Short lists leave the machine all the time. roomy and handOver cut several of
// them from one allocation.
func roomy[T any](list []T) []T {
	if len(list) < cap(list) {
		return list
	}
	return slices.Grow(list, 16)
}

// handOver returns a list for others to keep, and the room after it.
func handOver[T any](list []T) (kept, room []T) {
	if len(list) == 0 {
		return nil, list
	}
	return slices.Clip(list), list[len(list):]
}
