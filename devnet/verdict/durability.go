package verdict

import (
	"iter"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func init() {
	invariants["durability"] = func(j *judge) func() outcome {
		if j.watches != nil {
			return j.heightsLast
		}
		return j.durability
	}
}

func (j *judge) durability() outcome {
	var f findings
	restarts := 0
	for _, n := range j.honest {
		restarts += j.checkStarts(n, &f)
	}
	j.finalizedTwice(&f)
	if !f.none() {
		return f.failure("final blocks to stay final, unchanged")
	}
	if j.history().ordered.Len() == 0 {
		return skip("no block became final")
	}
	return pass("nothing final was lost or changed in %s", count(restarts, "restart"))
}

// checkStarts holds what each of a node's processes found in its database
// against what the node reported as final, and returns the number of restarts.
func (j *judge) checkStarts(node int, f *findings) int {
	n := &j.nodes[node]
	// The fold carries over from one start to the next, or many restarts would take quadratic time.
	var history chain.ID
	var starts, folded int
	var db database
	var next func() (line, bool)
	stop, wipes := func() {}, -1
	defer func() { stop() }()
	for atMS, s := range j.starts(node) {
		if starts++; s.Wipes != wipes {
			stop()
			history, wipes, folded, db = chain.ID{}, s.Wipes, 0, j.finality.database(node, s.Wipes)
			next, stop = iter.Pull(j.finality.lines(db))
		}
		if had := max(s.Reported, folded); s.Restored < had {
			f.add(atMS, "%s restarted at %s with %d of its %s", n.Name, clock(atMS), s.Restored, count(had, "final block"))
			continue
		}
		if reported := db.lost + db.length; s.Restored > reported {
			f.add(atMS, "%s restored %s at %s and reported only %d", n.Name, count(s.Restored, "final block"), clock(atMS), reported)
			continue
		}
		// Lines that were dropped cannot be folded, so the first start after them stands for them.
		blind := folded < db.lost
		if blind && atMS < j.gone[node] {
			continue
		}
		for folded = max(folded, db.lost); folded < s.Restored; folded++ {
			if l, ok := next(); ok {
				history = evidence.Extend(history, l.ID)
			}
		}
		if blind {
			history = s.History
		} else if history != s.History {
			f.add(atMS, "the %s that %s restored at %s differ from those it reported", count(s.Restored, "final block"), n.Name, clock(atMS))
		}
	}
	if j.gone[node] > 0 {
		return starts
	}
	return max(starts-1, 0)
}
