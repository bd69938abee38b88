package verdict

import (
	"cmp"
	"iter"
	"slices"
	"sort"

	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/node/chain"
)

// A history is the distinct blocks that are, or once were, final on any of some nodes.
type history struct {
	*finality
	scratch *spill.Store
	among   []int
	ordered spill.List[finalBlock] // by slot
	places  spill.List[position]   // by the number of a block's first description
	regular map[*database]bool
}

type finalBlock struct {
	description
	position
	firstMS int64 // when the first node finalized it
	leap    bool  // some node has it with no line for its thread parent
}

// A position counts from 1, so that it is zero for a block that is not in the history.
type position struct{ inAll, inThread int32 }

func (f *finality) pool(nodes []int, scratch *spill.Store) *history {
	h := &history{
		finality: f, scratch: scratch, among: nodes, regular: map[*database]bool{},
		ordered: spill.NewList[finalBlock](scratch), places: spill.NewList[position](scratch),
	}
	type sighting struct {
		firstMS    int64
		seen, leap bool
	}
	type key struct {
		slot   chain.Slot
		number int
	}
	sightings, bySlot := spill.NewList[sighting](scratch), spill.NewMap[key, struct{}](scratch, func(k key) uint64 { return eraOf(k.slot) })
	for _, db := range h.databases {
		for l := range f.lines(*db) {
			old := sightings.Get(int(l.first))
			s := sighting{min(old.firstMS, l.atMS), true, old.leap || l.how != inTurn}
			if !old.seen {
				s.firstMS = l.atMS
				bySlot.Set(key{l.Slot, l.number}, struct{}{})
			}
			if s != old {
				sightings.Set(int(l.first), s)
			}
		}
	}
	var lengths [chain.OnePeriod]int32
	blocks := f.blocks.Reader()
	for k := range bySlot.Sorted(func(a, b key) int { return cmp.Compare(a.slot, b.slot) }) {
		d := blocks.At(k.number)
		lengths[d.Slot.Thread()]++
		at, s := position{int32(h.ordered.Len()) + 1, lengths[d.Slot.Thread()]}, sightings.Get(int(d.first))
		h.places.Set(int(d.first), at)
		h.ordered.Append(finalBlock{*d, at, s.firstMS, s.leap})
	}
	return h
}

func (h *history) databases(yield func(node int, db *database) bool) {
	for _, node := range h.among {
		for i := range h.nodes[node] {
			if !yield(node, &h.nodes[node][i]) {
				return
			}
		}
	}
}

// block returns the history's record of a line of one of its nodes.
func (h *history) block(l line) finalBlock {
	return h.ordered.Get(max(int(h.places.Get(int(l.first)).inAll)-1, 0))
}

// byID returns a block, if the history has it.
func (h *history) byID(id chain.ID) (finalBlock, bool) {
	for _, d := range h.withID(id) {
		if at := h.places.Get(int(d.first)).inAll; at > 0 {
			return h.ordered.Get(int(at) - 1), true
		}
	}
	return finalBlock{}, false
}

// after returns the index of the first block that is later than a slot.
func (h *history) after(s chain.Slot) int {
	return sort.Search(h.ordered.Len(), func(i int) bool { return h.ordered.Get(i).Slot > s })
}

// isRegular reports whether each line of a database has its thread's next block, or leaps ahead.
// Such a one has no hole, and no block twice.
func (h *history) isRegular(db *database) bool {
	regular, known := h.regular[db]
	if known {
		return regular
	}
	var lengths [chain.OnePeriod]int32
	places := h.places.Reader()
	regular = true
	for l := range h.lines(*db) {
		at, length := places.At(int(l.first)).inThread, &lengths[l.Slot.Thread()]
		if regular = l.place == l.first && (at == *length+1 || at > *length && l.how != inTurn); !regular {
			break
		}
		*length = at
	}
	h.regular[db] = regular
	return regular
}

// finalizedTwice finds the databases of honest nodes that list a block again.
func (j *judge) finalizedTwice(f *findings) {
	h := j.history()
	for node, db := range h.databases {
		if h.isRegular(db) {
			continue
		}
		seen := spill.NewList[bool](h.scratch)
		for l := range h.lines(*db) {
			if seen.Get(int(l.first)) {
				f.add(l.atMS, "%s finalized block %s twice", j.nodes[node].Name, h.block(l).Ref)
				break
			}
			seen.Set(int(l.first), true)
		}
	}
}

// held yields the lines of some databases and, before each that leaps, one for
// every block of the honest history that it passes over. Those that were
// dropped have -never for their time.
func (j *judge) held(databases ...database) iter.Seq[line] {
	return func(yield func(line) bool) {
		for _, db := range databases {
			var latest [chain.OnePeriod]chain.Slot
			for l := range j.finality.lines(db) {
				last := &latest[l.Slot.Thread()]
				if l.how != inTurn && !j.passOver(*last, l, yield) || !yield(l) {
					return
				}
				*last = max(*last, l.Slot)
			}
		}
	}
}

func (j *judge) passOver(from chain.Slot, to line, yield func(line) bool) bool {
	h, passed := j.history(), line{number: -1, atMS: to.atMS, how: to.how}
	if to.how == resumed {
		passed.atMS = -never
	}
	blocks := h.ordered.Reader()
	for i := h.after(from); i < h.ordered.Len() && blocks.At(i).Slot < to.Slot; i++ {
		if passed.description = &blocks.At(i).description; passed.Slot.Thread() == to.Slot.Thread() && !yield(passed) {
			return false
		}
	}
	return true
}

// size returns how many blocks are final in a database, with a line or without.
func (j *judge) size(db database) int {
	size := db.lost + db.length
	var latest [chain.OnePeriod]chain.Slot
	for l := range j.held(db) {
		if latest[l.Slot.Thread()] = l.Slot; l.number < 0 && l.how == jumped {
			size++
		}
	}
	if db.lost == 0 || slices.Contains(latest[:j.params.Threads], 0) {
		return size
	}
	// The lines that are gone may have had a jump among them. It holds the whole chain but for the end.
	whole, _ := j.finalized(j.whole())
	for _, b := range j.history().ordered.All {
		if b.Slot > latest[b.Slot.Thread()] {
			whole--
		}
	}
	return max(size, whole)
}
