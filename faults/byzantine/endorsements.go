package byzantine

import (
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// Endorse withholds, diverts, doubles or delays an endorsement.
func (a *Adversary) Endorse(m *consensus.Machine, slot chain.Slot, block chain.Ref) {
	a.timeArrival(m, slot, block)
	if a.withhold(m, faults.WithholdEndorsements, slot) {
		return
	}
	if a.does(faults.Fork) && block.Slot != slot {
		block = outsider(m, slot, block)
	}
	if !a.does(faults.Late) && !a.does(faults.DoubleEndorse) {
		a.Honest.Endorse(m, slot, block)
		a.repeatVote(m, slot, block)
		return
	}
	at := m.Now()
	if a.does(faults.Late) {
		// A certificate that needs it then forms just as the block lapses.
		at = params(m).Start(slot) + params(m).Period*99/100
		acted(m, faults.Late, slot, 1)
	}
	vote := func(to []int, block chain.Ref) {
		a.sendAt(m, at, to, &chain.Message{Endorsements: []*chain.Endorsement{m.SignEndorsement(slot, block)}})
	}
	if !a.does(faults.DoubleEndorse) {
		vote(m.Config().Neighbours, block)
		return
	}
	a.guilty = true
	halves := deal(m, 2)
	vote(halves[0], block)
	vote(halves[1], rival(m, slot, block))
	acted(m, faults.DoubleEndorse, slot, 1)
}

// timeArrival learns the network's delay from the moment at which the machine
// asks to endorse another node's block.
func (a *Adversary) timeArrival(m *consensus.Machine, slot chain.Slot, block chain.Ref) {
	b, _ := m.Lookup(block)
	if b == nil || b.Slot != slot || b.Producer == m.Config().Signer.Key {
		return
	}
	if lag := m.Now() - params(m).Start(slot); lag > 0 && (a.lag == 0 || lag < a.lag) {
		a.lag = lag
	}
}

// outsider returns the slot's own block, which the blockclique has left out,
// or else the honest choice. It makes all who fork back each other's blocks.
func outsider(m *consensus.Machine, slot chain.Slot, honest chain.Ref) chain.Ref {
	for _, v := range m.Blocks() {
		if b, _ := m.Lookup(v.Ref); b != nil && b.Slot == slot {
			return v.Ref
		}
	}
	return honest
}

// rival returns another block that a slot's committee might endorse: the
// thread parent of the given one, or failing that a block that does not exist.
func rival(m *consensus.Machine, slot chain.Slot, block chain.Ref) chain.Ref {
	if b, _ := m.Lookup(block); b != nil {
		return b.Parents[slot.Thread()]
	}
	return chain.Ref{Slot: slot, ID: block.ID}
}
