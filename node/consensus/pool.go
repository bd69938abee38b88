package consensus

import (
	"cmp"
	"container/heap"
	"errors"
	"fmt"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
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
// block goes stale is included again. Once full, it gives way to a higher fee.
type pool struct {
	threads  [][]pooled          // in order of arrival
	ids      map[chain.ID]uint64 // the arrival of each
	arrivals uint64
	bytes    int
	local    []submission
	// cheapest is made when the pool is found full, and lasts until it is next
	// tended. It may still list operations that have left.
	cheapest   byFee
	noEviction bool
}

// A pooled is a place in the pool. An eviction leaves it with no operation.
type pooled struct {
	*chain.Operation
	arrival uint64
}

// byFee is a heap with the lowest fee on top, and of equal fees the latest arrival.
type byFee []pooled

func (h byFee) Len() int      { return len(h) }
func (h byFee) Swap(i, k int) { h[i], h[k] = h[k], h[i] }
func (h *byFee) Push(x any)   { *h = append(*h, x.(pooled)) }

func (h byFee) Less(i, k int) bool {
	return cmp.Or(cmp.Compare(h[i].Fee, h[k].Fee), cmp.Compare(h[k].arrival, h[i].arrival)) < 0
}

func (h *byFee) Pop() any {
	last := len(*h) - 1
	top := (*h)[last]
	*h = slices.Delete(*h, last, last+1)
	return top
}

// A submission is an operation from this node's own clients.
type submission struct {
	operation *chain.Operation
	sent      chain.Slot
}

func newPool(threads int) pool {
	return pool{threads: make([][]pooled, threads), ids: map[chain.ID]uint64{}}
}

func (p *pool) has(id chain.ID) bool {
	_, ok := p.ids[id]
	return ok
}

func full(operations, bytes int) bool { return operations >= maxPool || bytes >= maxPoolBytes }

// outbid returns the operations that must go to make room for one with a fee,
// or false if too few pay less. It evicts nothing.
func (p *pool) outbid(fee uint64) (losers []pooled, room bool) {
	operations, bytes := len(p.ids), p.bytes
	if !full(operations, bytes) {
		return nil, true
	}
	if p.noEviction {
		return nil, false
	}
	if p.cheapest == nil {
		p.cheapest = slices.DeleteFunc(slices.Concat(p.threads...), func(o pooled) bool { return o.Operation == nil })
		heap.Init(&p.cheapest)
	}
	for full(operations, bytes) && p.cheapest[0].Fee < fee {
		if o := heap.Pop(&p.cheapest).(pooled); p.ids[o.ID] == o.arrival {
			losers, operations, bytes = append(losers, o), operations-1, bytes-len(o.Encode())
		}
	}
	for _, o := range losers {
		heap.Push(&p.cheapest, o)
	}
	return losers, !full(operations, bytes)
}

// add takes in an operation that there is room for, if need be at the cost of cheaper ones.
func (p *pool) add(o *chain.Operation) {
	losers, _ := p.outbid(o.Fee)
	for _, loser := range losers {
		thread := p.threads[loser.Sender.Thread(len(p.threads))]
		at, _ := slices.BinarySearchFunc(thread, loser, func(a, b pooled) int { return cmp.Compare(a.arrival, b.arrival) })
		thread[at].Operation = nil
		p.forget(loser.Operation)
	}
	p.arrivals++
	place, thread := pooled{o, p.arrivals}, o.Sender.Thread(len(p.threads))
	p.threads[thread] = append(p.threads[thread], place)
	p.ids[o.ID] = place.arrival
	p.bytes += len(o.Encode())
	if p.cheapest != nil {
		heap.Push(&p.cheapest, place)
	}
}

func (p *pool) forget(o *chain.Operation) {
	delete(p.ids, o.ID)
	p.bytes -= len(o.Encode())
}

func (p *pool) drop(thread int, gone func(*chain.Operation) bool) {
	p.threads[thread] = slices.DeleteFunc(p.threads[thread], func(o pooled) bool {
		if o.Operation == nil {
			return true
		}
		if !gone(o.Operation) {
			return false
		}
		p.forget(o.Operation)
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

// NeverEvict makes a full pool refuse every fee, to replay a build whose pool did.
func (m *Machine) NeverEvict() { m.pool.noEviction = true }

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
	}
	if _, room := m.pool.outbid(o.Fee); !room && !m.pool.has(o.ID) {
		return ErrPoolFull
	}
	return nil
}

// TurnAway puts on record a client's operation that the driver refused itself.
func (m *Machine) TurnAway(o *chain.Operation) {
	m.exhibit(evidence.Exhibit{Offers: []evidence.Offer{{ID: o.ID, Expiry: o.Expiry, Refused: true}}})
}

func (m *Machine) onOperations(operations []*chain.Operation, from int) {
	var fresh []*chain.Operation
	var offers []evidence.Offer
	if from == Self {
		offers = make([]evidence.Offer, 0, len(operations))
	}
	for _, o := range operations {
		known := m.pool.has(o.ID) || m.ledger.Executed(o)
		refused := !known && m.Refusal(o) != nil
		if from == Self {
			offers = append(offers, evidence.Offer{ID: o.ID, Expiry: o.Expiry, Refused: refused})
		}
		switch {
		case refused:
			m.stats.RefusedOperations++
		case !known:
			m.pool.add(o)
			fresh = append(fresh, o)
			if from == Self {
				m.pool.local = append(m.pool.local, submission{o, m.current})
			}
		}
	}
	if from == Self {
		m.exhibit(evidence.Exhibit{Offers: offers})
	}
	m.relayOperations(fresh, from)
}

// tendPool drops what has expired, and sends this node's own operations again
// if they are overdue: the first copies may have met a partition.
func (m *Machine) tendPool() {
	m.pool.cheapest = nil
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
		if o.Operation != nil && !included[o.ID] && o.Live(slot.Period(), m.params) {
			picked = append(picked, o.Operation)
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
