package consensus

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

const (
	maxWants = 1024
	// A request goes to one neighbour after another, this often in all.
	maxTries = 12
	// Heads followed up per slot, beyond one for each neighbour. Before the third
	// edition of the rules announcements came out of the same count, and stopped at this.
	maxAnnounced = 4
)

// A want is a block, or its certificate, that this node is asking for.
type want struct {
	at        time.Duration // the next request
	neighbour int           // its addressee, as an index into Neighbours
	tries     int
	pending   bool
	asParent  bool  // a kept block builds on it
	certified bool  // the block alone is not enough
	hearsay   bool  // it began with an announcement
	holders   []int // the neighbours that announced it, and have not been asked
}

func (m *Machine) wantParent(e *entry, from int) {
	e.want.asParent = true
	e.want.certified = e.want.certified || m.params.Repairs.CertifiedParents
	m.wantBlock(e, from)
}

func (m *Machine) wantBlock(e *entry, from int) {
	if len(m.wants)-m.hearsay < maxWants {
		m.pursue(e, from)
	}
}

// pursue begins to ask for a block, unless that is under way, given up or needless.
func (m *Machine) pursue(e *entry, from int) bool {
	w := &e.want
	if w.pending || w.tries >= maxTries || !e.lacking() || len(m.cfg.Neighbours) == 0 {
		return false
	}
	w.pending, w.at = true, m.now
	if e.Slot+chain.OnePeriod > m.current {
		w.at += m.params.Period / 10 // it is most likely on its way
	}
	w.neighbour, _ = slices.BinarySearch(m.cfg.Neighbours, from)
	if from < 0 {
		w.neighbour = int(e.ID[0]) + m.cfg.Self
	}
	m.wants = append(m.wants, e)
	return true
}

func (e *entry) lacking() bool {
	return e.state == missing || e.want.certified && !e.certified && !e.dead() && e.state != final
}

func (m *Machine) askForWanted() {
	if len(m.wants) == 0 {
		return
	}
	var asked []int
	requests := map[int][]chain.Ref{}
	m.wants = slices.DeleteFunc(m.wants, func(e *entry) bool {
		w := &e.want
		if w.pending = e.lacking() && !m.passed(e) && w.tries < maxTries; w.pending && w.at <= m.now {
			to := m.cfg.Neighbours[w.neighbour%len(m.cfg.Neighbours)]
			if len(w.holders) > 0 {
				to, w.holders = w.holders[0], w.holders[1:]
			}
			if requests[to] == nil {
				asked = append(asked, to)
			}
			requests[to] = append(requests[to], e.Ref)
			w.at, w.neighbour, w.tries = m.now+m.params.Period/4, w.neighbour+1, w.tries+1
		}
		if !w.pending && w.hearsay {
			w.hearsay, m.hearsay = false, m.hearsay-1
		}
		return !w.pending
	})
	for _, to := range asked {
		m.Send([]int{to}, &chain.Message{Requests: requests[to]})
	}
}

// onAnnounced follows up one announcement per slot and neighbour, which is all
// that an honest one makes. They bear no signature, so any bound that neighbours
// shared, maxWants too, could be used up by one with junk.
func (m *Machine) onAnnounced(ref chain.Ref, from int) {
	e := m.find(ref)
	if !m.recent(ref.Slot) || e != nil && (e.state != missing || m.rules < 3) || ref.Slot <= m.lastFinal(ref.Slot.Thread()).Slot {
		return
	}
	switch s := m.slot(ref.Slot); {
	case m.rules >= 3 && !slices.Contains(s.announcers, from):
		e = m.entry(ref)
		s.announcers, e.want.holders = append(s.announcers, from), append(e.want.holders, from)
		if m.pursue(e, from) {
			e.want.hearsay, m.hearsay = true, m.hearsay+1
		}
	case e == nil && (m.rules < 3 && s.announced < maxAnnounced || !m.params.Defence && len(m.wants) < maxWants):
		s.announced++
		m.wantBlock(m.entry(ref), from)
	}
}

// answer returns a block with its own-slot certificate, or with all that endorse it.
func (m *Machine) answer(e *entry, all bool) chain.Answer {
	a := chain.Answer{Block: e.block}
	switch {
	case all:
		a.Certificates = slices.Clone(e.unfolded()[:min(len(e.certificates), 2*maxIncluded)])
	case e.certified && m.params.Defence:
		a.Certificates = []*chain.Certificate{e.unfolded()[0]}
	}
	return a
}

func (m *Machine) onRequests(requests []chain.Ref, from int) {
	var answers []chain.Answer
	size := 0
	for _, ref := range requests {
		if e := m.find(ref); e != nil && e.block != nil {
			a := m.answer(e, false)
			if size > 0 && size+a.Size() > maxPageBytes || !m.afford(from, a.Size()) {
				break
			}
			answers, size = append(answers, a), size+a.Size()
		}
	}
	slices.SortStableFunc(answers, func(a, b chain.Answer) int { return int(a.Block.Slot) - int(b.Block.Slot) })
	m.Send([]int{from}, &chain.Message{Answers: answers})
}
