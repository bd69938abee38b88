package consensus

import (
	"errors"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/clique"
	"github.com/cliquenet/cliquenet/node/draw"
)

// The ways in which a block breaks admission rules 1 and 4. Package clique has
// those of rules 3 and 6; rules 2 and 5 only make a block wait.
var (
	errProducer     = errors.New("it is not signed by the slot's producer")
	errSize         = errors.New("it is larger than block_size")
	errOperation    = errors.New("an operation is malformed")
	errExpiry       = errors.New("an operation has expired, or expires beyond the lifetime")
	errThread       = errors.New("an operation belongs to another thread")
	errDenunciation = errors.New("a denunciation is malformed, or outside the lifetime of proofs")

	errEndorsed   = errors.New("a certificate does not endorse its thread parent")
	errCertSlot   = errors.New("a certificate is in the wrong thread, or not earlier than the block")
	errRepeated   = errors.New("a certificate is repeated")
	errSeats      = errors.New("a certificate's seats do not match the draw, or fall short of the threshold")
	errOwnSlot    = errors.New("it lacks its thread parent's own-slot certificate")
	errUndefended = errors.New("it has certificates, and the defence is off")
)

// check applies the rules that need no parent: 1, 3 and 4. Unless exact, it had
// to guess a stake table, and must be repeated once the parents are admitted.
func (m *Machine) check(b *chain.Block) (exact bool, err error) {
	if len(b.Parents) != m.params.Threads {
		return true, clique.ErrParentSlot
	}
	for k, p := range b.Parents {
		if p.Slot.Thread() != k || p.Slot >= b.Slot {
			return true, clique.ErrParentSlot
		}
	}
	table, exact := m.blockTable(b.Slot, b.Parents)
	if table.Draw(b.Slot).Producer != b.Producer {
		return exact, errProducer
	}
	if err := m.checkContents(b); err != nil {
		return true, err
	}
	sure, err := m.checkCertificates(b)
	return exact && sure, err
}

func (m *Machine) checkContents(b *chain.Block) error {
	if b.Size() > m.params.BlockSize {
		return errSize
	}
	for _, o := range b.Operations {
		switch {
		case o.Check() != nil:
			return errOperation
		case !o.Live(b.Slot.Period(), m.params):
			return errExpiry
		case o.Sender.Thread(m.params.Threads) != b.Slot.Thread():
			return errThread
		}
	}
	for _, p := range b.Denunciations {
		if !p.WellFormed() || !m.includable(p, b.Slot) {
			return errDenunciation
		}
	}
	return nil
}

func (m *Machine) checkCertificates(b *chain.Block) (exact bool, err error) {
	if !m.params.Defence {
		if len(b.Certificates) > 0 {
			return true, errUndefended
		}
		return true, nil
	}
	parent := b.Parents[b.Slot.Thread()]
	exact = true
	seen := make(map[chain.Slot]bool, len(b.Certificates))
	for _, c := range b.Certificates {
		switch {
		case c.Block != parent:
			return true, errEndorsed
		case c.Slot >= b.Slot || !wellPlaced(c.Slot, c.Block):
			return true, errCertSlot
		case seen[c.Slot]:
			return true, errRepeated
		}
		seen[c.Slot] = true
		table, sure := m.voteTable(c.Slot, c.Block, nil)
		if exact = exact && sure; !m.quorate(c, table.Draw(c.Slot)) {
			return sure, errSeats
		}
	}
	if parent.Slot.Period() > 0 && !seen[parent.Slot] {
		return true, errOwnSlot
	}
	return exact, nil
}

// wellPlaced reports whether a slot's committee may endorse a block.
func wellPlaced(slot chain.Slot, block chain.Ref) bool {
	return slot.Period() > 0 && block.Slot.Thread() == slot.Thread() && block.Slot <= slot
}

// quorate reports whether distinct signers hold the seats that they claim, and enough.
func (m *Machine) quorate(c *chain.Certificate, committee *draw.Committee) bool {
	for i := range c.Votes {
		if v := &c.Votes[i]; v.Seats == 0 || int(v.Seats) != committee.Seats(&v.Signer) {
			return false
		}
	}
	return c.Distinct() && m.enough(c.Seats())
}

func (m *Machine) enough(seats int) bool { return seats >= m.params.Threshold }
