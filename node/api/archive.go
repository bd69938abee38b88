package api

import (
	"context"
	"errors"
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

// archive also returns the slot before which the blocks are gone, or 0.
func (s *Server) archive(ctx context.Context, from chain.Slot, limit int) (page []consensus.Stored, oldest chain.Slot, err error) {
	oldest, err = read(ctx, s, func(m *consensus.Machine) chain.Slot {
		page = m.Archive(from, limit)
		return m.Gone()
	})
	return page, oldest, err
}

func gone(oldest chain.Slot, format string, args ...any) error {
	return refuse(http.StatusGone, "%s because of retain: this node keeps the chain from slot %s on", fmt.Sprintf(format, args...), oldest)
}

// errOvertaken ends a read whose blocks were pruned as it ran.
var errOvertaken = refuse(http.StatusGone, "the blocks being read have just gone because of retain; ask for later ones")

// unknown refuses an id that the node cannot find. Once blocks are gone, it cannot say that there never was one.
func (s *Server) unknown(ctx context.Context, never error) error {
	oldest, err := read(ctx, s, (*consensus.Machine).Gone)
	if err != nil {
		return err
	}
	return unknownSince(oldest, never)
}

func unknownSince(oldest chain.Slot, never error) error {
	if oldest == 0 {
		return never
	}
	return gone(oldest, "%v; it may be gone", never)
}

// load reads an executed block from the journal.
func (s *Server) load(ctx context.Context, stored consensus.Stored) (*chain.Block, error) {
	if ctx.Err() != nil {
		return nil, errArchiveTime()
	}
	record, err := s.backend.Record(stored.Record)
	if errors.Is(err, consensus.ErrPruned) {
		return nil, errOvertaken
	}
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

// inTurn runs a search of the archive. Its cost grows with the chain, so requests
// take turns, which leaves consensus a core. One that pruning overtakes begins again.
func (s *Server) inTurn(ctx context.Context, search func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, archiveTime)
	defer cancel()
	select {
	case s.scans <- struct{}{}:
		defer func() { <-s.scans }()
	case <-ctx.Done():
		return errArchiveTime()
	}
	err := errOvertaken
	for try := 0; try < 4 && errors.Is(err, errOvertaken); try++ {
		err = search(ctx)
	}
	return err
}

// scan visits the executed blocks in order, between two slots and including
// both, until visit returns false.
func (s *Server) scan(ctx context.Context, from, through chain.Slot, visit func(*chain.Block) bool) error {
	for {
		page, oldest, err := s.archive(ctx, from, maxPage)
		if from < oldest {
			return errOvertaken
		}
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
func (s *Server) replay(ctx context.Context, to place) (l *ledger.Ledger, err error) {
	through := to.slot
	if to.byID {
		through = lastSlot
	}
	if through.Period() == 0 {
		return ledger.New(s.cfg.Genesis), nil
	}
	err = s.inTurn(ctx, func(ctx context.Context) error {
		snapshot, err := s.backend.Snapshot()
		if err != nil {
			return err
		}
		var from chain.Slot
		switch l, from, err = snapshot.Base(s.cfg.Genesis); {
		case err != nil || from > 0 && to.holds(l.Last):
			return err
		case through < l.Last.Slot:
			return gone(from, "the ledger of slot %s is gone", through)
		}
		return s.scan(ctx, from, through, func(b *chain.Block) bool {
			l.Execute(b)
			return !to.holds(b.Ref())
		})
	})
	if err == nil && to.byID && (l.Last.Slot == 0 || l.Last.ID != to.id) {
		err = s.unknown(ctx, notFound("this node has not executed a block %s", to.id))
	}
	return l, err
}
