package verdict

import (
	"slices"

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
	var starts, wipes, folded int
	var finals []evidence.Final
	for atMS, s := range j.starts(node) {
		if starts++; s.Wipes != wipes {
			history, wipes, folded, finals = chain.ID{}, s.Wipes, 0, nil
		}
		if finals == nil && s.Restored > 0 {
			finals = slices.Collect(j.finality.in(j.finality.database(node, wipes)))
		}
		if had := max(s.Reported, folded); s.Restored < had {
			f.add(atMS, "%s restarted at %s with %d of its %s", n.Name, clock(atMS), s.Restored, count(had, "final block"))
			continue
		}
		if s.Restored > len(finals) {
			f.add(atMS, "%s restored %s at %s and reported only %d", n.Name, count(s.Restored, "final block"), clock(atMS), len(finals))
			continue
		}
		for ; folded < s.Restored; folded++ {
			history = evidence.Extend(history, finals[folded].ID)
		}
		if history != s.History {
			f.add(atMS, "the %s that %s restored at %s differ from those it reported", count(s.Restored, "final block"), n.Name, clock(atMS))
		}
	}
	return max(starts-1, 0)
}
