package timeline

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
)

// maxBatch bounds the work between two looks at the timeline. Load that the
// machine cannot make in time is dropped, not queued.
const maxBatch = 4096

// load is how far the plan's steady rate of operations has come.
type load struct {
	interval, next time.Duration
	made           uint64
	batches        int
}

// beginLoad skips what was due before a time.
func (d *Director) beginLoad(at time.Duration) {
	if tps := d.plan.TPS; tps > 0 {
		interval := max(time.Millisecond, min(d.plan.Params.Period/10, time.Duration(float64(time.Second)*maxBatch/4/max(tps, 1))))
		d.load = load{interval: interval, next: at + interval, made: uint64(at.Seconds() * tps)}
	}
}

// offer sends the load that is due to the next node in turn.
func (d *Director) offer() {
	l, now := &d.load, d.stage.Now()
	l.next = now.Truncate(l.interval) + l.interval
	total := uint64(now.Seconds() * d.plan.TPS)
	if total <= l.made {
		return
	}
	due := int(total - l.made)
	batch := d.client.Load(now, l.made, min(due, maxBatch))
	l.made, l.batches = total, l.batches+1
	node, ok := d.entrance(l.batches)
	if !ok {
		batch = Batch{}
	}
	d.submit(node, batch, due-batch.Count)
}

// stake sends the operations of a stake fault. It reports false if no node
// could be asked, and then the fault is tried again a period later.
func (d *Director) stake(index int) bool {
	f, now := &d.plan.Faults[index], d.stage.Now()
	for _, n := range f.Nodes {
		via, ok := n, d.Available(n)
		if !ok {
			if via, ok = d.entrance(n); !ok {
				return false
			}
		}
		batch, err := d.client.Stake(now, f, n, via)
		if err != nil {
			return false
		}
		if batch.Count > 0 {
			d.hit(index, n)
			d.submit(via, batch, 0)
		}
	}
	return true
}

// send sends the operation of a tx. It reports false if no node could take it,
// and then it is tried again a period later.
func (d *Director) send(index int) bool {
	f := &d.plan.Faults[index]
	via, ok := d.entrance(index)
	if f.Via != nil {
		at := slices.IndexFunc(f.Via, d.Available)
		via, ok = f.Via[max(at, 0)], at >= 0
	}
	if ok {
		d.hit(index, via)
		d.submit(via, d.client.Tx(d.stage.Now(), f, uint64(f.At)+uint64(index)), 0)
	}
	return ok
}

// submit hands a batch to a node, and puts it on record with the number of other operations that were due.
func (d *Director) submit(node int, b Batch, unsent int) {
	d.run.Load = d.run.Load.With(record.Batch{AtMS: d.stage.Now().Milliseconds(), Sent: b.Count, Unsent: unsent, Mark: b.Mark})
	if b.Count > 0 {
		b.Send(node)
	}
}

// entrance returns a node to hand operations to: an honest one if there is
// one, and a different one for each turn.
func (d *Director) entrance(turn int) (node int, ok bool) {
	for _, honest := range []bool{true, false} {
		for i := range d.roles {
			if n := (turn + i) % len(d.roles); d.Available(n) && d.takesLoad(n) && (!honest || d.trusted(n)) {
				return n, true
			}
		}
	}
	return 0, false
}

// trusted reports whether a node has been honest so far. What is yet to come
// does not count, since a script's future is not known.
func (d *Director) trusted(node int) bool {
	if n := &d.plan.Nodes[node]; d.plan.Rules < 2 || n.Twin || len(n.Does) > 0 {
		return d.plan.Honest(node)
	}
	for i := range d.plan.Faults {
		if f := &d.plan.Faults[i]; f.Misbehaves() && f.Nodes.Has(node) && f.At <= d.stage.Now() {
			return false
		}
	}
	return true
}

func (d *Director) takesLoad(node int) bool {
	program := d.plan.Nodes[node].Program
	return program == nil || program.Load != nil
}
