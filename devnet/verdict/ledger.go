package verdict

import (
	"maps"
	"slices"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

type execution struct {
	*evidence.Event
	node string
}

func (j *judge) ledger() outcome {
	var f findings
	first := map[chain.Slot]execution{}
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
		if a, b := first[slots[i-1]], first[slots[i]]; b.Ledger.Previous < a.Slot {
			f.add(max(a.AtMS, b.AtMS), "%s executed a block in slot %s, which %s passed over on its way to slot %s", a.node, a.Slot, b.node, b.Slot)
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
func (j *judge) compareExecutions(node int, first map[chain.Slot]execution, f *findings) (executed bool) {
	name := j.nodes[node].Name
	for e := range j.events(node, evidence.Executed) {
		if e.Ledger == nil {
			continue
		}
		executed = true
		other, seen := first[e.Slot]
		if !seen {
			first[e.Slot] = execution{e, name}
			continue
		}
		switch at := max(e.AtMS, other.AtMS); {
		case e.ID != other.ID:
			f.add(at, "in slot %s %s executed block %s and %s block %s", e.Slot, other.node, other.ID.Short(), name, e.ID.Short())
		case e.Ledger.Previous != other.Ledger.Previous:
			f.add(at, "%s executed slot %s after slot %s, and %s after slot %s", other.node, e.Slot, other.Ledger.Previous, name, e.Ledger.Previous)
		case e.Ledger.Digest != other.Ledger.Digest:
			f.add(at, "after slot %s the digest is %s on %s and %s on %s", e.Slot, other.Ledger.Digest.Short(), other.node, e.Ledger.Digest.Short(), name)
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
	for i := range j.plan.Faults {
		if f := &j.plan.Faults[i]; (f.Kind == faults.Crash || f.Kind == faults.Pause) && f.Nodes.Has(node) {
			return false
		}
	}
	finals := j.current(node)
	upTo := settled(j.params, finals)
	return len(j.nodes[node].Exits) == 0 && slices.ContainsFunc(finals, func(f evidence.Final) bool { return f.Slot() <= upTo })
}

func (j *judge) supply() outcome {
	var genesis uint64
	for _, a := range j.plan.Accounts {
		genesis += a.Balance + a.Stake
	}
	var f findings
	states := 0
	for _, n := range j.honest {
		for e := range j.events(n, evidence.Executed) {
			l := e.Ledger
			if l == nil {
				continue
			}
			states++
			if total := genesis + l.Minted; l.Burned > total || l.Supply != total-l.Burned {
				f.add(e.AtMS, "after slot %s %s holds %d coins, with %d minted and %d burned", e.Slot, j.nodes[n].Name, l.Supply, l.Minted, l.Burned)
				break
			}
		}
	}
	if !f.none() {
		return f.failure("the supply to be the %d coins of genesis + minted - burned", genesis)
	}
	if states == 0 {
		return skip("no block was executed")
	}
	return pass("the supply is genesis + minted - burned in %s", count(states, "ledger state"))
}
