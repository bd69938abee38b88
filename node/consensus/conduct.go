package consensus

import (
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A Conduct carries out a node's outgoing decisions. It is the seam for
// Byzantine behaviour, and must be as deterministic as the machine.
type Conduct interface {
	// Begin is called when a slot starts.
	Begin(m *Machine, slot chain.Slot)
	// Produce and Endorse are called with what the protocol says to sign, once
	// the slot is in the signing record.
	Produce(m *Machine, slot chain.Slot, body chain.Body)
	Endorse(m *Machine, slot chain.Slot, block chain.Ref)
	// Outgoing returns what to send in place of a message, which it must not change.
	Outgoing(m *Machine, msg *chain.Message) *chain.Message
	// Instruct is called with an Input's Instruction.
	Instruct(m *Machine, instruction []byte)
	// Wake is called after Instruct, and at the time given to WakeAt.
	Wake(m *Machine)
}

// Honest is the conduct that follows the protocol.
type Honest struct{}

// Begin does nothing.
func (Honest) Begin(*Machine, chain.Slot) {}

// Produce signs the block and publishes it.
func (Honest) Produce(m *Machine, slot chain.Slot, body chain.Body) {
	m.onBlock(m.SignBlock(slot, body), Self, false)
}

// Endorse signs the endorsement and publishes it.
func (Honest) Endorse(m *Machine, slot chain.Slot, block chain.Ref) {
	m.onEndorsement(m.SignEndorsement(slot, block), Self)
}

// Outgoing returns the message as it is.
func (Honest) Outgoing(_ *Machine, msg *chain.Message) *chain.Message { return msg }

// Instruct does nothing.
func (Honest) Instruct(*Machine, []byte) {}

// Wake does nothing.
func (Honest) Wake(*Machine) {}

// Adopt takes a message in as if it had arrived, and relays none of it.
func (m *Machine) Adopt(msg *chain.Message) { m.receive(msg, adopted) }

// WakeAt asks for a call of the conduct's Wake, at that time or before.
func (m *Machine) WakeAt(t time.Duration) { m.wake = min(m.wake, t) }

// Report adds an event to the output.
func (m *Machine) Report(e evidence.Event) { m.emit(e) }

// Config returns what the machine was made from.
func (m *Machine) Config() *Config { return &m.cfg }

// Now returns the time of the last input.
func (m *Machine) Now() time.Duration { return m.now }

// Committee returns a slot's draw on this node's blockclique.
func (m *Machine) Committee(slot chain.Slot) *draw.Committee { return m.ownTable(slot).Draw(slot) }

// Stakers returns the stake table behind Committee.
func (m *Machine) Stakers(slot chain.Slot) []draw.Staker { return m.ownTable(slot).Stakers() }

// Lookup returns an admitted block that is still in memory, or nil, and the
// certificates that endorse it.
func (m *Machine) Lookup(ref chain.Ref) (*chain.Block, []*chain.Certificate) {
	if e := m.find(ref); e != nil && e.admitted() {
		return e.block, e.unfolded()
	}
	return nil, nil
}
