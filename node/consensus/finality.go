package consensus

import (
	"iter"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/clique"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// weigh gives a block its anchored weight: 1 + the certificates that endorse it.
func (m *Machine) weigh(e *entry) {
	if e.vertex != nil && e.state != final {
		m.graph.SetWeight(e.vertex, 1+len(e.certificates))
		m.undecided = true
	}
}

// weighAsThePaper gives an included certificate to each block that includes
// it, and leaves only the speculative ones on the block that they endorse.
func (m *Machine) weighAsThePaper() {
	type identity struct {
		slot  chain.Slot
		block chain.Ref
	}
	included := map[identity]bool{}
	for _, e := range m.live {
		if e.state == active {
			for _, c := range e.block.Certificates {
				included[identity{c.Slot, c.Block}] = true
			}
		}
	}
	for _, e := range m.live {
		weight := 1 + len(e.block.Certificates)
		for _, c := range e.certificates {
			if !included[identity{c.Slot, c.Block}] {
				weight++
			}
		}
		m.graph.SetWeight(e.vertex, weight)
	}
}

// decide admits what can be admitted, runs the fork choice, and acts on it.
func (m *Machine) decide() {
	for m.retry || m.undecided {
		if m.retry {
			m.unpark()
		}
		if !m.undecided {
			return
		}
		if !m.params.Repairs.AnchoredWeight {
			m.weighAsThePaper()
		}
		m.undecided = false
		stale, confirmed := m.graph.Decide()
		m.showDecision()
		m.retire(stale)
		for _, v := range confirmed {
			m.finalize(m.find(v.Ref))
		}
		m.settle()
		m.countCliques()
	}
}

func (m *Machine) retire(stale []*clique.Vertex) {
	for _, v := range stale {
		m.discard(m.find(v.Ref))
	}
}

func (m *Machine) countCliques() {
	count, capped := m.graph.Count()
	if count == m.cliques && capped == m.capped {
		return
	}
	m.cliques, m.capped = count, capped
	event := evidence.Event{Kind: evidence.Cliques, Slot: m.current, Count: int64(count)}
	if capped {
		event.What = "cap"
	}
	m.emit(event)
}

func (m *Machine) finalize(e *entry) {
	e.state = final
	m.unlist(e)
	thread := e.Slot.Thread()
	m.lastFinal(thread).shareCertificates(e.block)
	if m.finals[thread] = append(m.finals[thread], e); len(m.finals[thread]) > clique.KeptFinals {
		m.detach(m.finals[thread][0])
		m.finals[thread] = slices.Delete(m.finals[thread], 0, 1)
	}
	m.queued[e.Slot] = e
	m.step(evidence.Step{Kind: evidence.StepFinal, Block: e.Ref})
	m.history = evidence.Extend(m.history, e.ID)
	m.stats.FinalBlocks++
	m.stats.FinalOperations += len(e.block.Operations)
	m.retry = m.retry || len(m.parked) > 0
	if !m.restoring {
		m.record(Record{Final: &Finality{Block: e.Ref}})
		m.out.Finals = append(m.out.Finals, evidence.Final{Block: m.describe(e)})
	}
}

// shareCertificates takes a child's copies of a block's certificates, so that its own can go.
func (e *entry) shareCertificates(child *chain.Block) {
	for _, c := range child.Certificates {
		if i, found := e.findCertificate(c.Slot); found && c.Block == e.Ref {
			e.certificates[i] = c
		}
	}
	if !e.isFolded() {
		e.folded = nil
	}
}

// settle executes, in slot order, the slots whose thread has a final block at
// or after them.
func (m *Machine) settle() {
	for ; m.unsettled <= m.lastFinal(m.unsettled.Thread()).Slot; m.unsettled = m.params.Next(m.unsettled) {
		if e := m.queued[m.unsettled]; e != nil {
			delete(m.queued, e.Slot)
			m.execute(e)
		}
	}
}

// keptExecuted is how long an executed block stays at hand for forkTable.
const keptExecuted = 3 * chain.OnePeriod

func (m *Machine) execute(e *entry) {
	m.approach(e.block)
	previous := m.ledger.Last.Slot
	slashes := m.ledger.Execute(e.block)
	m.pool.remove(e.block)
	m.executed = append(m.executed, e)
	m.executed = slices.Delete(m.executed, 0, slices.IndexFunc(m.executed, func(x *entry) bool { return x.Slot+keptExecuted >= e.Slot }))
	if n := len(m.archive); n == 0 || m.archive[n-1].slot < e.Slot { // a snapshot's archive has its tail already
		e.stored.size = uint32(m.answerSize(e))
		m.archive = append(m.archive, e.stored)
	}
	if m.restoring {
		return
	}
	totals := m.ledger.Totals
	m.step(evidence.Step{Kind: evidence.StepExecuted, Block: e.Ref, Sum: totals.Digest})
	m.emit(evidence.Event{Kind: evidence.Executed, Slot: e.Slot, ID: e.ID, Ledger: &evidence.Ledger{
		Previous: previous, Digest: totals.Digest, Supply: totals.Supply, Minted: totals.Minted, Burned: totals.Burned,
	}})
	for _, s := range slashes {
		m.emit(evidence.Event{
			Kind: evidence.Slashed, Slot: s.Slot, ID: e.ID, Who: m.cfg.Chain.Name(s.Signer), What: s.Purpose.String(),
			Count:   int64(s.Burned + s.Paid),
			Penalty: &evidence.Penalty{Burned: s.Burned, Paid: s.Paid, To: m.cfg.Chain.Name(e.block.Producer)},
		})
	}
}

// unexecuted walks from a block down its thread to the last executed one.
func (m *Machine) unexecuted(ref chain.Ref) iter.Seq[*chain.Block] {
	return func(yield func(*chain.Block) bool) {
		for e := m.find(ref); e != nil && e.block != nil && e.Slot >= m.unsettled && yield(e.block); {
			e = m.find(e.block.Parents[e.Slot.Thread()])
		}
	}
}

func (m *Machine) inBlockclique(e *entry) bool {
	return e.state == active && m.graph.InBlockclique(e.vertex)
}

// Heads returns each thread's last certified block in the blockclique that is
// earlier than a slot, or else its last final block.
func (m *Machine) Heads(before chain.Slot) []chain.Ref {
	heads := make([]chain.Ref, m.params.Threads)
	for k := range heads {
		heads[k] = m.lastFinal(k).Ref
	}
	for _, e := range m.live {
		if k := e.Slot.Thread(); e.certified && e.Slot < before && e.Slot > heads[k].Slot && m.inBlockclique(e) {
			heads[k] = e.Ref
		}
	}
	return heads
}

// tip returns the last block of a slot's thread in the blockclique, up to that
// slot, or else the thread's last final block.
func (m *Machine) tip(slot chain.Slot) chain.Ref {
	tip := m.lastFinal(slot.Thread()).Ref
	for _, e := range m.live {
		if e.Slot.Thread() == slot.Thread() && e.Slot <= slot && e.Slot > tip.Slot && m.inBlockclique(e) {
			tip = e.Ref
		}
	}
	return tip
}
