package shadow

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// keptExecuted is for how long before the first unsettled slot a node keeps executed blocks.
const keptExecuted = 3 * chain.OnePeriod

// tidied judges the chores that a node does once a period: it forgets what is
// too old, sends overdue operations again, and sends its heads.
func (n *Node) tidied(holds *evidence.Holdings) {
	if !n.untidy {
		n.fault("did its chores in slot %s, which is not its slot for them", n.current)
	}
	n.untidy, n.ownHeads = false, nil
	n.owe(item{kind: ownHeads}, true, n.delay)
	if n.upToDate(false); n.excused {
		return
	}
	if n.mayPassOn(item{kind: ownHeads}); !n.capped {
		n.ownHeads = n.heads(n.current + 1)
	}
	n.resend()
	n.checkHoldings(holds)
}

func (n *Node) allTidied() {
	if n.untidy && n.Traffic {
		n.breach(Conduct, "did not do its chores of period %d", n.current.Period())
	}
}

func (n *Node) checkHoldings(holds *evidence.Holdings) {
	unsettled := n.unsettled()
	for _, slot := range holds.Finals {
		if slot < n.finals[slot.Thread()][0].Slot && slot+keptExecuted < unsettled {
			n.fault("still holds the final block of slot %s", slot)
		}
	}
	kept := func(slot chain.Slot) {
		if slot >= chain.OnePeriod && !slices.Contains(holds.Finals, slot) {
			n.fault("has forgotten the final block of slot %s too soon", slot)
		}
	}
	for _, finals := range n.finals {
		for _, b := range finals {
			kept(b.Slot)
		}
	}
	for _, slot := range slices.Backward(n.archived) {
		if slot+keptExecuted < unsettled {
			break
		}
		kept(slot)
	}
	proofs := 0
	for _, o := range n.proofs {
		if n.provable(o, max(o.Slot, n.current)) {
			proofs++
		}
	}
	switch {
	case holds.Idle+window <= n.current:
		n.fault("still remembers what it has had no use for since slot %s", holds.Idle)
	case holds.Proofs != proofs && !n.setBack:
		n.fault("holds %d proofs, where %d are within their lifetime", holds.Proofs, proofs)
	case holds.Operations > len(n.offers):
		n.fault("holds %d operations, where only %d are neither executed nor expired", holds.Operations, len(n.offers))
	}
}

// notTooSoon checks that a node does not forget a certificate while its block may still come.
func (n *Node) notTooSoon(s *slotNotes, ref chain.Ref) {
	before := len(s.firm)
	s.firm = slices.DeleteFunc(s.firm, func(b ballot) bool { return b.block == ref })
	if len(s.firm) < before && !slices.Contains(s.blocks, ref.ID) && len(s.blocks) <= maxRivals && ref.Slot > n.earlier && !n.passed(ref) {
		n.fault("forgot block %s while it had a certificate and could still get the block", ref)
	}
}
