package verdict

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record/spill"
)

// A claim is a hash that a node gave for some height.
type claim struct {
	node int
	reading
}

// heightsAgree compares every hash that an honest node ever gave for a height.
func (j *judge) heightsAgree() outcome {
	if !slices.ContainsFunc(j.honest, j.hasBlockProbe) {
		return skip("the program has no block probe, so no hashes were compared")
	}
	first, rivals := spill.NewMap[uint64, claim](j.scratch, eraOfHeight), spill.NewMap[uint64, claim](j.scratch, eraOfHeight)
	shared := false
	note := func(height uint64, c claim) {
		switch known, ok := first.Get(height); {
		case !ok:
			first.Set(height, c)
		case known.hash == c.hash:
			shared = shared || known.node != c.node
		default:
			if _, found := rivals.Get(height); !found {
				rivals.Set(height, c)
			}
		}
	}
	for _, n := range j.honest {
		for _, db := range j.watches[n].stores {
			for _, r := range db.rewrites {
				note(r.height, claim{n, r.before})
			}
			for height, r := range db.hashes.Sorted(nil) {
				note(height, claim{n, r})
			}
		}
	}
	var f findings
	for height, b := range rivals.Sorted(cmp.Compare) {
		a, _ := first.Get(height)
		f.add(max(a.atMS, b.atMS), "height %d is %s on %s and %s on %s", height,
			j.watches[a.node].hashText(a.reading), j.nodes[a.node].Name, j.watches[b.node].hashText(b.reading), j.nodes[b.node].Name)
	}
	if !f.none() {
		f.shown = f.shown[:1] // the heights above a fork follow from it
		return f.failure("one hash at each height")
	}
	held := fmt.Sprintf("no conflict among %s on %s", count(first.Len(), "height"), count(len(j.honest), "honest node"))
	switch unread, owed := j.unread(); {
	case j.top(never) == 0:
		return skip("no height became final")
	case owed:
		return skip("%s, but %s", held, unread)
	case !shared:
		return skip("no height was read on two honest nodes, so no hashes were compared")
	case unread != "":
		return pass("%s; %s", held, unread)
	}
	return pass("%s", held)
}

// unread tells of the final heights whose hash an honest node did not give, and
// whether it owed any: one that was halted or had only just told of them did not.
func (j *judge) unread() (text string, owed bool) {
	lowest := j.lowestHeight()
	var notes []string
	for _, n := range j.honest {
		w, name := j.watches[n], j.nodes[n].Name
		if !j.hasBlockProbe(n) {
			notes, owed = append(notes, name+" has no block probe"), true
			continue
		}
		for i, db := range w.stores {
			missing, from := db.missing(lowest, db.peak)
			if missing == 0 {
				continue
			}
			why := "it was halted first, or the run ended"
			if l := w.at(j.stoppedAt(n, i) - j.slackMS()); l != nil && l.store == i && from <= l.height {
				why, owed = "there was no time to ask", true
			}
			if refusal, ok := db.refusals[from]; ok {
				why = harmless(refusal.Error)
			}
			notes = append(notes, fmt.Sprintf("%s from %d on could not be read on %s (%s)", count(asInt(missing), "height"), from, name, why))
		}
	}
	if len(notes) > shownFindings {
		notes = append(notes[:shownFindings], fmt.Sprintf("likewise on %d more", len(notes)-shownFindings))
	}
	if lowest > j.firstHeight() {
		notes = append(notes, fmt.Sprintf("heights below %d were final before the run, and were not read", lowest))
	}
	return list(notes), owed
}

// stoppedAt returns when a node last answered from one of its stores.
func (j *judge) stoppedAt(node, store int) (ms int64) {
	for _, l := range j.watches[node].levels.All {
		if l.store == store {
			ms = l.to
		}
	}
	return min(ms, j.end)
}

// missing counts the heights in a range that have no hash, and finds the lowest.
func (db *store) missing(low, high uint64) (n, first uint64) {
	if high < low {
		return 0, 0
	}
	n, first = high-low+1, low
	for height, r := range db.hashes.Sorted(cmp.Compare) {
		if low <= height && height <= high {
			n--
		}
		if height == first && r.hash != (reading{}).hash {
			first++
		}
	}
	return n, first
}
