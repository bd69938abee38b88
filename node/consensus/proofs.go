package consensus

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

const (
	maxProofs        = 8192
	maxDenunciations = 16 // that this node puts in one block
)

// proofs holds one proof per offence, for the lifetime of proofs.
type proofs struct {
	known map[chain.Offence]bool
	list  []*chain.Proof
}

func (m *Machine) includable(p *chain.Proof, in chain.Slot) bool {
	return p.Slot <= in && in.Period() <= p.Slot.Period()+uint64(m.params.ProofLifetime)
}

func (m *Machine) prove(a, b chain.Claim) { m.keepProof(chain.NewProof(a, b), derived) }

// onProof takes a neighbour's proof. It must accuse a key drawn for the slot,
// or anyone could fill the pool with proofs against keys made for the purpose.
func (m *Machine) onProof(p *chain.Proof, from int) {
	if m.proofs.known[p.Offence] || !p.WellFormed() || !m.plausible(p.Slot) || !m.includable(p, max(p.Slot, m.current)) {
		return
	}
	committee := m.Committee(p.Slot)
	if p.Purpose == chain.ForBlock && committee.Producer == p.Signer || p.Purpose == chain.ForEndorsement && committee.Seats(&p.Signer) > 0 {
		m.keepProof(p, from)
	}
}

func (m *Machine) keepProof(p *chain.Proof, from int) {
	if m.proofs.known[p.Offence] || len(m.proofs.list) >= maxProofs {
		return
	}
	m.proofs.known[p.Offence] = true
	m.proofs.list = append(m.proofs.list, p)
	m.stats.Proofs++
	m.step(evidence.Step{Kind: evidence.StepProved, Slot: p.Slot, Sum: chain.ID(p.Signer), Count: int(p.Purpose)})
	m.emit(evidence.Event{Kind: evidence.Proven, Slot: p.Slot, Who: m.cfg.Chain.Name(p.Signer), What: p.Purpose.String()})
	m.relayProof(p, from)
}

func (m *Machine) expireProofs() {
	m.proofs.list = slices.DeleteFunc(m.proofs.list, func(p *chain.Proof) bool {
		expired := !m.includable(p, max(p.Slot, m.current))
		if expired {
			delete(m.proofs.known, p.Offence)
		}
		return expired
	})
}

// denunciations picks the proofs that would still take coins in a block with
// the given parents, as many as fit in the room.
func (m *Machine) denunciations(slot chain.Slot, parents []chain.Ref, room int) (picked []*chain.Proof) {
	if len(m.proofs.list) == 0 {
		return nil
	}
	included := map[chain.Offence]bool{}
	for _, parent := range parents {
		for b := range m.unexecuted(parent) {
			for _, p := range b.Denunciations {
				included[p.Offence] = true
			}
		}
	}
	for _, p := range m.proofs.list {
		if len(picked) == min(maxDenunciations, room/chain.ProofSize) {
			break
		}
		if m.includable(p, slot) && !included[p.Offence] && !m.ledger.Punished(p.Offence) && m.ledger.Deposit(p.Signer) > 0 {
			picked = append(picked, p)
		}
	}
	return picked
}
