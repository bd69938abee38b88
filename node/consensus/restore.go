package consensus

import (
	"fmt"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// Restore takes back the next record of the journal. For a finality it returns
// the line that final.jsonl must have.
func (m *Machine) Restore(r Record) (*evidence.Final, error) {
	m.journal++
	m.note(r)
	switch {
	case r.Block != nil:
		if b := r.Block; len(b.Parents) != m.params.Threads || b.Slot.Thread() >= m.params.Threads {
			return nil, fmt.Errorf("block %s does not fit %d threads", b.Ref(), m.params.Threads)
		}
		// Blocks stay out of the graph until Start, when it is known which still matter.
		e := m.entry(r.Block.Ref())
		m.hold(e, r.Block)
		e.state, e.stored = lapsed, archived{slot: e.Slot, block: m.journal, certificate: e.stored.certificate}
		if s := m.slot(e.Slot); s.first == nil {
			header := r.Block.Header
			s.first = &header
		}
	case r.Certificate != nil:
		if e := m.find(r.Certificate.Block); e != nil && e.admitted() {
			m.keep(e, r.Certificate)
		}
	case r.Final != nil:
		e := m.find(r.Final.Block)
		if e == nil || e.state != lapsed || !m.attach(e) {
			return nil, fmt.Errorf("block %s is recorded as final, and does not follow from the records before", r.Final.Block)
		}
		m.retire(m.graph.Finalize(e.vertex))
		m.finalize(e)
		line := &evidence.Final{Block: m.describe(e), AtMS: r.Final.AtMS}
		m.settle()
		if m.stats.FinalBlocks%256 == 0 {
			m.current = e.Slot
			m.prune()
		}
		return line, nil
	}
	return nil, nil
}

// Boot is what a machine needs, besides its journal, to begin a life.
type Boot struct {
	Now time.Duration
	// Signed is nil for a node without a signing record. Such a node may have
	// signed anything in an earlier life, so it signs only for slots that begin
	// more than Margin from now.
	Signed SigningRecord
	Margin time.Duration
	// Wipes and Reported are passed on in the Started event.
	Wipes, Reported int
	// Rules is the edition to follow: chain.Rules, unless an earlier build is
	// replayed. To the machine all before the third are alike.
	Rules int
}

// Start ends the restoring, and makes the machine ready for Step.
func (m *Machine) Start(boot Boot) error {
	if boot.Signed != nil && len(boot.Signed) != 2*m.params.Threads {
		return fmt.Errorf("the signing record has %d entries, and %d threads need %d", len(boot.Signed), m.params.Threads, 2*m.params.Threads)
	}
	m.rules = boot.Rules
	m.setTime(boot.Now)
	if m.signed = slices.Clone(boot.Signed); m.signed == nil {
		floor := m.params.SlotAtTime(boot.Now + boot.Margin)
		for i := range 2 * m.params.Threads {
			period := floor.Period()
			if i%m.params.Threads > floor.Thread() && period > 0 {
				period--
			}
			m.signed = append(m.signed, uint32(period))
		}
	}
	if m.rules >= 3 {
		m.sweep()
	}
	for _, e := range slices.SortedStableFunc(slices.Values(m.all), bySlot) {
		if e.since = m.current; e.state == lapsed && !m.overdue(e) {
			m.attach(e)
		}
	}
	m.restoring = false
	m.stats.StaleBlocks, m.stats.RejectedBlocks = 0, 0
	m.emit(evidence.Event{Kind: evidence.Started, Start: &evidence.Start{
		Version: evidence.Version, Wipes: boot.Wipes, Reported: boot.Reported, Restored: m.lines(), History: m.history, Checkpoint: m.showBeginning(boot),
	}})

	// Slots that began before this life are not its to be late for, but the
	// latest of them can still be endorsed.
	m.stats.lastLate = m.current
	m.next = m.firstToActOn()
	if m.current >= chain.OnePeriod && len(m.cfg.Neighbours) > 0 {
		m.askRange(m.unsettled, m.cfg.Neighbours[(m.cfg.Self+int(m.current.Period()))%len(m.cfg.Neighbours)])
	}
	m.undecided = true
	return nil
}

func (m *Machine) firstToActOn() chain.Slot {
	return max(m.params.Next(m.params.SlotAtTime(m.now-m.params.Period/2)), chain.OnePeriod)
}

// sweep leaves of the restoring only what a snapshot would give too, so that
// no decision depends on where the restoring began.
func (m *Machine) sweep() {
	m.prune()
	slices.SortStableFunc(m.all, bySlot)
	for slot, s := range m.slots {
		if s.held == 0 {
			m.forgetSlot(slot)
		}
	}
	for _, e := range m.all {
		if e.state == final && e.block != nil {
			m.slot(e.Slot).first = new(e.block.Header)
			if parent := m.find(e.block.Parents[e.Slot.Thread()]); parent != nil {
				parent.shareCertificates(e.block)
			}
		}
	}
	m.replant()
}

// showBeginning tells what the machine goes on from, at its start or after a jump.
// It returns the checkpoint, under Retain.
func (m *Machine) showBeginning(boot Boot) (shown *evidence.Checkpoint) {
	if m.checkpoints.latest != nil && m.cfg.Retain > 0 {
		c, hash := m.Checkpoint()
		shown = &evidence.Checkpoint{Slot: c.Slot, Hash: hash, Count: int(c.Count), History: c.History}
		m.exhibit(evidence.Exhibit{Restored: true, Checkpoint: c})
	}
	entries := slices.SortedStableFunc(slices.Values(m.all), bySlot)
	m.exhibitRestored(entries)
	m.showStart(boot, entries)
	return shown
}
