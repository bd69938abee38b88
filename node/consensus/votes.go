package consensus

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// firstIn returns the endorsement of a signer that the slot has kept, if any.
func (s *slotState) firstIn(signer *chain.PublicKey) *chain.Endorsement {
	for k := range s.tallies {
		t := &s.tallies[k]
		if i := t.committee.Find(signer); i >= 0 && t.counted.has(i) {
			return t.votes[i]
		}
	}
	return nil
}

func (m *Machine) onEndorsement(e *chain.Endorsement, from int) {
	if !m.params.Defence || !m.recent(e.Slot) || !wellPlaced(e.Slot, e.Block) {
		return
	}
	s := m.slot(e.Slot)
	if first := s.firstIn(&e.Signer); first != nil {
		if first != e && first.Block != e.Block {
			m.prove(first.Claim(), e.Claim())
		}
		return
	}
	var t *tally
	if i := slices.IndexFunc(s.tallies, func(t tally) bool { return t.block == e.Block }); i >= 0 {
		t = &s.tallies[i]
	} else {
		table, _ := m.voteTable(e.Slot, e.Block, nil)
		t = &tally{ballot: m.cfg.Chain.ballot(e.Slot, e.Block, table.Draw(e.Slot))}
	}
	member := t.committee.Find(&e.Signer)
	if member < 0 {
		return
	}
	if t.seats == 0 {
		s.tallies = append(s.tallies, *t)
		t = &s.tallies[len(s.tallies)-1]
	}
	reached := t.seats > 0 && m.enough(t.seats)
	t.count(member, e)
	m.relayEndorsement(e, from)
	if !reached && m.enough(t.seats) && !m.knows(e.Slot, e.Block) {
		c := t.certificate(e.Slot)
		m.onCertificate(c, derived, nil)
		m.fold(c, t)
	}
}

// knows reports whether a certificate of this identity is held.
func (m *Machine) knows(slot chain.Slot, block chain.Ref) bool {
	e := m.find(block)
	if e == nil {
		return false
	}
	_, found := e.findCertificate(slot)
	return found
}

// onCertificate checks a certificate. The block that it endorses may be given,
// if it came with it.
func (m *Machine) onCertificate(c *chain.Certificate, from int, block *chain.Block) {
	if !m.params.Defence || !m.plausible(c.Slot) || !wellPlaced(c.Slot, c.Block) || m.knows(c.Slot, c.Block) && !m.retract(c, block) {
		return
	}
	if c.Block.Slot < m.lastFinal(c.Slot.Thread()).Slot {
		return
	}
	if table, _ := m.voteTable(c.Slot, c.Block, block); m.quorate(c, table.Draw(c.Slot)) {
		m.learn(c, from)
	}
}

// retract drops the certificate that is held in place of another, if it was counted on
// a guess at the stake table that has since proved wrong. It would be dropped when its
// block is admitted, but by then it would have kept the true one out.
func (m *Machine) retract(c *chain.Certificate, block *chain.Block) bool {
	if m.rules < 3 || m.params.EpochOf(c.Slot) < 2 {
		return false
	}
	e := m.find(c.Block)
	if e.admitted() {
		return false
	}
	at, _ := e.findCertificate(c.Slot)
	if table, exact := m.voteTable(c.Slot, c.Block, block); !exact || m.quorate(e.unfolded()[at], table.Draw(c.Slot)) {
		return false
	}
	e.certificates, e.certified = slices.Delete(e.certificates, at, at+1), e.certified && c.Slot != e.Slot
	return true
}

// learn takes in a certificate that has been checked.
func (m *Machine) learn(c *chain.Certificate, from int) {
	if c.Block.Slot < m.lastFinal(c.Slot.Thread()).Slot || m.knows(c.Slot, c.Block) {
		return
	}
	m.crossCheck(c)
	e := m.entry(c.Block)
	if e.dead() || m.passed(e) {
		return
	}
	m.stats.Certificates++
	m.emit(evidence.Event{Kind: evidence.Certified, Slot: c.Slot, ID: c.Block.ID, Count: int64(c.Seats())})
	if m.recent(c.Slot) {
		m.relayCertificate(c, from)
	}
	m.keep(e, c)
	switch {
	case e.state == missing:
		m.wantBlock(e, from)
	case e.state == lapsed && e.certified:
		m.attach(e)
	}
}

// keep files a certificate under its block, and in the journal once that is admitted.
func (m *Machine) keep(e *entry, c *chain.Certificate) {
	number := m.journal
	if e.admitted() && !m.restoring {
		number = m.record(Record{Certificate: c})
	}
	if e.vertex != nil {
		m.exhibit(evidence.Exhibit{Certificate: c})
	}
	m.step(evidence.Step{Kind: evidence.StepCounted, Slot: c.Slot, Block: e.Ref, Count: c.Size()})
	at, found := e.findCertificate(c.Slot)
	if !found {
		e.certificates = slices.Insert(e.certificates, at, c)
	}
	if c.Slot == e.Slot {
		e.certified, e.stored.certificate, m.retry = true, number, true
	}
	m.weigh(e)
}

// crossCheck looks for signers who also endorsed another block in the slot.
func (m *Machine) crossCheck(c *chain.Certificate) {
	s := m.findSlot(c.Slot)
	if s == nil || len(s.tallies) == 0 || len(s.tallies) == 1 && s.tallies[0].block == c.Block {
		return
	}
	for i := range c.Votes {
		if first := s.firstIn(&c.Votes[i].Signer); first != nil && first.Block != c.Block {
			m.prove(first.Claim(), c.Endorsement(&c.Votes[i]).Claim())
		}
	}
}
