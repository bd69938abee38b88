package verdict

import (
	"maps"
	"slices"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
)

func init() {
	invariants["ledger"] = func(j *judge) func() outcome {
		j.followExecutions()
		return j.ledger
	}
}

type firstExecution struct {
	execution
	node string
	atMS int64
}

func (j *judge) ledger() outcome {
	var f findings
	first := map[chain.Slot]firstExecution{}
	var silent []int
	for _, n := range j.honest {
		if !j.compareExecutions(n, first, &f) && j.mustHaveExecuted(n) {
			silent = append(silent, n)
		}
	}
	// Nodes that execute different slots have no digests to compare, so the
	// gaps between executed blocks must match too.
	slots := slices.Sorted(maps.Keys(first))
	for i := 1; i < len(slots); i++ {
		if a, b := first[slots[i-1]], first[slots[i]]; b.Previous < a.Slot {
			f.add(max(a.atMS, b.atMS), "%s executed a block in slot %s, which %s passed over on its way to slot %s", a.node, a.Slot, b.node, b.Slot)
		}
	}
	switch {
	case !f.none():
		return f.failure("the same ledger after the same slot")
	case len(silent) > 0:
		return unproven("%s settled blocks but recorded no execution", j.names(silent))
	case len(slots) == 0:
		return skip("no block was executed")
	}
	return pass("the digests match after each of %s, up to slot %s", count(len(slots), "executed block"), slots[len(slots)-1])
}

// compareExecutions holds a node's executions against the first record of each
// slot, and reports whether it had any. Only a node's first difference is a
// finding: the later ones follow from it.
func (j *judge) compareExecutions(node int, first map[chain.Slot]firstExecution, f *findings) (executed bool) {
	name := j.nodes[node].Name
	for atMS, e := range j.executions(node) {
		executed = true
		other, seen := first[e.Slot]
		if !seen {
			first[e.Slot] = firstExecution{*e, name, atMS}
			continue
		}
		switch at := max(atMS, other.atMS); {
		case e.ID != other.ID:
			f.add(at, "in slot %s %s executed block %s and %s block %s", e.Slot, other.node, other.ID.Short(), name, e.ID.Short())
		case e.Previous != other.Previous:
			f.add(at, "%s executed slot %s after slot %s, and %s after slot %s", other.node, e.Slot, other.Previous, name, e.Previous)
		case e.Digest != other.Digest:
			f.add(at, "after slot %s the digest is %s on %s and %s on %s", e.Slot, other.Digest.Short(), other.node, e.Digest.Short(), name)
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
		if l.Slot <= upTo {
			return true
		}
	}
	return false
}
