package verdict

import (
	"cmp"
	"iter"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// finality is who had what final when. It needs little of a block: a chain of
// heights is one thread whose periods are the heights.
type finality struct {
	blocks  []*evidence.Block  // each description that any node gave, once
	numbers map[chain.ID][]int // in blocks; several if nodes differ about a block
	nodes   [][]database
}

// A database is one of a node's lists of final blocks. A wipe begins a new one.
type database struct {
	series
	firstMS int64
}

func (f *finality) add(node, wipes int, final *evidence.Final) {
	db := reach(&f.nodes[node], wipes)
	if db.length == 0 {
		db.firstMS = final.AtMS
	}
	db.add(final.AtMS, f.number(final.Block))
}

func (f *finality) number(b *evidence.Block) int {
	for _, n := range f.numbers[b.ID] {
		if known := f.blocks[n]; known == b || samePlace(known, b) && known.Operations == b.Operations {
			return n
		}
	}
	f.numbers[b.ID], f.blocks = append(f.numbers[b.ID], len(f.blocks)), append(f.blocks, b)
	return len(f.blocks) - 1
}

func samePlace(a, b *evidence.Block) bool {
	return a == b || a.Period == b.Period && a.Thread == b.Thread && slices.Equal(a.Parents, b.Parents)
}

func (f *finality) database(node, wipes int) database {
	if wipes < 0 || wipes >= len(f.nodes[node]) {
		return database{}
	}
	return f.nodes[node][wipes]
}

// in yields the final blocks of some databases, in order.
func (f *finality) in(databases ...database) iter.Seq[evidence.Final] {
	return func(yield func(evidence.Final) bool) {
		for _, db := range databases {
			for atMS, number := range db.all {
				if !yield(evidence.Final{Block: f.blocks[number], AtMS: atMS}) {
					return
				}
			}
		}
	}
}

// of yields all that a node finalized, over all its databases.
func (f *finality) of(node int) iter.Seq[evidence.Final] { return f.in(f.nodes[node]...) }

// gained counts, by thread, the blocks that a node finalized in a window.
// What it only gets back after a wipe is no gain.
func (f *finality) gained(node int, w window) (byThread [chain.MaxThreads]int, total int) {
	var reached [chain.MaxThreads]uint64
	for b := range f.of(node) {
		again := b.Period <= reached[b.Thread]
		if reached[b.Thread] = max(reached[b.Thread], b.Period); w.has(b.AtMS) && !again {
			byThread[b.Thread]++
			total++
		}
	}
	return byThread, total
}

// A history is the distinct blocks that are, or once were, final on any of some nodes.
type history struct {
	*finality
	among    []int
	ordered  []*finalBlock // by slot
	byID     map[chain.ID]*finalBlock
	byNumber []*finalBlock
}

type finalBlock struct {
	*evidence.Block
	firstMS int64 // when the first node finalized it
	index   int   // in history.ordered
}

func (f *finality) pool(nodes []int) *history {
	h := &history{finality: f, among: nodes, byID: map[chain.ID]*finalBlock{}, byNumber: make([]*finalBlock, len(f.blocks))}
	for _, db := range h.databases {
		for atMS, n := range db.all {
			if b := f.blocks[n]; h.byNumber[n] == nil {
				if h.byID[b.ID] == nil {
					h.byID[b.ID] = &finalBlock{Block: b, firstMS: atMS}
					h.ordered = append(h.ordered, h.byID[b.ID])
				}
				h.byNumber[n] = h.byID[b.ID]
			}
			h.byNumber[n].firstMS = min(h.byNumber[n].firstMS, atMS)
		}
	}
	slices.SortStableFunc(h.ordered, func(a, b *finalBlock) int { return cmp.Compare(a.Slot(), b.Slot()) })
	for i, b := range h.ordered {
		b.index = i
	}
	return h
}

func (h *history) databases(yield func(node int, db database) bool) {
	for _, node := range h.among {
		for _, db := range h.nodes[node] {
			if !yield(node, db) {
				return
			}
		}
	}
}
