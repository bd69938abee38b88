package verdict

import (
	"cmp"
	"slices"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A history is the distinct blocks that are final on any honest node.
type history struct {
	blocks    []*finalBlock // in slot order
	byID      map[chain.ID]*finalBlock
	databases []database
}

type finalBlock struct {
	*evidence.Block
	firstMS int64 // when the first node finalized it
	index   int   // in history.blocks
}

// A database is one of an honest node's lists of final blocks.
type database struct {
	node   int
	finals []evidence.Final
	blocks []*finalBlock // in step with finals
}

func (j *judge) finals() *history {
	if j.history != nil {
		return j.history
	}
	h := &history{byID: map[chain.ID]*finalBlock{}}
	for _, n := range j.honest {
		for _, finals := range j.nodes[n].Finals {
			db := database{node: n, finals: finals, blocks: make([]*finalBlock, len(finals))}
			for i, f := range finals {
				b := h.byID[f.ID]
				if b == nil {
					b = &finalBlock{Block: f.Block, firstMS: f.AtMS}
					h.byID[f.ID] = b
					h.blocks = append(h.blocks, b)
				}
				b.firstMS = min(b.firstMS, f.AtMS)
				db.blocks[i] = b
			}
			h.databases = append(h.databases, db)
		}
	}
	slices.SortStableFunc(h.blocks, func(a, b *finalBlock) int { return cmp.Compare(a.Slot(), b.Slot()) })
	for i, b := range h.blocks {
		b.index = i
	}
	j.history = h
	return h
}

// holders returns the honest nodes on which a block is, or once was, final.
func (h *history) holders(b *finalBlock) []int {
	var nodes []int
	for _, db := range h.databases {
		if slices.Contains(db.blocks, b) {
			nodes = append(nodes, db.node)
		}
	}
	return slices.Compact(nodes)
}

// after returns the first block in a later slot, or nil.
func (h *history) after(s chain.Slot) *finalBlock {
	i, _ := slices.BinarySearchFunc(h.blocks, s+1, func(b *finalBlock, s chain.Slot) int { return cmp.Compare(b.Slot(), s) })
	if i == len(h.blocks) {
		return nil
	}
	return h.blocks[i]
}

// settled returns the slot up to which a list of final blocks settles every slot.
func settled(p *chain.Params, finals []evidence.Final) chain.Slot {
	var latest [chain.MaxThreads]uint64
	for _, f := range finals {
		latest[f.Thread] = max(latest[f.Thread], f.Period)
	}
	period := slices.Min(latest[:p.Threads])
	thread := slices.Index(latest[:p.Threads], period)
	if thread == 0 {
		return chain.SlotAt(period, p.Threads-1)
	}
	return chain.SlotAt(period+1, thread-1)
}

// current returns the final blocks of the database that a node ended with.
func (j *judge) current(node int) []evidence.Final {
	if all := j.nodes[node].Finals; len(all) > 0 {
		return all[len(all)-1]
	}
	return nil
}

// events yields a node's events of one kind, in order.
func (j *judge) events(node int, kind evidence.Kind) func(yield func(*evidence.Event) bool) {
	return func(yield func(*evidence.Event) bool) {
		events := j.nodes[node].Events
		for i := range events {
			if events[i].Kind == kind && !yield(&events[i]) {
				return
			}
		}
	}
}

// ranBy reports whether a node had left any trace by a time.
func (j *judge) ranBy(node int, ms int64) bool {
	n := &j.nodes[node]
	return len(n.Events) > 0 && n.Events[0].AtMS <= ms ||
		slices.ContainsFunc(n.Finals, func(db []evidence.Final) bool { return len(db) > 0 && db[0].AtMS <= ms })
}

// active reports whether any of some nodes had a process that could act at some time in a window.
func (j *judge) active(nodes []int, w window) bool {
	return slices.ContainsFunc(nodes, func(n int) bool {
		for i := range j.plan.Faults {
			if f := &j.plan.Faults[i]; (f.Kind == faults.Crash || f.Kind == faults.Pause) && f.Nodes.Has(n) {
				// A real fault lands a moment after its time.
				if down, applied := j.inForce(i); applied && f.At.Milliseconds() <= w.from && down.to >= w.to {
					return false
				}
			}
		}
		return j.ranBy(n, w.to)
	})
}
