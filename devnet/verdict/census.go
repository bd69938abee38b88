package verdict

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

var errNoLoad = errors.New("an older build began the run, and kept no record of them")

// load is the batches that the timeline offered, of which a run may list only the latest.
type load struct {
	batches spill.List[record.Batch]
	next    int // the number of the first that was not taken yet
}

func (l *load) take(from *record.Load) error {
	if from == nil {
		return errNoLoad
	}
	err := from.Each(func(number int, b record.Batch) {
		if number >= l.next {
			l.next = number + 1
			l.batches.Append(b)
		}
	})
	if err != nil {
		return fmt.Errorf("the load in %s cannot be read: %w", record.RunFile, err)
	}
	return nil
}

// A census is every operation that was offered to a node or put in a block.
type census struct {
	numbers    *spill.Map[operationName, int]
	operations spill.List[operation]
	deliveries []spill.List[delivery]     // by node
	blocks     *spill.Map[chain.Ref, int] // where in lists their operations are
	lists      spill.Log                  // of operations' numbers, as differences
	buffer     []byte
}

// An operationName is enough of an id to tell a run's operations apart.
type operationName struct {
	expiry uint32
	id     [12]byte
}

type operation struct {
	expiry uint32
	taken  bool // by some node
}

// A delivery is the operations that reached a node at once.
type delivery struct {
	mark       record.Mark
	atMS       int64
	list, size int
}

func (j *judge) beginCensus() {
	if j.census != nil {
		return
	}
	j.beginShowings()
	j.census = &census{
		numbers:    spill.NewMap[operationName, int](j.store, func(o operationName) uint64 { return uint64(o.expiry) }),
		operations: spill.NewList[operation](j.store), blocks: spill.NewMap[chain.Ref, int](j.store, eraOfBlock), lists: spill.NewLog(j.store),
	}
	for range j.plan.Nodes {
		j.census.deliveries = append(j.census.deliveries, spill.NewList[delivery](j.store))
	}
	j.exhibits = append(j.exhibits, j.census.take)
}

func (c *census) take(node int, x *evidence.Exhibit) {
	if len(x.Offers) > 0 {
		list := c.list(len(x.Offers), func(i int) int {
			offer := &x.Offers[i]
			n := numberIn(c.numbers, operationName{offer.Expiry, [12]byte(offer.ID[:])})
			c.operations.Set(n, operation{offer.Expiry, !offer.Refused || c.operations.Get(n).taken})
			return n
		})
		c.deliveries[node].Append(delivery{record.MarkOf(x.Offers[0].ID), x.AtMS, list, len(x.Offers)})
	}
	if b := x.Block; b != nil && len(b.Operations) > 0 {
		if _, known := c.blocks.Get(b.Ref()); !known {
			c.blocks.Set(b.Ref(), c.list(len(b.Operations), func(i int) int {
				return numberIn(c.numbers, operationName{b.Operations[i].Expiry, [12]byte(b.Operations[i].ID[:])})
			}))
		}
	}
}

// list stores some numbers, and returns where.
func (c *census) list(size int, number func(i int) int) int {
	c.buffer = c.buffer[:0]
	for i, last := 0, 0; i < size; i++ {
		n := number(i)
		c.buffer, last = binary.AppendVarint(c.buffer, int64(n-last)), n
	}
	return c.lists.Add(c.buffer)
}

func (c *census) listed(list int) iter.Seq[int] {
	return func(yield func(int) bool) {
		c.buffer = c.lists.At(list, c.buffer)
		for rest, n := c.buffer, 0; len(rest) > 0; {
			more, size := binary.Varint(rest)
			if rest, n = rest[max(size, 1):], n+int(more); !yield(n) {
				return
			}
		}
	}
}

// An account says when each operation of the census was offered, and where it is now.
type account struct {
	operations spill.List[whereabouts]
	arrived    spill.List[int] // by batch of the load: how many reached a node
}

type whereabouts struct {
	atMS    int64 // when it was first offered
	offered bool
	final   bool
	held    bool // in a block that may yet become final
}

func (j *judge) settleAccount() (*account, error) {
	if err := j.load.take(j.run.Load); err != nil {
		return nil, err
	}
	a := &account{spill.NewList[whereabouts](j.scratch), spill.NewList[int](j.scratch)}
	if j.run.Mode == record.Sim && j.load.next == 0 {
		return a, nil // a simulation has no clients
	}
	for n, node := range j.nodes {
		switch err := node.ExhibitsErr; {
		case errors.Is(err, record.ErrNoExhibits) && j.firstMS[n] == never: // it never started
		case errors.Is(err, record.ErrNoExhibits), err == nil && !j.showings.whole(n) && j.honest.Has(n):
			return nil, fmt.Errorf("exhibits of %s are missing; older builds keep none, nor does the directory of a simulated run", node.Name)
		case err != nil:
			return nil, fmt.Errorf("the exhibits of %s cannot be read: %w", node.Name, err)
		}
	}
	j.date(a)
	j.locate(a)
	return a, nil
}

// date finds when each operation was first offered. Load counts from when it was due.
func (j *judge) date(a *account) {
	// Batches of one mark wait in a queue. Their numbers count from 1 here.
	batches, behind := &j.load.batches, spill.NewList[int32](j.scratch)
	awaited := spill.NewMap[record.Mark, int32](j.scratch, func(m record.Mark) uint64 {
		return uint64(binary.LittleEndian.Uint32(m[:])) % uint64(batches.Len()/32+1)
	})
	for n := batches.Len(); n > 0; n-- {
		if b := batches.Get(n - 1); b.Sent > 0 {
			if later, ok := awaited.Get(b.Mark); ok {
				behind.Set(n, later)
			}
			awaited.Set(b.Mark, int32(n))
		}
	}
	for _, deliveries := range j.census.deliveries {
		for _, d := range deliveries.All {
			n, _ := awaited.Get(d.mark)
			for n > 0 && a.arrived.Get(int(n)-1) > 0 {
				n = behind.Get(int(n))
			}
			if n > 0 {
				d.atMS = batches.Get(int(n) - 1).AtMS
				a.arrived.Set(int(n)-1, d.size)
			}
			for n := range j.census.listed(d.list) {
				if o := a.operations.Get(n); !o.offered || d.atMS < o.atMS {
					a.operations.Set(n, whereabouts{atMS: d.atMS, offered: true})
				}
			}
		}
	}
}

// locate finds the operations that are in final blocks, or in blocks that may yet be.
func (j *judge) locate(a *account) {
	h := j.history()
	var latest [chain.OnePeriod]uint64 // the period of each thread's last final block
	for _, b := range h.ordered.All {
		latest[b.Slot.Thread()] = b.Slot.Period()
	}
	for b, list := range j.census.blocks.Sorted(nil) {
		_, final := h.byID(b.ID)
		open := b.Slot.Period() > latest[b.Slot.Thread()]
		for n := range j.census.listed(list) {
			o := a.operations.Get(n)
			o.final, o.held = o.final || final, o.held || open
			a.operations.Set(n, o)
		}
	}
}

// fates counts the operations that were first offered at the chosen times.
func (j *judge) fates(a *account, chosen func(ms int64) bool) (sum Operations) {
	period := j.params.SlotAtTime(duration(j.end)).Period() // the first in which a block may still be made
	operations := j.census.operations.Reader()
	for n, o := range a.operations.All {
		switch {
		case !o.offered || !chosen(o.atMS):
		case o.final:
			sum.Final++
		case !operations.At(n).taken:
			sum.Refused++
		case o.held || uint64(operations.At(n).expiry) >= period:
			sum.Pending++
		default:
			sum.Expired++
		}
	}
	for n, b := range j.load.batches.All {
		if !chosen(b.AtMS) {
			continue
		}
		sum.Refused, b.Sent = sum.Refused+b.Unsent, max(b.Sent-a.arrived.Get(n), 0)
		if duration(j.end-b.AtMS) < j.params.Horizon() { // it may have been on its way
			sum.Pending += b.Sent
		} else {
			sum.Refused += b.Sent
		}
	}
	sum.Offered = sum.Refused + sum.Final + sum.Expired + sum.Pending
	return sum
}
