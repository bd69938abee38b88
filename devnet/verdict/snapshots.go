package verdict

import (
	"cmp"
	"fmt"

	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// snapshots follows the checkpoints that nodes came to by executing blocks, and
// those that they took from a neighbour. A digest would not do: it covers the
// writes, so a forged account shows only once it is used.
type snapshots struct {
	reached trail[chain.Ref] // a checkpoint's slot and hash
	taken   trail[jump]
}

// A jump is the last block of a snapshot, the ledger after it, and the snapshot's hash.
type jump struct {
	execution
	hash chain.ID
}

func (j *judge) followJumps() trail[jump] {
	return follow(j, func(e *evidence.Event) (taken jump, ok bool) {
		taken.execution = execution{chain.Ref{Slot: e.Slot, ID: e.ID}, *cmp.Or(e.Ledger, &evidence.Ledger{})}
		_ = taken.hash.UnmarshalText([]byte(e.What)) // one that cannot be read is nobody's
		return taken, true
	}, evidence.Jumped)
}

func (j *judge) followSnapshots() snapshots {
	reached := follow(j, func(e *evidence.Event) (chain.Ref, bool) { return chain.Ref{Slot: e.Slot, ID: e.ID}, true }, evidence.Checkpointed)
	return snapshots{reached, j.followJumps()}
}

// A witnessed is what the first honest node to tell of it said.
type witnessed[T any] struct {
	said T
	node int
	atMS int64
}

// compare finds checkpoints that differ, and snapshots that are none of them. It
// returns what the detail of a pass has to add.
func (s snapshots) compare(j *judge, executed *spill.Map[chain.Slot, witnessed[execution]], latest chain.Slot, f *findings) string {
	first := spill.NewMap[chain.Slot, witnessed[chain.ID]](j.scratch, func(s chain.Slot) uint64 { return eraOf(s) / 64 })
	for _, n := range j.honest {
		for atMS, c := range s.reached(n) {
			if other, seen := first.Get(c.Slot); !seen {
				first.Set(c.Slot, witnessed[chain.ID]{c.ID, n, atMS})
			} else if other.said != c.ID {
				f.add(max(atMS, other.atMS), "the checkpoint of slot %s is %s on %s and %s on %s", c.Slot, other.said.Short(), j.nodes[other.node].Name, c.ID.Short(), j.nodes[n].Name)
				break
			}
		}
	}
	var matched, unseen int
	for _, n := range j.honest {
		for atMS, taken := range s.taken(n) {
			next, seen := j.executedAfter(taken.Slot, executed, latest)
			// A node tells of a checkpoint together with the first block after it.
			var want witnessed[chain.ID]
			for period := next.said.Slot.Period(); seen && period > taken.Slot.Period() && want.said == (chain.ID{}); period-- {
				want, _ = first.Get(chain.SlotAt(period, 0))
			}
			if want.said == (chain.ID{}) && (!seen || !s.executedAcross(j, taken.Slot)) {
				unseen++
				continue
			}
			if matched++; want.said != taken.hash || want.said == (chain.ID{}) {
				f.add(atMS, "at %s %s took the snapshot %s, which is not the state of %s after slot %s", clock(atMS), j.nodes[n].Name, taken.hash.Short(), j.nodes[next.node].Name, taken.Slot)
			}
		}
	}
	var detail string
	if matched > 0 {
		detail += fmt.Sprintf("; so does the state in %s taken from a neighbour", count(matched, "snapshot"))
	}
	if unseen > 0 {
		detail += fmt.Sprintf("; %s could not be compared, since no honest node's record has that checkpoint", count(unseen, "snapshot"))
	}
	return detail
}

// executedAfter returns the next block that was executed after a slot, unless the record may lack it.
func (j *judge) executedAfter(slot chain.Slot, executed *spill.Map[chain.Slot, witnessed[execution]], latest chain.Slot) (next witnessed[execution], seen bool) {
	for s := j.params.Next(slot); s <= latest && !seen; s = j.params.Next(s) {
		next, seen = executed.Get(s)
	}
	return next, seen && next.said.Previous <= slot
}

// executedAcross reports whether a node's record has the blocks on both sides of the end of
// a slot, and so would have a checkpoint between them. One that jumped there has only the second.
func (s snapshots) executedAcross(j *judge, slot chain.Slot) bool {
	for _, n := range j.honest {
		var before, across bool
		for _, e := range j.executions(n) {
			before, across = e.Slot <= slot, across || before && e.Previous <= slot && slot < e.Slot
		}
		for _, taken := range s.taken(n) {
			across = across && taken.Slot != slot
		}
		if across {
			return true
		}
	}
	return false
}
