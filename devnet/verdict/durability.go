package verdict

import (
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func (j *judge) durability() outcome {
	var f findings
	restarts := 0
	for _, n := range j.honest {
		restarts += j.checkStarts(n, &f)
	}
	h := j.finals()
	seenIn := make([]int, len(h.blocks))
	for d, db := range h.databases {
		for i, b := range db.blocks {
			if seenIn[b.index] == d+1 {
				f.add(db.finals[i].AtMS, "%s finalized block %s twice", j.nodes[db.node].Name, ref(b.Block))
				break
			}
			seenIn[b.index] = d + 1
		}
	}
	if !f.none() {
		return f.failure("final blocks to stay final, unchanged")
	}
	if len(h.blocks) == 0 {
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
	for e := range j.events(node, evidence.Started) {
		s := e.Start
		if s == nil {
			continue
		}
		starts++
		var finals []evidence.Final
		if s.Wipes >= 0 && s.Wipes < len(n.Finals) {
			finals = n.Finals[s.Wipes]
		}
		if s.Wipes != wipes {
			history, wipes, folded = chain.ID{}, s.Wipes, 0
		}
		if had := max(s.Reported, folded); s.Restored < had {
			f.add(e.AtMS, "%s restarted at %s with %d of its %s", n.Name, clock(e.AtMS), s.Restored, count(had, "final block"))
			continue
		}
		if s.Restored > len(finals) {
			f.add(e.AtMS, "%s restored %s at %s and reported only %d", n.Name, count(s.Restored, "final block"), clock(e.AtMS), len(finals))
			continue
		}
		for ; folded < s.Restored; folded++ {
			history = evidence.Extend(history, finals[folded].ID)
		}
		if history != s.History {
			f.add(e.AtMS, "the %s that %s restored at %s differ from those it reported", count(s.Restored, "final block"), n.Name, clock(e.AtMS))
		}
	}
	return max(starts-1, 0)
}

// noCrash covers Byzantine nodes too: their code is ours.
func (j *judge) noCrash() outcome {
	var f findings
	for i := range j.nodes {
		for _, exit := range j.nodes[i].Exits {
			f.add(exit.AtMS, "%s exited at %s: %s", j.nodes[i].Name, clock(exit.AtMS), quote(exit.Reason))
		}
	}
	if !f.none() {
		return f.failure("no exit that the scenario did not order")
	}
	return pass("no process exited unless ordered to")
}
