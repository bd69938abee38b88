package report

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

// maxPerSlot is how many blocks of a slot are kept for no better reason than that they exist.
const maxPerSlot = 4

// thin drops most of what a flood left, and counts it in each view's Hidden. A
// block is kept in all views or in none, so that one which a view lacks is one
// that the node never admitted.
func (b *builder) thin(views []view, seen [][]*sighting) {
	kept := worthKeeping(seen)
	for i := range seen {
		seen[i] = slices.DeleteFunc(seen[i], func(s *sighting) bool {
			if !kept[s.block.id] {
				views[i].Hidden[b.number(s.block.slot)]++
			}
			return !kept[s.block.id]
		})
	}
	if slices.ContainsFunc(views, func(v view) bool { return len(v.Hidden) > 0 }) {
		b.leaveOut("dag", "A crowded slot shows a few blocks, with any that is final or certified. “+N” counts the others, which are in nodes/NAME/events.jsonl.")
	}
}

func worthKeeping(seen [][]*sighting) map[blockKey]bool {
	kept := make(map[blockKey]bool, len(seen[0]))
	perSlot := make(map[chain.Slot]int, len(seen[0]))
	keep := func(s *sighting) {
		if !kept[s.block.id] {
			kept[s.block.id] = true
			perSlot[s.block.slot]++
		}
	}
	all := slices.Concat(seen...)
	for _, s := range all {
		if s.at[final] != never || len(s.certificates) > 0 {
			keep(s)
		}
	}
	for _, sightings := range seen {
		// Each view's first block of a slot stays, and where there is room, so
		// do the blocks that it builds on.
		built := map[blockKey]bool{}
		for i, s := range slices.Backward(sightings) {
			first := i == 0 || sightings[i-1].block.slot != s.block.slot
			if first || built[s.block.id] && perSlot[s.block.slot] < maxPerSlot {
				keep(s)
			}
			if parent, ok := s.block.threadParent(); ok && s.at[final] == never && kept[s.block.id] {
				built[parent] = true
			}
		}
	}
	for _, s := range all {
		if perSlot[s.block.slot] < maxPerSlot {
			keep(s)
		}
	}
	return kept
}
