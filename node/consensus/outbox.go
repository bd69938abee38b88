package consensus

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

const (
	// A block larger than this is announced to the neighbours that should have
	// it already, and sent to them only if they ask.
	largeBlock = 16 << 10
	// In a mesh the author of a message reaches everyone, and relays only make
	// up for broken links. So a node relays to just this many overlapping
	// neighbours, those that follow it; the relays still cover the whole ring.
	overlapFanout = 8
	// A bundle is sent as soon as it is this large, and so stays below the
	// limits of a message.
	maxBundle = 1 << 20
)

// The outbox gathers what is to be relayed into one bundle. A block, or a vote
// of this node's own, sends the bundle at once; other votes wait for company
// until RelayDelay after they reached the node.
type outbox struct {
	relayed, others []int   // the neighbours that get relays, and the rest
	distant         []int   // the neighbours that do not overlap
	onward          [][]int // in step with relayed, and made when needed: all of those but that one

	bundle  chain.Message // for relayed
	own     chain.Message // for others: the part that this node signed
	bytes   int
	source  int // the neighbour that the whole bundle came from, if one did
	flushAt time.Duration
	waited  time.Duration // by the message in hand, before the machine got it

	operations   []batch
	operationsAt time.Duration
}

type batch struct {
	from       int
	operations []*chain.Operation
}

func newOutbox(cfg *Config) outbox {
	o := outbox{flushAt: Never, operationsAt: Never}
	after, _ := slices.BinarySearch(cfg.Overlapping, cfg.Self)
	for _, n := range cfg.Neighbours {
		i, overlaps := slices.BinarySearch(cfg.Overlapping, n)
		if !overlaps {
			o.distant = append(o.distant, n)
		}
		if overlaps && (i-after+len(cfg.Overlapping))%len(cfg.Overlapping) >= overlapFanout {
			o.others = append(o.others, n)
		} else {
			o.relayed = append(o.relayed, n)
		}
	}
	o.onward = make([][]int, len(o.relayed))
	return o
}

// addressees returns who gets the bundle: not the neighbour that it came from.
func (o *outbox) addressees() []int {
	i, found := slices.BinarySearch(o.relayed, o.source)
	if !found {
		return o.relayed
	}
	if o.onward[i] == nil {
		o.onward[i] = without(o.relayed, o.source)
	}
	return o.onward[i]
}

// enqueue makes room in the bundle for an item, and reports false if the item
// is not to be relayed.
func (m *Machine) enqueue(from, size int, urgent bool) bool {
	if from == adopted {
		return false
	}
	o := &m.outbox
	if o.bytes > maxBundle {
		m.sendBundle()
	}
	if o.flushAt == Never {
		o.source = from
	} else if o.source != from {
		o.source = derived
	}
	o.bytes += size
	if o.flushAt = min(o.flushAt, m.now+max(m.cfg.RelayDelay-o.waited, 0)); urgent || from == Self {
		o.flushAt = m.now
	}
	return true
}

func (m *Machine) relayBlock(b *chain.Block, from int) {
	o := &m.outbox
	switch {
	case b.Size() <= largeBlock:
		if m.enqueue(from, b.Size(), true) {
			o.bundle.Blocks = append(roomy(o.bundle.Blocks), b)
			if from == Self && len(o.others) > 0 {
				o.own.Blocks = append(o.own.Blocks, b)
			}
		}
	case from == Self:
		m.Send(m.cfg.Neighbours, &chain.Message{Blocks: []*chain.Block{b}})
	case m.enqueue(from, 64, true):
		m.Send(without(o.distant, from), &chain.Message{Blocks: []*chain.Block{b}})
		o.bundle.Announced = append(o.bundle.Announced, b.Ref())
	}
}

func (m *Machine) relayEndorsement(e *chain.Endorsement, from int) {
	if o := &m.outbox; (from == Self || !m.knows(e.Slot, e.Block)) && m.enqueue(from, 160, false) {
		o.bundle.Endorsements = append(roomy(o.bundle.Endorsements), e)
		if from == Self && len(o.others) > 0 {
			o.own.Endorsements = append(o.own.Endorsements, e)
		}
	}
}

// relayCertificate sends a certificate in place of the endorsements that it
// makes redundant. Those of other blocks still travel, so a double endorsement
// still meets its twin.
func (m *Machine) relayCertificate(c *chain.Certificate, from int) {
	if b := &m.outbox.bundle; m.enqueue(from, c.Size(), false) {
		b.Certificates = append(roomy(b.Certificates), c)
		b.Endorsements = slices.DeleteFunc(b.Endorsements, func(e *chain.Endorsement) bool {
			return e.Slot == c.Slot && e.Block == c.Block
		})
	}
}

func (m *Machine) relayProof(p *chain.Proof, from int) {
	if m.enqueue(from, chain.ProofSize, false) {
		m.outbox.bundle.Proofs = append(m.outbox.bundle.Proofs, p)
	}
}

// shareHeads tells every neighbour where this node stands.
func (m *Machine) shareHeads() {
	m.enqueue(derived, 0, false)
	m.outbox.bundle.Heads = m.Heads(m.current + 1)
	m.outbox.own.Heads = m.outbox.bundle.Heads
}

func (m *Machine) relayOperations(operations []*chain.Operation, from int) {
	o := &m.outbox
	if len(operations) == 0 || from != Self && len(without(o.distant, from)) == 0 {
		return
	}
	o.operationsAt = min(o.operationsAt, m.now+max(m.cfg.RelayDelay, m.params.Period/20))
	if i := slices.IndexFunc(o.operations, func(b batch) bool { return b.from == from }); i >= 0 {
		o.operations[i].operations = append(o.operations[i].operations, operations...)
	} else {
		o.operations = append(o.operations, batch{from, operations})
	}
}

// flush sends what has waited long enough. A clock that was set back must not
// hold anything up, hence the second halves of the conditions.
func (m *Machine) flush() {
	o := &m.outbox
	if o.flushAt <= m.now || o.flushAt != Never && o.flushAt > m.now+m.params.Period {
		m.sendBundle()
	}
	if o.operationsAt <= m.now || o.operationsAt != Never && o.operationsAt > m.now+m.params.Period {
		for _, b := range o.operations {
			to := m.cfg.Neighbours
			if b.from != Self {
				to = without(o.distant, b.from)
			}
			for chunk := range slices.Chunk(b.operations, maxBundle/512) {
				m.Send(to, &chain.Message{Operations: chunk})
			}
		}
		o.operations, o.operationsAt = nil, Never
	}
}

func (m *Machine) sendBundle() {
	o := &m.outbox
	bundle := o.bundle
	o.bundle = chain.Message{}
	bundle.Blocks, o.bundle.Blocks = handOver(bundle.Blocks)
	bundle.Endorsements, o.bundle.Endorsements = handOver(bundle.Endorsements)
	bundle.Certificates, o.bundle.Certificates = handOver(bundle.Certificates)
	m.Send(o.addressees(), &bundle)
	if len(o.others) > 0 && !o.own.Empty() {
		own := o.own
		m.Send(o.others, &own)
		o.own = chain.Message{}
	}
	o.bytes, o.flushAt = 0, Never
}

// Send sends a message to some neighbours, ahead of the bundle.
func (m *Machine) Send(to []int, msg *chain.Message) { m.send(to, msg, nil) }

func (m *Machine) send(to []int, msg *chain.Message, stored []archived) {
	if len(to) == 0 {
		return
	}
	if msg = m.conduct.Outgoing(m, msg); !msg.Empty() || len(stored) > 0 {
		m.out.Sends = append(m.out.Sends, Send{To: to, message: msg, stored: stored})
		m.step(evidence.Step{Kind: evidence.StepSent, Message: msg, To: to, Count: len(stored)})
	}
}

func without(peers []int, peer int) []int {
	if i, found := slices.BinarySearch(peers, peer); found {
		return slices.Concat(peers[:i], peers[i+1:])
	}
	return peers
}
