package consensus

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/ledger"
)

// A Snapshot stands for the beginning of a journal: a machine that resumes from
// it decides as one that restores those records.
type Snapshot struct {
	Checkpoint *chain.Checkpoint
	Records    uint32 // that it stands for
	// First is the oldest record that the machine may still read.
	First uint32
	// Finals and History are the blocks that those records make final, in their order.
	Finals  int
	History chain.ID
	// Tail is the records that the checkpoint does not settle.
	Tail []Numbered
	// Jump is the machine's jump to Checkpoint, if that is how it came by it.
	Jump Jump

	skipped int
	oldest  chain.Slot
	archive []archived
	base    *chain.LedgerState // before the archive; nil for genesis
	// proof is what a neighbour gets in place of the blocks that are gone. Its
	// signers may be down after a restart, so it cannot be gathered again.
	proof *sealed

	// What Trail needs of a snapshot that has just been made.
	trimmed []archived
	landed  *chain.Checkpoint
	last    []Record
}

// A Jump gives final.jsonl lines that have no records.
type Jump struct {
	After  uint32 // the last record before it
	AtMS   int64
	Blocks []chain.Slot // of the checkpoint's blocks, those that have a line
}

// JumpLines returns the lines of the snapshot's jump.
func (s *Snapshot) JumpLines(on *Chain) (lines []evidence.Final) {
	for _, slot := range s.Jump.Blocks {
		if i := slices.IndexFunc(s.Checkpoint.Blocks, func(b *chain.Block) bool { return b.Slot == slot }); i >= 0 {
			lines = append(lines, evidence.Final{Block: on.Describe(s.Checkpoint.Blocks[i]), AtMS: s.Jump.AtMS, Jumped: true})
		}
	}
	return lines
}

// ErrPruned is why a record before a snapshot's First cannot be read.
var ErrPruned = errors.New("it is pruned")

// Pruned reports whether the snapshot has what its journal lacks, or soon will.
func (s *Snapshot) Pruned() bool { return s.oldest != 0 }

// Numbered is a record with its place in the journal.
type Numbered struct {
	Number uint32
	Record
}

// A looseRecord is a record that a later snapshot may need.
type looseRecord struct {
	slot        chain.Slot // of the block that it is about
	number      uint32
	certificate bool
}

// note runs for each record, once it has its number.
func (m *Machine) note(r Record) {
	if !m.takesCheckpoints() {
		return
	}
	loose := looseRecord{number: m.journal}
	switch {
	case r.Block != nil:
		loose.slot = r.Block.Slot
	case r.Certificate != nil:
		loose.slot, loose.certificate = r.Certificate.Block.Slot, true
	case r.Final != nil:
		loose.slot = r.Final.Block.Slot
	}
	m.checkpoints.loose = append(m.checkpoints.loose, loose)
}

// tidy lets go of the records that the latest checkpoint settles. The
// certificates of its own blocks stay, since each node has others.
func (k *checkpoints) tidy() {
	k.loose = slices.DeleteFunc(k.loose, func(r looseRecord) bool {
		_, held := slices.BinarySearchFunc(k.latest.Blocks, r.slot, func(b *chain.Block, s chain.Slot) int { return int(b.Slot) - int(s) })
		return r.slot < k.latest.Slot && (!held || !r.certificate)
	})
}

// snapshot returns the snapshot of the whole journal, whose last records are given.
func (m *Machine) snapshot(last []Record, atMS int64) *Snapshot {
	k := &m.checkpoints
	k.tidy()
	k.due, k.saved = false, k.latest.Count
	s := &Snapshot{
		Checkpoint: k.latest, Records: m.journal, First: m.journal + 1, Finals: m.lines(), History: m.history,
		skipped: k.skipped, oldest: k.oldest, archive: slices.Clip(m.archive), Tail: make([]Numbered, len(k.loose)),
		proof: m.vouching.proof(),
	}
	s.Jump = Jump{After: k.adopted, AtMS: atMS}
	for _, ref := range k.jumped {
		s.Jump.Blocks = append(s.Jump.Blocks, ref.Slot)
	}
	s.trimmed, s.landed, s.last = k.trimmed, k.landed, last
	k.jumped, k.trimmed, k.landed, k.gone = nil, nil, nil, k.oldest
	for i, r := range k.loose {
		s.Tail[i].Number, s.First = r.number, min(s.First, r.number)
	}
	for _, a := range m.archive {
		s.First = min(s.First, a.block)
	}
	if k.oldest == 0 {
		s.First = 1
	}
	return s
}

// read also finds the records that came with a new snapshot, and are not stored yet.
func (s *Snapshot) read(journal Journal, number uint32) (Record, error) {
	if back := int(s.Records - number); back < len(s.last) {
		return s.last[len(s.last)-1-back], nil
	}
	r, err := journal(number)
	if err != nil {
		err = unreadable(number, err)
	}
	return r, err
}

// Fill completes a snapshot that a machine has just made, from the records of earlier outputs.
func (s *Snapshot) Fill(journal Journal) (err error) {
	for i := 0; i < len(s.Tail) && err == nil; i++ {
		s.Tail[i].Record, err = s.read(journal, s.Tail[i].Number)
	}
	return err
}

// Trail gives a new snapshot its Base: it executes the blocks that are about to
// be dropped on that of the previous snapshot, which may be nil.
func (s *Snapshot) Trail(g *chain.Genesis, previous *Snapshot, journal Journal) error {
	if s.landed != nil {
		previous = &Snapshot{base: &s.landed.Ledger}
	}
	l, _, err := previous.Base(g)
	if err != nil {
		return err
	}
	if s.landed != nil {
		for _, b := range s.landed.Blocks {
			if b.Slot > l.Last.Slot {
				l.Execute(b)
			}
		}
	}
	for _, a := range s.trimmed {
		r, err := s.read(journal, a.block)
		if err != nil || r.Block == nil {
			return cmp.Or(err, unreadable(a.block, nil))
		}
		l.Execute(r.Block)
	}
	s.base = new(l.State())
	return nil
}

// Base returns the ledger before the oldest executed block that is kept, and the
// slot from which they are. It shares nothing, so any goroutine may use it.
func (s *Snapshot) Base(g *chain.Genesis) (l *ledger.Ledger, from chain.Slot, err error) {
	if l = ledger.New(g); s == nil || s.base == nil {
		return l, 0, nil
	}
	l, err = l.At(s.base)
	return l, s.oldest, err
}

// Resume puts a new machine where a snapshot was made. Restore takes the records after it.
func (m *Machine) Resume(s *Snapshot) error {
	if err := m.adopt(s.Checkpoint); err != nil {
		return err
	}
	m.archive, m.checkpoints.landed, m.checkpoints.gone = slices.Clip(s.archive), nil, s.oldest
	for _, r := range s.Tail {
		m.journal = r.Number - 1
		if _, err := m.Restore(r.Record); err != nil {
			return err
		}
	}
	m.journal, m.history, m.checkpoints.skipped, m.checkpoints.oldest = s.Records, s.History, s.skipped, s.oldest
	if m.lines() != s.Finals {
		return fmt.Errorf("the snapshot counts %d final blocks, and holds %d", s.Finals, m.lines())
	}
	if s.proof != nil && m.cfg.Retain > 0 {
		m.vouching = vouching{sealed: []*sealed{new(*s.proof)}, proven: s.proof.offer.Checkpoint}
	}
	m.trim()
	return nil
}
