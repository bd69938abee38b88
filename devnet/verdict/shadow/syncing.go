package shadow

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

// A node follows up at least this many heads of one slot.
const leastFollowedUp = 4

// A rangeRequest asks a node for the blocks from a slot on. The zero value is none.
type rangeRequest struct {
	to   int
	from chain.Slot
}

type peer struct {
	failures int        // ranges in a row that brought nothing
	retry    chain.Slot // when it may be asked again
	fresh    chain.Ref  // its last head that was too new to be missed
	unsure   bool       // whether the node came to look at that
}

// syncing is when a node asks for ranges, and whom.
type syncing struct {
	peers    []peer // in step with the neighbours
	underWay rangeRequest
	until    chain.Slot   // when that is given up
	dealing  bool         // with a message that asks, answers or brings heads
	request  rangeRequest // made meanwhile
}

func (n *Node) beginDealing() {
	msg := n.inHand
	parts := 0
	for _, has := range [...]bool{len(msg.Answers) > 0 || msg.More != 0, len(msg.Requests) > 0, msg.Range != 0, len(msg.Heads) > 0} {
		if has {
			parts++
		}
	}
	n.dealing, n.request, n.reply, n.stored = parts > 0, rangeRequest{}, nil, 0
	// No honest node mixes these, and their effects cannot be told apart.
	n.excused = n.excused || parts > 1 || len(msg.Answers) > 0 && len(msg.Blocks)+len(msg.Certificates)+len(msg.Endorsements) > 0
}

func (n *Node) sentRange(from chain.Slot, to int) {
	r := rangeRequest{to, from}
	switch {
	case n.excused:
	case n.dealing && n.request.from == 0:
		n.request = r
	case n.inHand == nil && n.underWay.from == 0 && from == n.unsettled():
		n.noteRange(r)
	default:
		n.fault("asked for the blocks from slot %s for no reason", from)
	}
}

// noteRange counts a neighbour as failed until it helps.
func (n *Node) noteRange(r rangeRequest) {
	p := &n.peers[n.neighbour(r.to)]
	p.retry, p.failures = n.current+chain.Slot(min(p.failures+1, 5))*chain.OnePeriod+1, p.failures+1
	n.underWay, n.until = r, n.current+chain.OnePeriod
}

// dealt judges what a node made of the message in hand. It was helped if it stored anything.
func (n *Node) dealt(helped bool) {
	if !n.dealing {
		return
	}
	n.dealing = false
	msg := n.inHand
	if len(msg.Answers) > 0 || len(msg.Heads) == n.params.Threads {
		n.upToDate(false)
	}
	switch {
	case n.excused:
	case len(msg.Heads) == n.params.Threads:
		n.dealtHeads(msg.Heads)
	case len(msg.Answers) > 0 || msg.More != 0:
		n.dealtAnswers(msg.More, helped)
	case msg.Range != 0:
		n.checkPage(msg.Range)
	case len(msg.Requests) > 0:
		n.checkAnswers(msg.Requests)
	}
}

func (n *Node) dealtAnswers(more chain.Slot, helped bool) {
	var want rangeRequest
	if from := n.neighbours[n.sender]; from == n.underWay.to {
		if p := &n.peers[n.sender]; helped {
			p.failures, p.retry = 0, 0
		}
		if n.underWay.from < more && more <= n.current {
			want = rangeRequest{from, more}
		}
	}
	if until := n.until; n.request != want {
		n.fault("did not go on with a range just where, and only when, a page said that there was more")
	} else if want.from != 0 {
		if n.noteRange(want); !helped {
			n.until = until
		}
	}
}

func (n *Node) dealtHeads(heads []chain.Ref) {
	p := &n.peers[n.sender]
	must, may := n.behind(heads, p)
	switch free := n.current >= max(n.until, p.retry); {
	case n.request.from == 0:
		if must && free {
			n.fault("did not ask for a range, though the heads %s showed that it was behind", heads)
		}
	case !may:
		n.fault("asked for a range, though the heads %s did not show that it was behind", heads)
	case !free:
		n.fault("asked for a range too soon after the last")
	case n.request != rangeRequest{n.neighbours[n.sender], n.unsettled()}:
		n.fault("did not ask the neighbour that was ahead for the blocks from slot %s", n.unsettled())
	default:
		n.noteRange(n.request)
	}
}

// behind reports whether a neighbour's heads surely call for a range, and whether they
// may. The first that does ends the matter; those before it are asked for singly.
func (n *Node) behind(heads []chain.Ref, p *peer) (must, may bool) {
	tooNew := func(ref chain.Ref) bool { return n.age(ref.Slot) < n.params.Period/4 }
	before := *p
	p.fresh = chain.Ref{}
	for k, ref := range heads {
		if n.edition >= 3 && p.fresh.Slot == 0 && tooNew(ref) {
			if p.fresh, p.unsure = ref, may; before.fresh.Slot != 0 && before.fresh.Slot.Thread() == k {
				ref, may = before.fresh, may || before.unsure
				if before.unsure {
					n.named(ref, only(n.sender))
					continue
				}
			}
		}
		if ref.Slot.Thread() != k || n.passed(ref) || tooNew(ref) {
			continue
		}
		if b := n.blocks[ref]; !n.capped && b != nil && b.certified && b.chosen && b.vertex != nil {
			continue
		}
		sure, possible := n.missed(ref)
		if sure {
			return true, true
		}
		may = may || possible
		n.named(ref, only(n.sender))
		if s := n.notes(ref.Slot); s != nil {
			if s.heads++; !may && n.edition >= 3 && s.heads <= leastFollowedUp {
				n.lacks(ref)
			}
		}
	}
	return false, may
}

// missed reports whether a head that is not among a node's own is more than two periods
// ahead, in another clique, or still lacking after a period: surely, and possibly.
func (n *Node) missed(ref chain.Ref) (sure, possible bool) {
	if n.capped || n.setBack {
		return false, true
	}
	long := func(since chain.Slot) bool { return since+chain.OnePeriod <= n.current }
	far := ref.Slot > n.last(ref.Slot.Thread(), n.current+1, true).Slot+2*chain.OnePeriod
	if b := n.blocks[ref]; b != nil {
		return far || b.certified || long(b.since), true
	}
	w, s := n.wants[ref], n.notes(ref.Slot)
	if ref.Slot <= n.earlier || w != nil && w.dropped { // it may know that block to be stale
		return false, true
	}
	unheard := s != nil && len(s.blocks) <= maxRivals && !slices.Contains(s.blocks, ref.ID)
	sure = far || unheard && w != nil && w.tries > 0 && long(w.began)
	return sure, sure || !unheard || w != nil && long(w.slot)
}
