package verdict

import (
	"cmp"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
)

func init() {
	invariants["ledger"] = func(j *judge) func() outcome {
		j.followExecutions()
		s := j.followSnapshots()
		return func() outcome { return j.ledger(s) }
	}
}

func (j *judge) ledger(s snapshots) outcome {
	var f findings
	first := spill.NewMap[chain.Slot, witnessed[execution]](j.scratch, eraOf)
	var silent []int
	for _, n := range j.honest {
		if !j.compareExecutions(n, first, &f) && j.mustHaveExecuted(n) {
			silent = append(silent, n)
		}
	}
	// Nodes that execute different slots have no digests to compare, so the
	// gaps between executed blocks must match too.
	var a witnessed[execution]
	for _, b := range first.Sorted(cmp.Compare) {
		if b.said.Previous < a.said.Slot {
			f.add(max(a.atMS, b.atMS), "%s executed a block in slot %s, which %s passed over on its way to slot %s", j.nodes[a.node].Name, a.said.Slot, j.nodes[b.node].Name, b.said.Slot)
		}
		a = b
	}
	taken := s.compare(j, first, a.said.Slot, &f)
	switch {
	case !f.none():
		return f.failure("the same ledger after the same slot")
	case len(silent) > 0:
		return unproven("%s settled blocks but recorded no execution", j.names(silent))
	case first.Len() == 0:
		return skip("no block was executed%s", taken)
	}
	return pass("the digests match after each of %s, up to slot %s%s", count(first.Len(), "executed block"), a.said.Slot, taken)
}

// compareExecutions holds a node's executions against the first record of each
// slot, and reports whether it had any. Only a node's first difference is a
// finding: the later ones follow from it.
func (j *judge) compareExecutions(node int, first *spill.Map[chain.Slot, witnessed[execution]], f *findings) (executed bool) {
	name := j.nodes[node].Name
	for atMS, e := range j.executions(node) {
		executed = true
		w, seen := first.Get(e.Slot)
		if !seen {
			first.Set(e.Slot, witnessed[execution]{*e, node, atMS})
			continue
		}
		switch at, other, witness := max(atMS, w.atMS), &w.said, j.nodes[w.node].Name; {
		case e.ID != other.ID:
			f.add(at, "in slot %s %s executed block %s and %s block %s", e.Slot, witness, other.ID.Short(), name, e.ID.Short())
		case e.Previous != other.Previous:
			f.add(at, "%s executed slot %s after slot %s, and %s after slot %s", witness, e.Slot, other.Previous, name, e.Previous)
		case e.Digest != other.Digest:
			f.add(at, "after slot %s the digest is %s on %s and %s on %s", e.Slot, other.Digest.Short(), witness, e.Digest.Short(), name)
		default:
			continue
		}
		break
	}
	return executed
}

// mustHaveExecuted reports whether a node settled a block, and met nothing that
// could have lost the record of its execution.
func (j *judge) mustHaveExecuted(node int) bool {
	if len(j.nodes[node].Exits) > 0 || slices.ContainsFunc(j.plan.Faults, func(f faults.Fault) bool { return halts(&f, node) }) {
		return false
	}
	db, upTo := j.settled(node)
	for l := range j.finality.lines(db) {
		if l.Slot <= upTo && l.how != jumped {
			return true
		}
	}
	return false
}
