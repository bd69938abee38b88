package shadow

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// duties are what a node has to sign.
type duties struct {
	next   chain.Slot   // the first slot that it has not come to
	open   []chain.Slot // whose endorsement it has yet to choose
	signed []uint32     // the last period in each thread, for blocks and then for endorsements
	turn   turn
	untidy bool // it has come to the slot for its chores, and not done them

	// Since it last rested.
	hasSigned, hasEndorsed, mustStore bool
	unstored                          int // blocks, certificates and finalities
}

// A turn is the moment at which a node signs something, or does not.
type turn struct {
	purpose chain.Purpose // 0 between turns
	slot    chain.Slot
	blocks  []chain.Ref // the parents, or the block to endorse; nil if unknown
	bar     string      // why it must not sign, or ""
	unsure  bool        // whether it should
}

func (n *Node) newDuties(start *evidence.Step) duties {
	p := n.params
	d := duties{next: max(p.Next(p.SlotAtTime(n.now-p.Period/2)), chain.OnePeriod), signed: slices.Clone(start.Signed)}
	if len(d.signed) == 2*p.Threads {
		return d
	}
	// Without a record, it may have signed any slot that begins before the wait is over.
	d.signed = make([]uint32, 2*p.Threads)
	last := p.SlotAtTime(n.now + start.Wait)
	for i := range d.signed {
		if d.signed[i] = uint32(last.Period()); chain.SlotAt(last.Period(), i%p.Threads) > last && d.signed[i] > 0 {
			d.signed[i]--
		}
	}
	return d
}

func (n *Node) record(purpose chain.Purpose, slot chain.Slot) *uint32 {
	if purpose == chain.ForEndorsement {
		return &n.signed[n.params.Threads+slot.Thread()]
	}
	return &n.signed[slot.Thread()]
}

func (n *Node) began(slot chain.Slot) {
	// Slots that began a period ago or more are past acting on.
	want := max(n.next, n.params.Next(n.current-min(n.current, chain.OnePeriod)))
	if slot != want || slot > n.current {
		n.breach(Conduct, "came to slot %s during slot %s, when %s was next", slot, n.current, want)
		return
	}
	if n.next = n.params.Next(slot); n.params.Defence {
		n.open = append(n.open, slot)
	}
	n.noteSlot(slot)
	t := turn{purpose: chain.ForBlock, slot: slot, unsure: n.capped}
	if !n.capped {
		t.blocks = n.heads(slot)
		committee, parent := n.auditor.Committee(slot, t.blocks), n.blocks[t.blocks[slot.Thread()]]
		switch {
		case committee == nil:
			t.unsure = true
		case committee.Producer != n.key:
			t.bar = "it is not the slot's producer"
		case !parent.certified || slices.ContainsFunc(t.blocks, func(p chain.Ref) bool { return p.Slot >= slot }):
			t.bar = "it has no parents to build on"
		default: // the certificates may not fit
			t.unsure = n.bare(slot, parent) > n.params.BlockSize
		}
	}
	if n.age(slot) > n.params.Period/2 {
		t.bar = "half of the period has passed"
	}
	n.beginTurn(t)
}

func (n *Node) heads(before chain.Slot) []chain.Ref {
	heads := make([]chain.Ref, n.params.Threads)
	for k := range heads {
		heads[k] = n.last(k, before, true).Ref
	}
	return heads
}

func (n *Node) beginTurn(t turn) {
	if uint64(*n.record(t.purpose, t.slot)) >= t.slot.Period() {
		t.bar = "it may have signed that slot before"
	}
	if n.turn = t; t.unsure && t.bar == "" {
		n.Reports[Conduct].Unjudged++
	} else {
		n.Reports[Conduct].Judged++
	}
}

func (n *Node) endTurn() {
	if t := &n.turn; t.purpose != 0 && t.bar == "" && !t.unsure {
		n.breach(Conduct, "signed no %s in slot %s, though it was drawn and able", t.purpose, t.slot)
	}
	n.turn.purpose = 0
}

// sign reports whether the node was free to.
func (n *Node) sign(purpose chain.Purpose, slot chain.Slot) bool {
	switch t := &n.turn; {
	case t.purpose != purpose || t.slot != slot:
		n.breach(Conduct, "signed its %s for slot %s out of turn", purpose, slot)
	case t.bar != "":
		n.breach(Conduct, "signed its %s for slot %s, though %s", purpose, slot, t.bar)
	default:
		*n.record(purpose, slot), t.purpose, n.hasSigned, n.mustStore = uint32(slot.Period()), 0, true, true
	}
	return !n.broken
}

func (n *Node) produced(b *chain.Block) {
	switch want := n.turn.blocks; {
	case !n.sign(chain.ForBlock, b.Slot):
	case want == nil:
		n.heardBlock(b, self)
	case !slices.Equal(b.Parents, want):
		n.breach(Conduct, "built block %s on %s, where its heads were %s", b.Ref(), b.Parents, want)
	default:
		n.checkBody(b)
		n.heardBlock(b, self)
	}
}

func (n *Node) chose(slot chain.Slot, ref chain.Ref) {
	i := slices.Index(n.open, slot)
	if i < 0 {
		n.breach(Conduct, "chose a block to endorse in slot %s, which was not open", slot)
		return
	}
	n.open = slices.Delete(n.open, i, i+1)
	b := n.blocks[ref]
	if !n.capped {
		b = n.last(slot.Thread(), slot+1, false)
	}
	switch {
	case b == nil:
		n.breach(Conduct, "chose block %s to endorse in slot %s, and does not have it", ref, slot)
		return
	case b.Ref != ref:
		n.breach(Conduct, "chose block %s to endorse in slot %s, where the thread's last in its blockclique was %s", ref, slot, b.Ref)
	case b.Slot != slot && n.age(slot) < n.params.Period/2:
		n.breach(Conduct, "gave up on the block of slot %s after %s", slot, n.age(slot))
	}
	t := turn{purpose: chain.ForEndorsement, slot: slot, blocks: []chain.Ref{ref}}
	switch {
	case n.age(slot) > n.params.Period:
		t.bar = "the period has passed"
	case b.Slot > slot:
		t.bar = "a later block is final"
	default:
		committee := n.voters(slot, b)
		if t.unsure = committee == nil; !t.unsure && committee.Seats(&n.key) == 0 {
			t.bar = "it has no seat"
		}
	}
	n.beginTurn(t)
}

// voters returns the draw for endorsing a block, which follows that block and its ancestors.
func (n *Node) voters(slot chain.Slot, b *block) *draw.Committee {
	tips := n.roots
	if b.body != nil && n.params.EpochOf(slot) >= 2 {
		tips = slices.Clone(b.body.Parents)
		tips[b.Slot.Thread()] = b.Ref
	}
	return n.auditor.Committee(slot, tips)
}

func (n *Node) endorsed(slot chain.Slot, ref chain.Ref) {
	switch {
	case !n.sign(chain.ForEndorsement, slot):
	case ref != n.turn.blocks[0]:
		n.breach(Conduct, "endorsed block %s in slot %s, and not %s", ref, slot, n.turn.blocks[0])
	default:
		n.hasEndorsed, n.urgent = true, true
		n.heardEndorsement(slot, ref, &n.key, self)
	}
}

// allDone checks that a node which rests has nothing left to do, and will be back in time.
func (n *Node) allDone(rest *evidence.Step) {
	if n.next <= n.current {
		n.breach(Conduct, "did not come to slot %s", n.current)
	} else if rest.Wait > n.params.Start(n.next) {
		n.breach(Conduct, "went to sleep past the start of slot %s", n.next)
	}
	for _, slot := range n.open {
		switch deadline := n.params.Start(slot) + n.params.Period/2; {
		case n.now >= deadline || rest.Wait > deadline:
			n.breach(Conduct, "waited for the block of slot %s for more than half of the period", slot)
		// Its own vote can tip the balance, which it then acts on at its next input.
		case !n.capped && !n.hasEndorsed && n.last(slot.Thread(), slot+1, false).Slot == slot:
			n.breach(Conduct, "did not endorse the block of slot %s once it was in its blockclique", slot)
		}
	}
	switch {
	case n.hasSigned && !slices.Equal(rest.Signed, n.signed):
		n.breach(Conduct, "signed, and did not put it in its signing record")
	case n.mustStore && rest.Count < n.unstored:
		n.breach(Conduct, "signed or finalized with only %d of %d new blocks, certificates and finalities in its database", rest.Count, n.unstored)
	}
	n.hasSigned, n.hasEndorsed, n.mustStore, n.unstored = false, false, false, max(0, n.unstored-rest.Count)
}
