package consensus

import (
	"fmt"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/trace"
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
	Sends   []Send
	Finals  []trace.Final
	Events  []trace.Event
}

// Empty reports whether there is nothing to do.
func (o *Output) Empty() bool {
	return o.Signed == nil && len(o.Records)+len(o.Sends)+len(o.Finals)+len(o.Events) == 0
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
			return nil, fmt.Errorf("no block in journal record %d: %w", a.block, err)
		}
		answer := chain.Answer{Block: r.Block}
		if a.certificate != 0 {
			if r, err = journal(a.certificate); err != nil || r.Certificate == nil {
				return nil, fmt.Errorf("no certificate in journal record %d: %w", a.certificate, err)
			}
			answer.Certificates = []*chain.Certificate{r.Certificate}
		}
		msg.Answers = append(msg.Answers, answer)
	}
	msg.Answers = append(msg.Answers, s.message.Answers...)
	return &msg, nil
}

// Size returns the number of bytes to send, without reading the journal.
func (s *Send) Size() int {
	size := s.message.Size()
	for _, a := range s.stored {
		size += int(a.size)
	}
	return size
}

// A SigningRecord holds, for each thread, the last period in which the node
// may have signed a block, and then the same for endorsements. Within a thread
// a node signs in slot order, so nothing older needs remembering.
type SigningRecord []uint32
