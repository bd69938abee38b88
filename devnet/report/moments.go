package report

import (
	"cmp"
	"math"
	"slices"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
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

func (b *builder) blockMoment(label string, block *evidence.Block) moment {
	at := b.startMS(block.Slot())
	return moment{Label: label, FromMS: at, ToMS: at, Block: block.ID.Short()}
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
func (b *builder) namedBlock() *evidence.Block {
	if len(b.named) == 0 {
		return nil
	}
	own := map[chain.ID]bool{}
	for _, f := range slices.Concat(b.Draft.digests[b.witness()].finals...) {
		own[f.ID] = true
	}
	var first *evidence.Block
	best := math.MaxInt
	for _, n := range b.ranked[:min(len(b.ranked), maxViews)] {
		for _, f := range slices.Concat(b.Draft.digests[n].finals...) {
			order, ok := b.named[f.ID.Short()]
			if own[f.ID] {
				order += len(b.named)
			}
			if ok && order < best {
				first, best = f.Block, order
			}
		}
	}
	return first
}

// firstFork finds the first block that the witness admitted beside an earlier
// child of the same thread parent.
func (b *builder) firstFork() []moment {
	built := map[chain.ID]blockKey{}
	for _, e := range b.Draft.digests[b.witness()].notes {
		if e.what != admitted || e.block.Thread >= len(e.block.Parents) {
			continue
		}
		parent := e.block.Parents[e.block.Thread]
		if child, ok := built[parent]; ok && child != e.id {
			return []moment{b.blockMoment("first fork", e.block)}
		}
		built[parent] = e.id
	}
	return nil
}

func (b *builder) firstEquivocation() []moment {
	for _, e := range b.Draft.digests[b.witness()].notes {
		if at := b.startMS(e.slot); e.what == signedTwice || e.what == endorsedTwice {
			return []moment{{Label: "first equivocation", FromMS: at, ToMS: at}}
		}
	}
	return nil
}
