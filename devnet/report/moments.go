package report

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/faults"
)

const maxFaultMoments = 20

// A moment is a stretch of the run that is worth a look.
type moment struct {
	Label  string `json:"label"`
	FromMS int64  `json:"from"`
	ToMS   int64  `json:"to"`
	Block  string `json:"block,omitzero"` // the one to select
}

// moments lists the broken checks, then the faults and the first fork and
// equivocation in order of time, then both ends of the run. A live page has its
// latest blocks first.
func (b *builder) moments(shown []fault) []moment {
	var story []moment
	fork := b.firstFork()
	for _, f := range shown[:min(len(shown), maxFaultMoments)] {
		if f.FromMS == nil {
			continue
		}
		m := moment{Label: f.Label, FromMS: *f.FromMS, ToMS: f.ToMS}
		// The story of an attack is the block that it made.
		if f.Kind == faults.Byzantine && len(fork) > 0 && m.FromMS <= fork[0].FromMS && fork[0].FromMS <= m.ToMS {
			m.Block = fork[0].Block
		}
		story = append(story, m)
	}
	story = slices.Concat(story, fork, b.firstEquivocation())
	slices.SortStableFunc(story, func(x, y moment) int { return cmp.Compare(x.FromMS, y.FromMS) })
	story = append(story, moment{Label: "start"})
	if b.Live {
		return append([]moment{{Label: "latest", FromMS: b.endMS, ToMS: b.endMS}}, story...)
	}
	return slices.Concat(b.violations(), story, []moment{{Label: "end", FromMS: b.endMS, ToMS: b.endMS}})
}

func (b *builder) blockMoment(label string, block *block) moment {
	at := b.startMS(block.slot)
	return moment{Label: label, FromMS: at, ToMS: at, Block: block.short()}
}

// violations places the broken checks that have a place: at the first block that
// they name, at an exit that nobody ordered, at the stall that they explain, or in their window.
func (b *builder) violations() []moment {
	var found []moment
	if block := b.namedBlock(); block != nil {
		found = append(found, b.blockMoment("violation", block))
	}
	for _, n := range b.ranked {
		if exits := b.nodes[n].Exits; len(exits) > 0 {
			found = append(found, moment{Label: b.Plan.Nodes[n].Name + " exited", FromMS: exits[0].AtMS, ToMS: exits[0].AtMS})
			break
		}
	}
	for _, c := range b.Summary.Checks {
		m := moment{Label: "stall", FromMS: c.AtMS, ToMS: c.AtMS}
		if c.AtMS > 0 && !slices.Contains(found, m) && len(found) < maxFaultMoments {
			found = append(found, m)
		}
	}
	for i, c := range b.Summary.Checks {
		if e := b.expectation(i); e != nil && !c.OK && e.From > 0 && len(found) < maxFaultMoments {
			from := min(e.From.Milliseconds(), b.endMS)
			found = append(found, moment{Label: "failed: " + string(e.Kind), FromMS: from, ToMS: cmp.Or(e.To.Milliseconds(), b.endMS)})
		}
	}
	return found
}

// namedBlock returns the first block named that the witness did not finalize,
// which is the one that stands out in its view, or else the first named at all.
func (b *builder) namedBlock() *block {
	if len(b.named) == 0 {
		return nil
	}
	named := func(node int, take func(block *block, order int)) {
		for f := range b.Draft.digests[node].allFinals() {
			block := b.Draft.shelf.get(f.block)
			if order, ok := b.named[block.short()]; ok {
				take(block, order)
			}
		}
	}
	own := map[blockKey]bool{}
	named(b.witness(), func(block *block, _ int) { own[block.id] = true })
	var first *block
	best := math.MaxInt
	for _, n := range b.ranked[:min(len(b.ranked), maxViews)] {
		named(n, func(block *block, order int) {
			if own[block.id] {
				order += len(b.named)
			}
			if order < best {
				first, best = block, order
			}
		})
	}
	return first
}

// firstFork finds the first block that the witness admitted beside an earlier
// child of the same thread parent.
func (b *builder) firstFork() []moment {
	scratch, notes := b.Draft.store.Beside(), &b.Draft.digests[b.witness()].notes
	defer scratch.Close()
	built := spill.NewMap[blockKey, blockKey](scratch, func(id blockKey) uint64 { return binary.LittleEndian.Uint64(id[:]) % uint64(notes.length/64+1) })
	for e := range notes.all {
		if e.what != admitted {
			continue
		}
		block := b.Draft.shelf.get(e.block)
		if parent, ok := block.threadParent(); ok {
			if child, ok := built.Get(parent); ok && child != block.id {
				return []moment{b.blockMoment("first fork", block)}
			}
			built.Set(parent, block.id)
		}
	}
	return nil
}

func (b *builder) firstEquivocation() []moment {
	for e := range b.Draft.digests[b.witness()].notes.all {
		if at := b.startMS(e.slot); e.what == signedTwice || e.what == endorsedTwice {
			return []moment{{Label: "first equivocation", FromMS: at, ToMS: at}}
		}
	}
	return nil
}
