// Package byzantine is the conduct of a node that attacks the protocol. It
// plugs into the honest state machine, which never asks who is driving it.
//
// It is part of cliquenet's implementation and is not for import.
package byzantine

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/trace"
)

// An Adversary behaves honestly until it is given orders.
type Adversary struct {
	consensus.Honest
	orders    faults.Orders
	coalition []*chain.Signer // the keys that build the private chain
	delayed   []delayed
	private   *privateChain
	breaches  int // invalid blocks so far
	censored  int // operations not relayed since the last slot
}

type delayed struct {
	at  time.Duration
	to  []int
	msg *chain.Message
}

// New returns an adversary that may sign with the given keys besides its node's.
func New(coalition []*chain.Signer) *Adversary { return &Adversary{coalition: coalition} }

// Instruction encodes orders as an input to the machine, so that a recording has them.
func Instruction(o faults.Orders) []byte {
	data, _ := json.Marshal(o) // plain strings and numbers always encode
	return data
}

// Instruct takes new orders. Unreadable ones mean none.
func (a *Adversary) Instruct(_ *consensus.Machine, instruction []byte) {
	a.orders = faults.Orders{}
	_ = json.Unmarshal(instruction, &a.orders)
}

func (a *Adversary) does(b faults.Behaviour) bool { return slices.Contains(a.orders.Does, b) }

func acted(m *consensus.Machine, b faults.Behaviour, slot chain.Slot, count int) {
	if count > 0 {
		m.Report(trace.Event{Kind: trace.Acted, Slot: slot, What: string(b), Count: int64(count)})
	}
}

func params(m *consensus.Machine) *chain.Params { return &m.Config().Chain.Genesis.Params }

// Begin extends the private chain.
func (a *Adversary) Begin(m *consensus.Machine, slot chain.Slot) {
	acted(m, faults.Censor, slot, a.censored)
	a.censored = 0
	if a.orders.Leads {
		a.buildInPrivate(m, slot)
	}
}

// Wake sends what was held back.
func (a *Adversary) Wake(m *consensus.Machine) {
	if a.private != nil && !a.orders.Leads {
		a.reveal(m)
	}
	waiting := a.delayed
	a.delayed = nil
	for _, d := range waiting {
		a.sendAt(m, d.at, d.to, d.msg)
	}
}

// sendAt sends a message when its time comes. The node takes it in only then:
// earlier, it would give the message away in its answers and certificates.
func (a *Adversary) sendAt(m *consensus.Machine, at time.Duration, to []int, msg *chain.Message) {
	if at > m.Now() {
		a.delayed = append(a.delayed, delayed{at, to, msg})
		m.WakeAt(at)
		return
	}
	m.Send(to, msg)
	m.Adopt(msg)
}

// Outgoing keeps a censor from relaying operations.
func (a *Adversary) Outgoing(_ *consensus.Machine, msg *chain.Message) *chain.Message {
	if len(msg.Operations) == 0 || !a.does(faults.Censor) {
		return msg
	}
	a.censored += len(msg.Operations)
	kept := *msg
	kept.Operations = nil
	return &kept
}

// deal splits the neighbours into at most n groups. A lone neighbour is in two,
// so that there is always someone to deceive.
func deal(m *consensus.Machine, n int) [][]int {
	neighbours := m.Config().Neighbours
	if len(neighbours) < 2 {
		return [][]int{neighbours, neighbours}
	}
	groups := make([][]int, min(n, len(neighbours)))
	for i, neighbour := range neighbours {
		groups[i%len(groups)] = append(groups[i%len(groups)], neighbour)
	}
	return groups
}

// Endorse withholds, doubles or delays an endorsement.
func (a *Adversary) Endorse(m *consensus.Machine, slot chain.Slot, block chain.Ref) {
	at := m.Now()
	switch {
	case a.does(faults.PrivateChain):
		acted(m, faults.PrivateChain, slot, 1)
		return
	case a.does(faults.WithholdEndorsements):
		acted(m, faults.WithholdEndorsements, slot, 1)
		return
	case a.does(faults.Late):
		// The certificate then forms just as the block lapses.
		acted(m, faults.Late, slot, 1)
		at = params(m).Start(slot) + params(m).Period*99/100
	case !a.does(faults.DoubleEndorse):
		a.Honest.Endorse(m, slot, block)
		return
	}
	vote := func(to []int, block chain.Ref) {
		a.sendAt(m, at, to, &chain.Message{Endorsements: []*chain.Endorsement{m.SignEndorsement(slot, block)}})
	}
	if !a.does(faults.DoubleEndorse) {
		vote(m.Config().Neighbours, block)
		return
	}
	halves := deal(m, 2)
	vote(halves[0], block)
	vote(halves[1], rival(m, slot, block))
	acted(m, faults.DoubleEndorse, slot, 1)
}

// rival returns another block that a slot's committee might endorse: the
// thread parent of the given one, or failing that a block that does not exist.
func rival(m *consensus.Machine, slot chain.Slot, block chain.Ref) chain.Ref {
	if b, _ := m.Lookup(block); b != nil {
		return b.Parents[slot.Thread()]
	}
	return chain.Ref{Slot: slot, ID: block.ID}
}
