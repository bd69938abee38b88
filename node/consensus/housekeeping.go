package consensus

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

// keepHouse runs once a period.
func (m *Machine) keepHouse() {
	m.decide()
	m.prune()
	m.expireProofs()
	m.tendPool()
	m.shareHeads()
	m.stats.rejections = 0
	m.showHoldings()
}

// prune forgets the blocks and slots that can no longer matter.
func (m *Machine) prune() {
	m.all = slices.DeleteFunc(m.all, func(e *entry) bool {
		if !m.expendable(e) {
			return false
		}
		m.release(e, stale)
		m.forget(e)
		return true
	})
	for slot, s := range m.slots {
		if slot+window <= m.current {
			if s.tallies = nil; s.held == 0 {
				m.forgetSlot(slot)
			}
		}
	}
}

func (m *Machine) expendable(e *entry) bool {
	old := e.Slot+window <= m.current && e.since+window <= m.current
	switch e.state {
	case active:
		return false
	case final:
		return e.vertex == nil && e.Slot+keptExecuted < m.unsettled
	case lapsed:
		if m.restoring {
			return m.passed(e)
		}
		return (old || m.passed(e)) && (e.vertex == nil || m.graph.Lapse(e.vertex))
	case missing:
		return (e.since+2*chain.OnePeriod <= m.current && len(e.certificates) == 0 || old) && !e.want.pending
	default:
		return old
	}
}
