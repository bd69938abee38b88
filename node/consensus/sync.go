package consensus

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

// Bounds on serving a neighbour.
const (
	maxPageBlocks = 128
	maxPageBytes  = 1 << 20
	// Each second a neighbour may have this many bytes of answers, and a block
	// counts for at least minAnswerCost.
	answerBudget  = 16 << 20
	minAnswerCost = 4 << 10
)

// archived is where an executed block is in the journal. These 24 bytes are
// all that stays in memory of an old block.
type archived struct {
	slot               chain.Slot
	block, certificate uint32
	size               uint32
}

type peer struct {
	second   time.Duration // that spent belongs to
	spent    int
	failures int        // range requests in a row that brought nothing
	retry    chain.Slot // not to be asked for a range before this
	fresh    chain.Ref  // one of its last heads, which was too new to be missed

	fetch    *fetch   // of its snapshot
	refused  uint64   // the period in which one was last refused
	served   chain.ID // the seal of the snapshot that it fetches
	servedAt chain.Slot
}

// syncState is the range request that is under way.
type syncState struct {
	peer  int
	from  chain.Slot
	until chain.Slot // when another neighbour may be tried
}

// exchange handles the parts of a message that concern one neighbour alone.
func (m *Machine) exchange(msg *chain.Message, from int) {
	for _, ref := range msg.Announced {
		m.onAnnounced(ref, from)
	}
	if len(msg.Answers) > 0 || msg.More != 0 {
		m.onAnswers(msg.Answers, msg.More, from)
	}
	if len(msg.Requests) > 0 {
		m.onRequests(msg.Requests, from)
	}
	if msg.Range != 0 {
		m.onRange(msg.Range, from)
	}
	if msg.Catchup != nil && m.cfg.Retain > 0 {
		m.onCatchup(msg.Catchup, from)
	}
	if len(msg.Heads) == m.params.Threads {
		m.decide()
		m.onHeads(msg.Heads, from)
	}
}

func (m *Machine) afford(neighbour, bytes int) bool {
	p := m.peers[neighbour]
	if second := m.now.Truncate(time.Second); second != p.second {
		p.second, p.spent = second, 0
	}
	if p.spent >= answerBudget {
		m.stats.RefusedRequests++
		return false
	}
	p.spent += max(bytes, minAnswerCost)
	return true
}

// onHeads asks for a head that is just ahead, and for a whole range if the
// neighbour is far ahead, or prefers another clique: then it knows blocks or
// certificates that this node does not.
func (m *Machine) onHeads(heads []chain.Ref, from int) {
	var own []chain.Ref
	onItsWay := func(ref chain.Ref) bool { return m.params.Start(ref.Slot) > m.now-m.params.Period/4 }
	p := m.peers[from]
	earlier := p.fresh
	p.fresh = chain.Ref{}
	for k, ref := range heads {
		// A neighbour that fills every slot of a thread may send its heads just after each
		// block. They are never overdue then, so the one that it named last time stands in.
		if m.rules >= 3 && p.fresh.Slot == 0 && onItsWay(ref) {
			if p.fresh = ref; earlier.Slot != 0 && earlier.Slot.Thread() == k {
				ref = earlier
			}
		}
		if ref.Slot.Thread() != k || ref.Slot <= m.lastFinal(k).Slot || onItsWay(ref) {
			continue
		}
		e := m.find(ref)
		if e != nil && (e.dead() || e.certified && m.inBlockclique(e)) {
			continue
		}
		if own == nil {
			own = m.Heads(m.current + 1)
		}
		if ref.Slot > own[k].Slot+2*chain.OnePeriod || e != nil && (e.certified && e.admitted() || e.since+chain.OnePeriod <= m.current) {
			if m.current >= m.sync.until && m.current >= p.retry {
				m.askRange(m.unsettled, from)
			}
			return
		}
		if m.slot(ref.Slot).announced >= maxAnnounced+len(m.peers) {
			continue
		}
		m.slot(ref.Slot).announced++
		e = m.entry(ref)
		e.want.certified = true
		m.wantBlock(e, from)
	}
}

func (m *Machine) askRange(start chain.Slot, to int) {
	// A neighbour counts as failed until it helps. It may be one whose heads
	// arrive and that hears nothing, and then others must get their turn.
	p := m.peers[to]
	p.retry = m.current + chain.Slot(1+min(p.failures, 4))*chain.OnePeriod + 1
	p.failures++
	m.sync = syncState{peer: to, from: start, until: m.current + chain.OnePeriod}
	m.Send([]int{to}, &chain.Message{Range: start})
}

func (m *Machine) onAnswers(answers []chain.Answer, more chain.Slot, from int) {
	before := m.journal
	for _, a := range answers {
		for _, c := range a.Certificates {
			m.onCertificate(c, from, a.Block)
		}
		m.onBlock(a.Block, from, true)
		// Deciding block by block keeps the graph small however long the range.
		m.decide()
	}
	if from != m.sync.peer {
		return
	}
	helped, until := m.journal > before, m.sync.until
	if helped {
		m.peers[from].failures, m.peers[from].retry = 0, 0
	}
	if more > m.sync.from && more <= m.current {
		if m.askRange(more, from); !helped {
			m.sync.until = until
		}
	}
}

// onRange sends a page of the chain from a slot on: executed blocks from the
// journal, then the rest from memory with their speculative certificates too.
func (m *Machine) onRange(start chain.Slot, from int) {
	if !m.afford(from, 16*minAnswerCost) {
		return
	}
	if start < m.Oldest() {
		m.offerSnapshot(from)
		return
	}
	page := new(chain.Message)
	count, bytes, last := 0, 0, chain.Slot(0)
	fits := func(slot chain.Slot, size int) bool {
		// A page ends between slots, so that the next can start from one.
		full := count >= maxPageBlocks && slot != last || count > 0 && bytes+size > maxPageBytes
		if full {
			page.More = max(slot, m.params.Next(start))
			return false
		}
		count, bytes, last = count+1, bytes+size, slot
		m.afford(from, size)
		return true
	}

	first := m.archiveIndex(start)
	end := first
	for end < len(m.archive) && fits(m.archive[end].slot, int(m.archive[end].size)) {
		end++
	}
	if page.More == 0 {
		for _, e := range m.unsettledEntries(start) {
			a := m.answer(e, true)
			if !fits(e.Slot, a.Size()) {
				break
			}
			page.Answers = append(page.Answers, a)
		}
	}
	m.send([]int{from}, page, m.archive[first:end:end])
}

// unsettledEntries returns the final and active blocks not yet executed, in
// slot order from a slot on.
func (m *Machine) unsettledEntries(start chain.Slot) (entries []*entry) {
	for _, e := range m.all {
		if e.Slot >= max(start, m.unsettled) && (e.state == final || e.vertex != nil) {
			entries = append(entries, e)
		}
	}
	slices.SortStableFunc(entries, bySlot)
	return entries
}
