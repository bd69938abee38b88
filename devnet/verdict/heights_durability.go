package verdict

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// heightsLast holds what each process of an honest node gave against what the node had given before.
func (j *judge) heightsLast() outcome {
	var f findings
	var unsure []string
	restarts, hashed := 0, false
	for _, n := range j.honest {
		w, name := j.watches[n], j.nodes[n].Name
		for i, db := range w.stores {
			restarts, hashed = restarts+max(db.process-1, 0), hashed || db.hashes.Len() > 0
			for _, x := range db.falls {
				f.add(x.atMS, "the head of %s fell from %d to %d at %s", name, x.from, x.to, clock(x.atMS))
			}
			for _, d := range db.dips {
				if j.lost(w, i, d) {
					f.add(d.atMS, "%s restarted at %s with height %d of its %d, and was at %d after %s", name, clock(d.atMS), d.low, d.had, d.at, clock(d.forMS))
				} else if d.at < d.had {
					unsure = append(unsure, fmt.Sprintf("%s was last seen at height %d of its %d, and may have been replaying its log", name, d.at, d.had))
				}
			}
			for _, r := range slices.Backward(db.rewrites) { // the prober reads downwards
				f.add(r.after.atMS, "height %d on %s was %s at %s and %s at %s", r.height, name, w.hashText(r.before), clock(r.before.atMS), w.hashText(r.after), clock(r.after.atMS))
			}
			if doubt := j.reread(n, db, &f); doubt != "" {
				unsure = append(unsure, doubt)
			}
		}
	}
	switch {
	case !f.none():
		return f.failure("final heights to stay final, unchanged")
	case j.top(never) == 0:
		return skip("no height became final")
	case len(unsure) > 0:
		return skip("%s", list(unsure))
	case restarts == 0:
		return pass("nothing final was seen to be lost or changed, but no node restarted with its data")
	case !hashed:
		return pass("no final height was lost in %s; no hashes were compared", count(restarts, "restart"))
	}
	return pass("nothing final was lost or changed in %s", count(restarts, "restart"))
}

// lost tells a loss from the replay of a log, which is soon over, or at least
// twice as fast as it was to make those heights.
func (j *judge) lost(w *watch, store int, d dip) bool {
	if duration(d.forMS) <= max(stallPeriods*j.params.Period, 2*time.Second) {
		return false
	}
	reached := func(height uint64) int64 {
		for _, l := range w.levels.All {
			if l.store == store && l.height >= height {
				return l.from
			}
		}
		return d.atMS
	}
	made := reached(d.had) - reached(d.low)
	regained := float64(min(d.at, d.had)-min(d.at, d.low)) / float64(d.had-d.low)
	return float64(2*d.forMS) > regained*float64(made)
}

// replays tells of the nodes that restarted with less than they had, and got it back in time.
func (j *judge) replays() (all []string) {
	for _, n := range j.honest {
		for i, db := range j.watches[n].stores {
			for _, d := range db.dips {
				if d.at >= d.had && !j.lost(j.watches[n], i, d) {
					all = append(all, fmt.Sprintf("%s restarted with height %d and took %s to get back to %d", j.nodes[n].Name, d.low, clock(d.forMS), d.had))
				}
			}
		}
	}
	return all
}

// reread finds the heights that a store's last process did not give again. One that it
// refuses while it gives an older one is lost. Of the rest it returns a doubt: they may be pruned.
func (j *judge) reread(node int, db *store, f *findings) (doubt string) {
	name := j.nodes[node].Name
	var lowest uint64
	stale, older := 0, false
	for height, r := range db.hashes.Sorted(cmp.Compare) {
		switch refusal := db.refusals[height]; {
		case r.process == db.process:
			older = true
		case older && refusal.Answered:
			f.add(refusal.AtMS, "%s no longer has height %d after its restart: %s", name, height, harmless(refusal.Error))
		default:
			if stale++; stale == 1 {
				lowest = height
			}
		}
	}
	if stale == 0 {
		return ""
	}
	doubt = fmt.Sprintf("%s from %d on could not be read again on %s after its restart", count(stale, "height"), lowest, name)
	if refusal, ok := db.refusals[lowest]; ok {
		doubt += " (" + harmless(refusal.Error) + ")"
	}
	return doubt
}
