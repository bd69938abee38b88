package consensus

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// begin does what a node does when a slot starts.
func (m *Machine) begin(slot chain.Slot) {
	m.decide()
	m.step(evidence.Step{Kind: evidence.StepBegan, Slot: slot})
	if m.params.Defence {
		m.open = append(m.open, slot)
	}
	m.conduct.Begin(m, slot)
	if m.Committee(slot).Producer != m.cfg.Signer.Key {
		return
	}
	if m.now > m.params.Start(slot)+m.params.Period/2 {
		m.stats.MissedSlots++
		return
	}
	if body, ok := m.Draft(slot, m.Heads(slot)); ok && m.reserve(chain.ForBlock, slot) {
		m.conduct.Produce(m, slot, body)
	}
}

// maxIncluded bounds the certificates that this node puts in a block. They also
// get at most a quarter of it, so that operations keep room after a stall.
const maxIncluded = 64

// budget returns how many bytes a block may take: half as many for each empty
// slot since its thread parent. A stall leaves a backlog of certificates and
// operations. A block with all of it may take more than t0/2 to cross a slow
// link, and is then not endorsed; nor is the next, which has more, and so for ever.
// Without anchored-weight the certificates in a block are its weight, so it keeps its size.
func (m *Machine) budget(slot, parent chain.Slot) int {
	if m.rules < 3 || !m.params.Defence || !m.params.Repairs.AnchoredWeight {
		return m.params.BlockSize
	}
	return max(m.params.BlockSize>>(slot.Period()-parent.Period()-1), chain.MinBlockSize)
}

// Draft fills a block with the given parents. It reports false if no valid
// block can be built on them.
func (m *Machine) Draft(slot chain.Slot, parents []chain.Ref) (chain.Body, bool) {
	body := chain.Body{Parents: parents}
	parent := m.find(parents[slot.Thread()])
	if parent == nil || !parent.certified || slices.ContainsFunc(parents, func(p chain.Ref) bool { return p.Slot >= slot }) {
		return body, false
	}
	budget := m.budget(slot, parent.Slot)
	room, allowance := budget-body.Size(), budget/4
	for _, c := range parent.unfolded() {
		if c.Slot == parent.Slot || c.Slot < slot && c.Size() <= allowance && len(body.Certificates) < maxIncluded {
			body.Certificates = append(body.Certificates, c)
			room, allowance = room-c.Size(), allowance-c.Size()
		}
	}
	if room < 0 {
		// The parent's own certificate is a must, and may take more than the budget.
		return body, budget-room <= m.params.BlockSize
	}
	body.Denunciations = m.denunciations(slot, parents, room)
	body.Operations = m.operations(slot, parent.Ref, room-len(body.Denunciations)*chain.ProofSize)
	return body, true
}

// endorse closes the open slots whose block has come, or whose time is up.
func (m *Machine) endorse() {
	for i := 0; i < len(m.open); {
		slot := m.open[i]
		age := m.now - m.params.Start(slot)
		timedOut := age >= m.params.Period/2
		if s := m.findSlot(slot); !timedOut && (s == nil || s.held == 0) {
			i++
			continue
		}
		target := m.tip(slot)
		if target.Slot != slot && !timedOut {
			i++
			continue
		}
		m.open = slices.Delete(m.open, i, i+1)
		m.step(evidence.Step{Kind: evidence.StepChose, Slot: slot, Block: target})
		if age > m.params.Period || target.Slot > slot {
			continue
		}
		if table, _ := m.voteTable(slot, target, nil); table.Draw(slot).Seats(&m.cfg.Signer.Key) > 0 && m.reserve(chain.ForEndorsement, slot) {
			m.conduct.Endorse(m, slot, target)
			m.decide()
		}
	}
}

// reserve enters a slot in the signing record, and reports false if it may
// have been signed before.
func (m *Machine) reserve(purpose chain.Purpose, slot chain.Slot) bool {
	i := slot.Thread()
	if purpose == chain.ForEndorsement {
		i += m.params.Threads
	}
	if uint64(m.signed[i]) >= slot.Period() {
		return false
	}
	m.signed[i] = uint32(slot.Period())
	m.out.Signed = slices.Clone(m.signed)
	return true
}

// SignBlock signs a block with the node's key, and reports it.
func (m *Machine) SignBlock(slot chain.Slot, body chain.Body) *chain.Block {
	b := m.cfg.Signer.Block(slot, body)
	m.stats.ProducedBlocks++
	m.step(evidence.Step{Kind: evidence.StepProduced, Body: b})
	m.emit(evidence.Event{Kind: evidence.Produced, Slot: slot, ID: b.ID})
	return b
}

// SignEndorsement signs an endorsement with the node's key, and reports it.
func (m *Machine) SignEndorsement(slot chain.Slot, block chain.Ref) *chain.Endorsement {
	table, _ := m.voteTable(slot, block, nil)
	m.stats.Endorsements++
	m.step(evidence.Step{Kind: evidence.StepEndorsed, Slot: slot, Block: block})
	m.emit(evidence.Event{Kind: evidence.Endorsed, Slot: slot, ID: block.ID, Count: int64(table.Draw(slot).Seats(&m.cfg.Signer.Key))})
	return m.cfg.Signer.Endorse(slot, block)
}
