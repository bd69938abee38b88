package api

import (
	"context"
	"fmt"
	"net/http"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/ledger"
)

// lastSlot is at or after every slot.
const lastSlot = chain.MaxPeriod*chain.OnePeriod + chain.MaxThreads - 1

// A place names a block by its slot or by its id.
type place struct {
	slot chain.Slot
	id   chain.ID
	byID bool
}

func (p place) holds(ref chain.Ref) bool {
	if p.byID {
		return ref.ID == p.id
	}
	return ref.Slot == p.slot
}

func parsePlace(text string, params *chain.Params) (p place, err error) {
	if p.byID = p.id.UnmarshalText([]byte(text)) == nil; p.byID {
		return p, nil
	}
	if p = (place{}); p.slot.UnmarshalText([]byte(text)) != nil {
		return p, badRequest("%.80q is neither a slot, such as 12.3, nor a block id of 64 hexadecimal digits", text)
	}
	return p, checkThread(p.slot, params)
}

func parseSlot(text string, params *chain.Params) (slot chain.Slot, err error) {
	if slot.UnmarshalText([]byte(text)) != nil {
		return 0, badRequest("%.80q is not a slot; write PERIOD.THREAD, such as 12.3", text)
	}
	return slot, checkThread(slot, params)
}

func checkThread(slot chain.Slot, params *chain.Params) error {
	if slot.Thread() >= params.Threads {
		return badRequest("there is no slot %s: the last thread is %d", slot, params.Threads-1)
	}
	return nil
}

func (s *Server) archive(ctx context.Context, from chain.Slot, limit int) ([]consensus.Stored, error) {
	return read(ctx, s, func(m *consensus.Machine) []consensus.Stored { return m.Archive(from, limit) })
}

// load reads an executed block from the journal.
func (s *Server) load(ctx context.Context, stored consensus.Stored) (*chain.Block, error) {
	if ctx.Err() != nil {
		return nil, errArchiveTime()
	}
	record, err := s.backend.Record(stored.Record)
	if err != nil {
		return nil, fmt.Errorf("the block of slot %s cannot be read: %w", stored.Slot, err)
	}
	if record.Block == nil || record.Block.Slot != stored.Slot {
		return nil, fmt.Errorf("journal record %d is not the block of slot %s", stored.Record, stored.Slot)
	}
	return record.Block, nil
}

func errArchiveTime() error {
	return refuse(http.StatusServiceUnavailable, "reading the archive was cancelled, or took more than %v", archiveTime)
}

// scan visits the executed blocks in order, up to and including a slot, until
// visit returns false. Its cost grows with the chain, so requests take turns,
// which leaves consensus a core.
func (s *Server) scan(ctx context.Context, through chain.Slot, visit func(*chain.Block) bool) error {
	ctx, cancel := context.WithTimeout(ctx, archiveTime)
	defer cancel()
	select {
	case s.scans <- struct{}{}:
		defer func() { <-s.scans }()
	case <-ctx.Done():
		return errArchiveTime()
	}
	for from := chain.Slot(0); ; {
		page, err := s.archive(ctx, from, maxPage)
		for _, stored := range page {
			if stored.Slot > through {
				return nil
			}
			b, err := s.load(ctx, stored)
			if err != nil || !visit(b) {
				return err
			}
			from = stored.Slot + 1
		}
		if len(page) < maxPage {
			return err
		}
	}
}

// replay returns the ledger after the block with an id, or after the last
// block at or before a slot. The slot must be settled.
func (s *Server) replay(ctx context.Context, to place) (*ledger.Ledger, error) {
	through := to.slot
	if to.byID {
		through = lastSlot
	}
	l := ledger.New(s.cfg.Genesis)
	err := s.scan(ctx, through, func(b *chain.Block) bool {
		l.Execute(b)
		return !to.holds(b.Ref())
	})
	if err == nil && to.byID && (l.Last.Slot == 0 || l.Last.ID != to.id) {
		err = notFound("this node has not executed a block %s", to.id)
	}
	return l, err
}
