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
	"github.com/cliquenet/cliquenet/node/evidence"
)

// An Adversary behaves honestly until it is given orders.
type Adversary struct {
	consensus.Honest
	repertoire
	orders    faults.Orders
	coalition []*chain.Signer // the keys that build the private chain
	delayed   []delayed
	private   *privateChain
	censored  int           // operations not relayed since the last slot
	guilty    bool          // it has signed twice for a slot
	lag       time.Duration // the soonest that another's block has come after its slot began

	counterfeiter  counterfeiter
	counterfeiting bool // what it sends now is its own doing
}

type delayed struct {
	at  time.Duration
	to  []int
	msg *chain.Message
}

// New returns an adversary that may sign with the given keys besides its node's.
func New(coalition []*chain.Signer) *Adversary {
	return &Adversary{repertoire: newRepertoire(), coalition: coalition}
}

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
		m.Report(evidence.Event{Kind: evidence.Acted, Slot: slot, What: string(b), Count: int64(count)})
	}
}

func params(m *consensus.Machine) *chain.Params { return &m.Config().Chain.Genesis.Params }

// Begin extends the private chain, and sends invalid votes and forged snapshots.
func (a *Adversary) Begin(m *consensus.Machine, slot chain.Slot) {
	acted(m, faults.Censor, slot, a.censored)
	a.censored = 0
	if a.orders.Leads {
		a.buildInPrivate(m, slot)
	}
	a.sendLoose(m, slot)
	if slot.Thread() == 0 && a.does(faults.ForgeSnapshots) {
		a.counterfeit(m)
	}
}

// Wake sends what was held back.
func (a *Adversary) Wake(m *consensus.Machine) {
	if a.private != nil && !a.orders.Leads {
		a.reveal(m)
	}
	if a.counterfeiter.asked {
		a.counterfeit(m)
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

// Outgoing keeps a censor from relaying operations, and an offender from
// handing out the proof that its own machine has made: honest nodes must
// catch it by themselves.
func (a *Adversary) Outgoing(m *consensus.Machine, msg *chain.Message) *chain.Message {
	if len(msg.Operations) > 0 && a.does(faults.Censor) {
		a.censored += len(msg.Operations)
		kept := *msg
		kept.Operations = nil
		msg = &kept
	}
	if len(msg.Proofs) > 0 && a.guilty {
		kept := *msg
		kept.Proofs = againstOthers(m, msg.Proofs)
		msg = &kept
	}
	return a.withoutCatchup(m, msg)
}

func againstOthers(m *consensus.Machine, proofs []*chain.Proof) []*chain.Proof {
	return slices.DeleteFunc(slices.Clone(proofs), func(p *chain.Proof) bool { return p.Signer == m.Config().Signer.Key })
}

// withhold counts something that the node did not sign, and reports false if
// it is to sign after all. The builder of a private chain counts only what it
// reveals, so that a chain which never came out shows as an attack that never fired.
func (a *Adversary) withhold(m *consensus.Machine, b faults.Behaviour, slot chain.Slot) bool {
	if a.does(b) {
		acted(m, b, slot, 1)
	}
	if a.does(faults.PrivateChain) && !a.orders.Leads {
		acted(m, faults.PrivateChain, slot, 1)
	}
	return a.does(b) || a.does(faults.PrivateChain)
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
