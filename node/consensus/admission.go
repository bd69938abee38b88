package consensus

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/clique"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// Bounds on the blocks that are held. What falls out comes back by range sync
// if it matters.
const (
	maxParked      = 1024
	maxParkedBytes = 64 << 20
	maxEarly       = 2 // per slot: one to keep, and one to prove equivocation
	// The graph nears this size only when the defence or a repair is off.
	maxGraph = 2048
	// With the defence off, first-in does not bound the blocks that are remembered.
	maxEntries = 1 << 14
	// Rejections beyond this in one period are counted and not reported.
	maxRejections = 32
)

type earlyBlock struct {
	block *chain.Block
	from  int
}

// onBlock takes a block in, if it is the first of its slot or is needed.
func (m *Machine) onBlock(b *chain.Block, from int, answer bool) {
	e := m.find(b.Ref())
	if e != nil && e.state != missing || !m.plausible(b.Slot) {
		return
	}
	needed := e != nil && (len(e.certificates) > 0 || e.want.asParent && !m.params.Repairs.CertifiedParents)
	if !m.recent(b.Slot) && (b.Slot <= m.lastFinal(b.Slot.Thread()).Slot || !needed && m.lapses()) {
		return
	}
	if s := m.findSlot(b.Slot); s != nil && s.first != nil && s.first.Producer == b.Producer {
		if s.first.Content != b.Content {
			m.prove(s.first.Claim(), b.Claim())
		}
		if b.Slot+keptExecuted < m.unsettled {
			return // it may be a copy of a final block that is no longer in memory
		}
	}
	exact, err := m.check(b)
	if err != nil {
		m.reject(b, err)
		return
	}
	if b.Slot > m.current {
		m.holdEarly(b, from)
		return
	}
	for _, c := range b.Certificates {
		m.learn(c, from)
	}

	s := m.slot(b.Slot)
	fresh := s.first == nil || !m.params.Defence
	if s.first == nil {
		header := b.Header
		s.first = &header
	}
	if !fresh && !needed && s.first.Content != b.Content || m.full(e == nil) {
		m.stats.IgnoredBlocks++
		return
	}
	if fresh && (!answer || b.Slot+2*chain.OnePeriod > m.current) {
		m.relayBlock(b, from)
	}

	e = m.entry(b.Ref())
	m.hold(e, b)
	e.state, e.from, e.guessed, e.since, e.taken = parked, from, !exact, m.current, m.now
	if m.admit(e); e.state == parked {
		m.park(e)
	}
}

// full reports whether there is no room for another block.
func (m *Machine) full(newEntry bool) bool {
	return len(m.live) >= maxGraph+4*m.params.Finality || newEntry && !m.params.Defence && len(m.entries) >= maxEntries
}

func (m *Machine) lapses() bool { return m.params.Defence && m.params.Repairs.Lapse }

func (m *Machine) reject(b *chain.Block, why error) {
	m.stats.RejectedBlocks++
	if m.stats.rejections++; m.stats.rejections <= maxRejections {
		m.emit(evidence.Event{Kind: evidence.Rejected, Slot: b.Slot, ID: b.ID, Who: m.cfg.Chain.Name(b.Producer), What: why.Error()})
	}
}

func (m *Machine) holdEarly(b *chain.Block, from int) {
	rivals := 0
	for _, e := range m.early {
		if e.block.ID == b.ID {
			return
		}
		if e.block.Slot == b.Slot {
			rivals++
		}
	}
	if rivals < maxEarly {
		m.early = append(m.early, earlyBlock{b, from})
	}
}

func (m *Machine) releaseEarly() {
	waiting := m.early
	m.early = nil
	for _, e := range waiting {
		if e.block.Slot > m.current {
			m.early = append(m.early, e)
		} else {
			m.onBlock(e.block, e.from, false)
		}
	}
}

func (m *Machine) park(e *entry) {
	at, _ := slices.BinarySearchFunc(m.parked, e, bySlot)
	m.parked = slices.Insert(m.parked, at, e)
	bytes := 0
	for i, p := range m.parked {
		if p.state != parked {
			continue
		}
		// The latest go first: they are the furthest from being admitted.
		if bytes += p.block.Size(); i >= maxParked || bytes > maxParkedBytes {
			m.release(p, missing)
		}
	}
	m.parked = slices.DeleteFunc(m.parked, func(p *entry) bool { return p.state != parked })
}

// unpark tries the parked blocks again. They are in slot order, so parents go first.
func (m *Machine) unpark() {
	for _, e := range m.parked {
		if e.state == parked {
			m.admit(e)
		}
	}
	m.parked = slices.DeleteFunc(m.parked, func(e *entry) bool { return e.state != parked })
	m.retry = false
}

// admit applies rules 5 and 6 to a parked block, and asks for what it lacks.
func (m *Machine) admit(e *entry) {
	if m.doomed(e) {
		m.discard(e)
		return
	}
	waiting := false
	for _, ref := range e.block.Parents {
		p := m.entry(ref)
		if !p.admitted() || !m.usable(p) {
			m.wantParent(p, e.from)
			waiting = true
		}
	}
	if waiting {
		return
	}
	if e.guessed {
		if _, err := m.check(e.block); err != nil {
			m.reject(e.block, err)
			m.release(e, invalid)
			return
		}
	}
	e.state = lapsed
	if !m.attach(e) {
		return
	}
	m.stats.AdmittedBlocks++
	m.exhibitBlock(e)
	m.emit(evidence.Event{Kind: evidence.Admitted, Slot: e.Slot, ID: e.ID, Block: m.describe(e)})
	e.stored = archived{slot: e.Slot, block: m.record(Record{Block: e.block})}

	provisional := e.unfolded()
	e.certificates, e.certified = nil, !m.params.Defence
	for _, c := range provisional {
		if table, _ := m.voteTable(c.Slot, c.Block, nil); m.quorate(c, table.Draw(c.Slot)) {
			m.keep(e, c)
		}
	}
	m.weigh(e)
	// A guess may have turned away a certificate that this block has now proved good.
	for _, c := range e.block.Certificates {
		m.learn(c, e.from)
	}
	if m.overdue(e) {
		m.withdraw(e)
	}
	m.retry = true
}

// usable reports whether an admitted block may be a parent.
func (m *Machine) usable(p *entry) bool {
	return p.certified || p.state == final || !m.params.Repairs.CertifiedParents
}

// doomed reports whether a block is stale for all to see: finality has passed
// it, or one of its parents.
func (m *Machine) doomed(e *entry) bool {
	for k, ref := range e.block.Parents {
		p := m.find(ref)
		if p != nil && p.dead() || ref.Slot <= m.lastFinal(k).Slot && (p == nil || p.state != final || p.vertex == nil) {
			return true
		}
	}
	return m.passed(e)
}

// attach puts a lapsed block in the graph, and reports whether it is there.
func (m *Machine) attach(e *entry) bool {
	if e.vertex != nil {
		m.graph.Return(e.vertex)
		e.state, m.undecided = active, true
		return true
	}
	if m.doomed(e) {
		m.discard(e)
		return false
	}
	parents := make([]*clique.Vertex, len(e.block.Parents))
	for k, ref := range e.block.Parents {
		p := m.find(ref)
		// Without certified-parents, a block can build on one that has lapsed.
		if p != nil && p.state == lapsed && p.vertex == nil && m.attach(p) {
			m.graph.Lapse(p.vertex)
			p.state = lapsed
		}
		if p == nil || p.vertex == nil {
			m.release(e, missing)
			return false
		}
		parents[k] = p.vertex
	}
	v, err := m.graph.Add(e.Ref, parents)
	if err != nil {
		m.reject(e.block, err)
		m.release(e, invalid)
		return false
	}
	e.vertex, e.state, m.undecided = v, active, true
	if v.Status() == clique.Stale {
		m.discard(e)
		return false
	}
	m.live = append(m.live, e)
	if e.stored.block != 0 { // it returns, and what was kept for it counts from now on
		for _, c := range e.unfolded() {
			m.exhibit(evidence.Exhibit{Certificate: c})
		}
	}
	m.weigh(e)
	return true
}

func (m *Machine) discard(e *entry) {
	m.stats.StaleBlocks++
	m.emit(evidence.Event{Kind: evidence.Stale, Slot: e.Slot, ID: e.ID})
	m.release(e, stale)
}

// overdue reports whether a block has gone a whole period without a certificate.
func (m *Machine) overdue(e *entry) bool {
	return m.lapses() && !e.certified && e.Slot+chain.OnePeriod <= m.current
}

func (m *Machine) lapse() {
	for i := len(m.live) - 1; i >= 0; i-- {
		if e := m.live[i]; e.state == active && m.overdue(e) {
			m.withdraw(e)
		}
	}
}

func (m *Machine) withdraw(e *entry) {
	m.step(evidence.Step{Kind: evidence.StepLapsed, Block: e.Ref})
	m.emit(evidence.Event{Kind: evidence.Lapsed, Slot: e.Slot, ID: e.ID})
	e.state, m.undecided = lapsed, true
	if m.graph.Lapse(e.vertex) {
		m.detach(e)
	}
}
