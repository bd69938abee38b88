package api

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/ledger"
)

// The values of an Operation's State.
const (
	Pending  = "pending"  // in the pool
	Included = "included" // in a block that is not yet executed, and may still go stale
	Final    = "final"    // executed
)

// The values of an Operation's Outcome.
const (
	Applied = "applied"
	Failed  = "failed"
)

// An Operation says how far a submitted operation has come on one node.
type Operation struct {
	ID      chain.ID   `json:"id"`
	State   string     `json:"state"`
	Slot    chain.Slot `json:"slot,omitzero"`    // of its block, unless Pending
	Outcome string     `json:"outcome,omitzero"` // once Final
	Reason  string     `json:"reason,omitzero"`  // why it Failed
	// Expiry is the last period in which a block may include it. Only the answer to a submission has it.
	Expiry uint32 `json:"expiry,omitzero"`
}

func (s *Server) submit(w http.ResponseWriter, r *http.Request) error {
	var q Request
	if !DecodeJSON(w, r, &q) {
		return nil
	}
	ctx, cancel := context.WithTimeout(r.Context(), machineTime)
	defer cancel()
	o, err := s.prepare(ctx, q)
	if err != nil {
		return err
	}
	refusal := s.backend.Submit(ctx, o)
	if errors.Is(refusal, consensus.ErrPoolFull) {
		return refuse(http.StatusTooManyRequests, "%v; try again soon, or with a higher fee", refusal)
	}
	// If this fails too, the fault is the node's and not the operation's.
	progress, _, err := s.progress(ctx, o.ID)
	switch {
	case err != nil || refusal != nil && ctx.Err() != nil:
		return refuse(http.StatusServiceUnavailable, "%v; operation %s may or may not have been taken", cmp.Or(err, refusal), o.ID)
	case refusal != nil:
		return refuse(http.StatusUnprocessableEntity, "the operation is refused: %v", refusal)
	case progress.State == "":
		return refuse(http.StatusUnprocessableEntity, "operation %s did not stay in the pool; it may have just expired", o.ID)
	}
	progress.Expiry = o.Expiry
	w.Header().Set("Location", "/v1/operations/"+o.ID.String())
	WriteJSON(w, http.StatusAccepted, progress)
	return nil
}

// prepare decodes a signed request, or signs an unsigned one.
func (s *Server) prepare(ctx context.Context, q Request) (*chain.Operation, error) {
	if q.Signed != "" {
		o, err := q.decode()
		if err != nil {
			return nil, badRequest("%v", err)
		}
		return o, nil
	}
	secret, err := q.secret(s.cfg.Genesis)
	if err != nil {
		return nil, badRequest("%v", err)
	}
	order, err := q.order(s.cfg.Genesis)
	if err != nil {
		return nil, badRequest("%v", err)
	}
	type present struct {
		genesis chain.ID
		period  uint64
	}
	now, err := read(ctx, s, func(m *consensus.Machine) present { return present{m.Config().Chain.Hash, m.Stats().Slot.Period()} })
	if err != nil {
		return nil, err
	}
	// The longest life allowed gives it the best chance to outlast a partition.
	order.Expiry = uint32(min(now.period+uint64(s.cfg.Genesis.Params.OperationLifetime), chain.MaxPeriod))
	order.Nonce = rand.Uint64()
	return chain.NewSigner(secret, chain.Domain{Genesis: now.genesis}).Operation(order), nil
}

// progress returns an Operation with no State if the node does not know it, and
// the slot before which its blocks are gone.
func (s *Server) progress(ctx context.Context, id chain.ID) (o Operation, oldest chain.Slot, err error) {
	o, err = read(ctx, s, func(m *consensus.Machine) Operation {
		o := Operation{ID: id}
		oldest = m.Gone()
		if receipt, ok := m.Ledger().Receipt(id); ok {
			o.State, o.Slot, o.Outcome = Final, receipt.Slot, Applied
			if receipt.Outcome != ledger.Applied {
				o.Outcome, o.Reason = Failed, receipt.Outcome.String()
			}
		} else if pooled, in := m.Pending(id); in != nil {
			o.State, o.Slot = Included, in.Slot
		} else if pooled {
			o.State = Pending
		}
		return o
	})
	return o, oldest, err
}

func (s *Server) operation(r *http.Request) (Operation, error) {
	var id chain.ID
	if err := id.UnmarshalText([]byte(r.PathValue("id"))); err != nil {
		return Operation{}, badRequest("bad operation id: %v", err)
	}
	if text := r.URL.Query().Get("wait"); text != "" {
		wait, err := time.ParseDuration(text)
		if err != nil || wait < 0 || wait > maxWait {
			return Operation{}, badRequest("wait must be a duration such as 10s, and at most %v", maxWait)
		}
		if err := s.awaitReceipt(r.Context(), id, wait); err != nil {
			return Operation{}, err
		}
	}
	o, oldest, err := s.progress(r.Context(), id)
	if err == nil && o.State == "" {
		err = unknownSince(oldest, notFound("this node does not know operation %s: it has not arrived, or it expired, or it was executed long ago", id))
	}
	return o, err
}

// awaitReceipt returns when an operation is executed or the time is up. It also
// waits for an unknown one, which may be on its way from another node.
func (s *Server) awaitReceipt(ctx context.Context, id chain.ID, wait time.Duration) error {
	leave, err := enter(s.waiters, "requests that wait for an operation")
	if err != nil {
		return err
	}
	defer leave()
	timeout := time.After(wait)
	for {
		executed := s.feed.nextExecution() // before the look, so that none is missed
		done, err := read(ctx, s, func(m *consensus.Machine) bool {
			_, ok := m.Ledger().Receipt(id)
			return ok
		})
		if done || err != nil {
			return err
		}
		select {
		case <-executed:
		case <-timeout:
			return nil
		case <-ctx.Done():
			return refuse(http.StatusServiceUnavailable, "the wait was cancelled")
		}
	}
}
