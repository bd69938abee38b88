package shadow

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

const (
	maxTries = 12
	// A node asks for at most 1,024 blocks at once.
	crowdedWants = 900
)

// A want is a block that a node may ask for, since it lacks the block or its certificate.
type want struct {
	chain.Ref
	// When it was first named, and by whom.
	at   time.Duration
	slot chain.Slot
	by   senders

	dropped bool // the node has let go of it before
	vouched bool // a certificate endorses it
	tries   int
	began   chain.Slot // when it first asked
	// The last request. While nothing has come of it, the want is open.
	askedAt time.Duration
	asked   int
	open    bool
}

type asking struct {
	wants     map[chain.Ref]*want // until finality has passed them
	unmet     []*want             // the open ones, and some that were
	announced bool                // some block was, so whom it asks is not followed
}

// named notes that a neighbour spoke of a block, and returns nil if the node has no need of that.
func (n *Node) named(ref chain.Ref, by senders) *want {
	if n.excused || ref.Slot.Thread() >= n.params.Threads || n.passed(ref) {
		return nil
	}
	w := n.wants[ref]
	if w == nil {
		w = &want{Ref: ref, at: n.now, slot: n.current}
		n.wants[ref], n.excused = w, len(n.wants) > crowdedWants
	}
	w.by |= by
	return w
}

func (n *Node) has(ref chain.Ref) bool {
	b := n.blocks[ref]
	return b != nil && b.certified
}

func (n *Node) cameIn(b *chain.Block) {
	if w := n.wants[b.Ref()]; w != nil {
		w.open = false
	}
	if n.excused || n.blocks[b.Ref()] != nil {
		return
	}
	for _, parent := range b.Parents {
		if !n.has(parent) {
			n.named(parent, only(n.sender))
		}
	}
}

func (n *Node) vouchedFor(slot chain.Slot, ref chain.Ref) {
	if w := n.wants[ref]; w != nil && slot == ref.Slot {
		w.open = false
	}
	if n.blocks[ref] != nil {
		return
	}
	// It may also have made the certificate itself, or had it from a block that was early.
	by, msg := anyone, n.inHand
	if msg != nil && slices.ContainsFunc(msg.Certificates, func(c *chain.Certificate) bool { return c.Slot == slot && c.Block == ref }) &&
		!slices.ContainsFunc(msg.Endorsements, func(e *chain.Endorsement) bool { return e.Block == ref }) {
		by = only(n.sender)
	}
	if w := n.named(ref, by); w != nil {
		w.vouched = true
	}
}

func (n *Node) letGo(ref chain.Ref, standing int) {
	if w := n.named(ref, anyone); w != nil {
		w.vouched = w.vouched || n.blocks[ref] != nil && len(n.blocks[ref].certificates) > 0
		if w.dropped, w.open = true, false; standing != evidence.StandsMissing {
			w.tries = 0
		}
	}
}

// requested checks one request for a block, to the neighbour in a place.
func (n *Node) requested(ref chain.Ref, to int) {
	if n.excused {
		return
	}
	w := n.wants[ref]
	switch {
	case ref.Slot.Thread() >= n.params.Threads || n.passed(ref) || n.has(ref):
		n.fault("asked for block %s, which it has no need of", ref)
		return
	case w == nil:
		w = n.named(ref, anyone)
	case w.tries >= maxTries:
		n.fault("asked for block %s more than %d times", ref, maxTries)
	case n.setBack:
	case w.open && n.now < w.askedAt+n.params.Period/4:
		n.fault("asked for block %s again after only %s", ref, n.now-w.askedAt)
	case w.tries == 0 && !w.dropped && n.age(ref.Slot) < n.params.Period && n.now < w.at+n.params.Period/10:
		n.fault("asked for block %s while it may have been on its way", ref)
	case n.announced:
	case w.open && to != (w.asked+1)%len(n.neighbours):
		n.fault("did not turn to the next neighbour for block %s", ref)
	case w.tries == 0 && w.by&only(to) == 0:
		n.fault("did not first ask for block %s where it had heard of it", ref)
	}
	if w.tries++; w.tries == 1 {
		w.began = n.current
	}
	// A block that is early may be waiting in the node.
	if w.askedAt, w.asked, w.open = n.now, to, ref.Slot <= n.current; !slices.Contains(n.unmet, w) {
		n.unmet = append(n.unmet, w)
	}
}

func (n *Node) allAsked(wake time.Duration) {
	n.unmet = slices.DeleteFunc(n.unmet, func(w *want) bool {
		if !w.open || w.tries >= maxTries || n.passed(w.Ref) || n.setBack || n.excused {
			return true
		}
		if due := w.askedAt + n.params.Period/4; due <= n.now || due < wake {
			n.fault("did not ask for block %s again in time", w.Ref)
		}
		return false
	})
}
