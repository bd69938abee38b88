package report

import (
	"cmp"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

// What the block graph embeds, at most.
const (
	maxSlots     = 12_000
	maxLiveSlots = 1_000   // few enough for maxViews, so that a live page never loses a view
	maxParents   = 100_000 // slots times threads
	maxSightings = 50_000  // slots times views
	minViews     = 3
	maxViews     = 16
)

// A dag is the blocks of a stretch of slots, and what some nodes made of them.
// Its numbers are differences wherever that keeps them short.
type dag struct {
	From int64 `json:"from"` // slot numbers
	To   int64 `json:"to"`
	// Blocks has a row per block, in slot order: its slot's number less that of
	// the row before; its producer; its operations; how many certificates it
	// includes; for each, how many periods earlier it is, and its seats; and per
	// thread, how many rows back the parent is, or 0 if it is not here.
	Blocks    [][]int64 `json:"blocks"`
	IDs       string    `json:"ids"` // eight digits per row
	Producers []string  `json:"producers"`
	// Equivocations are the slots of which some node proved that the producer signed two blocks.
	Equivocations []int64  `json:"equivocations"`
	Named         []string `json:"named"` // blocks that a broken check names
	Views         []view   `json:"views"`
	Witness       int      `json:"witness"`
}

// A view is one node's part of a dag. Its times count from the start of the
// block's or the certificate's slot.
type view struct {
	Node int `json:"node"`
	// Blocks has a row per block: its row in the dag less that of the one before,
	// and when it was admitted, final, stale and lapsed. Never is -1, and is left
	// off the end of a row.
	Blocks [][]int64 `json:"blocks"`
	// Certificates has a row per certificate: the endorsed block's row in the dag
	// less that of the one before, periods since that block, seats, and when it became known.
	Certificates [][4]int64 `json:"certificates"`
	// Hidden counts, by slot number, the blocks that the node held and that are not here.
	Hidden map[int64]int `json:"hidden"`
}

const never = -1

// A sighting is what one node made of one block.
type sighting struct {
	block        *block
	at           [certified]int64 // by fate
	certificates []certificate
}

type certificate struct {
	slot  chain.Slot
	atMS  int64
	seats int32
}

func (b *builder) dag(focusMS int64) dag {
	d := dag{Witness: b.witness(), Equivocations: []int64{}, Named: []string{}}
	d.From, d.To = b.stretch(focusMS)
	views := min(max(int(maxSightings/(d.To-d.From+1)), minViews), maxViews)
	nodes := slices.Sorted(slices.Values(b.ranked[:min(views, len(b.ranked))]))
	if len(nodes) < len(b.nodes) {
		b.leaveOut("dag", "The views of %d of %d nodes are here. Each node's is in nodes/NAME/events.jsonl and final.jsonl.", len(nodes), len(b.nodes))
	}

	roots, blocks := b.roots(&d, nodes), map[int]*block{}
	seen := make([][]*sighting, len(nodes))
	d.Views = make([]view, len(nodes))
	for i, n := range nodes {
		d.Views[i] = view{Node: n, Hidden: map[int64]int{}}
		seen[i] = b.sightings(n, &d, roots, blocks)
	}
	b.thin(d.Views, seen)
	rows := b.packBlocks(&d, seen)
	for i := range d.Views {
		b.packView(&d.Views[i], seen[i], rows)
		seen[i] = nil // it is larger than its packed form
	}
	slices.Sort(d.Equivocations)
	d.Equivocations = slices.Compact(d.Equivocations)
	return d
}

// stretch returns the first and last slot to embed: all, or those around the focus.
func (b *builder) stretch(focusMS int64) (from, to int64) {
	slotAt := func(ms int64) int64 {
		return b.number(b.params.SlotAtTime(time.Duration(max(ms, 0)) * time.Millisecond))
	}
	last, most := slotAt(b.endMS), int64(min(maxSlots, maxParents/b.params.Threads))
	if b.Live {
		most = min(most, maxLiveSlots)
	}
	var goneMS int64
	for _, n := range b.Draft.digests {
		goneMS = max(goneMS, n.goneMS)
	}
	first := min(slotAt(goneMS), last)
	if first > 0 {
		b.leaveOut("dag", "The record before %s is gone: retain dropped it.", seconds(goneMS))
	}
	if last-first < most {
		return first, last
	}
	from = min(max(slotAt(focusMS)-most/4, first), last-most+1)
	b.leaveOut("dag", "%d of the run's %d slots are here. The others are in nodes/NAME/events.jsonl and final.jsonl.", most, last+1)
	return from, from + most - 1
}

// roots returns the genesis blocks, if the stretch has them. No node reports
// them, but they are the parents of the first block that it admits.
func (b *builder) roots(d *dag, nodes []int) (roots []*block) {
	for _, n := range nodes {
		for e := range b.Draft.digests[n].notes.all {
			if e.what != admitted {
				continue
			}
			for thread, id := range b.Draft.shelf.get(e.block).parents {
				if int64(thread) >= d.From {
					roots = append(roots, &block{slot: chain.SlotAt(0, thread), id: id, producer: "genesis"})
				}
			}
			return roots
		}
	}
	return nil
}

// sightings returns the blocks that a node held in the stretch, in slot order,
// and adds its proofs to the dag. Views share the blocks that they take from the shelf.
func (b *builder) sightings(node int, d *dag, roots []*block, blocks map[int]*block) []*sighting {
	var all []*sighting
	byID := make(map[blockKey]*sighting, d.To-d.From)
	of := func(id blockKey) *sighting {
		s := byID[id]
		if s == nil {
			s = &sighting{at: [...]int64{never, never, never, never}}
			byID[id], all = s, append(all, s)
		}
		return s
	}
	inside := func(s chain.Slot) bool { n := b.number(s); return d.From <= n && n <= d.To }
	// The first time counts: a wiped node goes through its blocks again.
	mark := func(e note, what fate) {
		if e.what.hasBlock() {
			if blocks[e.block] == nil {
				blocks[e.block] = b.Draft.shelf.get(e.block)
			}
			e.id = blocks[e.block].id
			of(e.id).block = blocks[e.block]
		}
		if s := of(e.id); s.at[what] == never {
			s.at[what] = max(e.atMS-b.startMS(e.slot), 0)
		}
	}
	for _, root := range roots {
		*of(root.id) = sighting{block: root, at: [...]int64{stale: never, lapsed: never}}
	}
	digest := &b.Draft.digests[node]
	for e := range digest.notes.all {
		switch {
		case !inside(e.slot):
		case e.what < certified:
			mark(e, e.what)
		case e.what == certified:
			s := of(e.id)
			s.certificates = append(s.certificates, certificate{e.slot, e.atMS, e.seats})
		case e.what == signedTwice:
			d.Equivocations = append(d.Equivocations, b.number(e.slot))
		}
	}
	for f := range digest.allFinals() {
		if inside(f.slot) {
			mark(f, admitted) // a crash can lose the event
			mark(f, final)
		}
	}
	all = slices.DeleteFunc(all, func(s *sighting) bool { return s.block == nil })
	slices.SortStableFunc(all, func(x, y *sighting) int { return cmp.Compare(x.block.slot, y.block.slot) })
	return all
}
