package verdict

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

var errNoLoad = errors.New("an older build began the run, and kept no record of them")

// A census is every operation that was offered to a node or put in a block.
type census struct {
	numbers    numbering[chain.ID]
	operations []operation
	deliveries [][]delivery // by node
	blocks     map[chain.ID]cargo
}

type operation struct {
	atMS   int64 // when it was first offered, or never
	expiry uint32
	taken  bool // by some node
	final  bool
	held   bool // in a block that may yet become final
}

// A delivery is the operations that reached a node at once.
type delivery struct {
	mark       record.Mark
	atMS       int64
	operations []int32
}

// cargo is the operations in a block.
type cargo struct {
	slot       chain.Slot
	operations []int32
}

func (j *judge) beginCensus() {
	if j.census == nil {
		j.beginShowings()
		j.census = &census{numbers: numbering[chain.ID]{}, deliveries: make([][]delivery, len(j.plan.Nodes)), blocks: map[chain.ID]cargo{}}
		j.exhibits = append(j.exhibits, j.census.take)
	}
}

func (c *census) take(node int, x *evidence.Exhibit) {
	if len(x.Offers) > 0 {
		d := delivery{record.MarkOf(x.Offers[0].ID), x.AtMS, make([]int32, len(x.Offers))}
		for i, offer := range x.Offers {
			n := c.numbers.of(offer.ID)
			o := reach(&c.operations, n)
			d.operations[i], o.expiry, o.taken = int32(n), max(o.expiry, offer.Expiry), o.taken || !offer.Refused
		}
		c.deliveries[node] = append(c.deliveries[node], d)
	}
	if b := x.Block; b != nil && len(b.Operations) > 0 && c.blocks[b.ID].operations == nil {
		held := make([]int32, len(b.Operations))
		for i, o := range b.Operations {
			held[i] = int32(c.numbers.of(o.ID))
		}
		c.blocks[b.ID] = cargo{b.Slot, held}
	}
}

// account works out when each operation of the census was offered and where it
// is now. It returns the load, with Sent reduced to those that no node took in.
func (j *judge) account() ([]record.Batch, error) {
	if j.run.Load == nil {
		return nil, errNoLoad
	}
	batches, err := j.run.Load.Batches()
	if err != nil {
		return nil, fmt.Errorf("the load in %s cannot be read: %w", record.RunFile, err)
	}
	c := j.census
	reach(&c.operations, len(c.numbers)) // some were only ever seen in blocks
	for i, o := range c.operations {
		c.operations[i] = operation{atMS: never, expiry: o.expiry, taken: o.taken}
	}
	if j.run.Mode == record.Sim && len(batches) == 0 {
		return nil, nil // a simulation has no clients
	}
	c.date(batches)
	c.locate(j.history())
	for n, node := range j.nodes {
		switch err := node.ExhibitsErr; {
		case errors.Is(err, record.ErrNoExhibits) && j.firstMS[n] == never: // it never started
		case errors.Is(err, record.ErrNoExhibits), err == nil && !j.showings.whole(n) && j.honest.Has(n):
			return nil, fmt.Errorf("exhibits of %s are missing; older builds keep none, nor does the directory of a simulated run", node.Name)
		case err != nil:
			return nil, fmt.Errorf("the exhibits of %s cannot be read: %w", node.Name, err)
		}
	}
	return batches, nil
}

// date finds when each operation was first offered. Load counts from when it was due.
func (c *census) date(batches []record.Batch) {
	awaited := map[record.Mark][]*record.Batch{}
	for i := range batches {
		if b := &batches[i]; b.Sent > 0 {
			awaited[b.Mark] = append(awaited[b.Mark], b)
		}
	}
	for _, d := range slices.Concat(c.deliveries...) {
		if due := awaited[d.mark]; len(due) > 0 {
			d.atMS, due[0].Sent, awaited[d.mark] = due[0].AtMS, max(due[0].Sent-len(d.operations), 0), due[1:]
		}
		for _, n := range d.operations {
			c.operations[n].atMS = min(c.operations[n].atMS, d.atMS)
		}
	}
}

// locate finds the operations that are in final blocks, or in blocks that may yet be.
func (c *census) locate(h *history) {
	latest := map[int]uint64{} // the period of each thread's last final block
	for _, b := range h.ordered {
		latest[b.Thread] = b.Period
	}
	for id, b := range c.blocks {
		final, open := h.byID[id] != nil, b.slot.Period() > latest[b.slot.Thread()]
		for _, n := range b.operations {
			o := &c.operations[n]
			o.final, o.held = o.final || final, o.held || open
		}
	}
}

// fates counts the operations that were first offered at the chosen times.
func (j *judge) fates(batches []record.Batch, chosen func(ms int64) bool) (sum Operations) {
	period := j.params.SlotAtTime(duration(j.end)).Period() // the first in which a block may still be made
	for _, o := range j.census.operations {
		switch {
		case o.atMS == never || !chosen(o.atMS):
		case o.final:
			sum.Final++
		case !o.taken:
			sum.Refused++
		case o.held || uint64(o.expiry) >= period:
			sum.Pending++
		default:
			sum.Expired++
		}
	}
	for _, b := range batches {
		if !chosen(b.AtMS) {
			continue
		}
		sum.Refused += b.Unsent
		if duration(j.end-b.AtMS) < j.params.Horizon() { // it may have been on its way
			sum.Pending += b.Sent
		} else {
			sum.Refused += b.Sent
		}
	}
	sum.Offered = sum.Refused + sum.Final + sum.Expired + sum.Pending
	return sum
}
