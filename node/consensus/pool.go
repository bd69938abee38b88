package consensus

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

// Bounds on the operations that wait for a block.
const (
	maxPool      = 200_000
	maxPoolBytes = 48 << 20
	maxResent    = 1024 // per period
)

// ErrPoolFull is the one refusal of an operation that may pass with time.
var ErrPoolFull = errors.New("the pool of pending operations is full")

// The pool holds an operation until it is executed or expires, so one whose
// block goes stale is included again.
type pool struct {
	threads [][]*chain.Operation // in order of arrival
	ids     map[chain.ID]struct{}
	bytes   int
	local   []submission
}

// A submission is an operation from this node's own clients.
type submission struct {
	operation *chain.Operation
	sent      chain.Slot
}

func newPool(threads int) pool {
	return pool{threads: make([][]*chain.Operation, threads), ids: map[chain.ID]struct{}{}}
}

func (p *pool) has(id chain.ID) bool {
	_, ok := p.ids[id]
	return ok
}

func (p *pool) drop(thread int, gone func(*chain.Operation) bool) {
	p.threads[thread] = slices.DeleteFunc(p.threads[thread], func(o *chain.Operation) bool {
		if !gone(o) {
			return false
		}
		delete(p.ids, o.ID)
		p.bytes -= len(o.Encode())
		return true
	})
}

func (p *pool) remove(executed *chain.Block) {
	for _, o := range executed.Operations {
		delete(p.ids, o.ID)
	}
	if len(executed.Operations) > 0 {
		p.drop(executed.Slot.Thread(), func(o *chain.Operation) bool { return !p.has(o.ID) })
	}
}

// Refusal says why the pool would not take an operation, or returns nil.
func (m *Machine) Refusal(o *chain.Operation) error {
	period := m.current.Period()
	account := m.ledger.Account(o.Sender)
	switch err := o.Check(); {
	case err != nil:
		return err
	case uint64(o.Expiry) < period:
		return fmt.Errorf("it expired in period %d, and this is period %d", o.Expiry, period)
	case !o.Live(period, m.params) && !o.Live(period+2, m.params): // the sender's clock may be ahead
		return fmt.Errorf("it expires in period %d, more than %d periods from now", o.Expiry, m.params.OperationLifetime)
	case account.Balance+account.Stake == 0:
		return errors.New("the sender's account is empty")
	case account.Balance < o.Fee:
		return fmt.Errorf("the sender's balance of %d does not cover the fee", account.Balance)
	case len(m.pool.ids) >= maxPool || m.pool.bytes >= maxPoolBytes:
		return ErrPoolFull
	}
	return nil
}

func (m *Machine) onOperations(operations []*chain.Operation, from int) {
	var fresh []*chain.Operation
	for _, o := range operations {
		if m.pool.has(o.ID) || m.ledger.Executed(o) {
			continue
		}
		if m.Refusal(o) != nil {
			m.stats.RefusedOperations++
			continue
		}
		thread := o.Sender.Thread(m.params.Threads)
		m.pool.threads[thread] = append(m.pool.threads[thread], o)
		m.pool.ids[o.ID] = struct{}{}
		m.pool.bytes += len(o.Encode())
		fresh = append(fresh, o)
		if from == Self {
			m.pool.local = append(m.pool.local, submission{o, m.current})
		}
	}
	m.relayOperations(fresh, from)
}

// tendPool drops what has expired, and sends this node's own operations again
// if they are overdue: the first copies may have met a partition.
func (m *Machine) tendPool() {
	for thread := range m.pool.threads {
		m.pool.drop(thread, func(o *chain.Operation) bool { return uint64(o.Expiry) < m.current.Period() })
	}
	m.pool.local = slices.DeleteFunc(m.pool.local, func(s submission) bool { return !m.pool.has(s.operation.ID) })
	patience := chain.Slot(m.params.Horizon()/m.params.Period+1) * chain.OnePeriod
	var again []*chain.Operation
	for i := range m.pool.local {
		if s := &m.pool.local[i]; s.sent+patience <= m.current && len(again) < maxResent {
			again, s.sent = append(again, s.operation), m.current
		}
	}
	m.relayOperations(again, Self)
}

// operations picks, by falling fee, what a block on a thread parent may include.
func (m *Machine) operations(slot chain.Slot, parent chain.Ref, room int) []*chain.Operation {
	waiting := m.pool.threads[slot.Thread()]
	if len(waiting) == 0 {
		return nil
	}
	included := map[chain.ID]bool{}
	for b := range m.unexecuted(parent) {
		for _, o := range b.Operations {
			included[o.ID] = true
		}
	}
	var picked []*chain.Operation
	for _, o := range waiting {
		if !included[o.ID] && o.Live(slot.Period(), m.params) {
			picked = append(picked, o)
		}
	}
	slices.SortStableFunc(picked, func(a, b *chain.Operation) int { return cmp.Compare(b.Fee, a.Fee) })
	return slices.DeleteFunc(picked, func(o *chain.Operation) bool {
		fits := len(o.Encode()) <= room
		if fits {
			room -= len(o.Encode())
		}
		return !fits
	})
}
