package byzantine

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
)

// timeBreaches are blocks sent outside their slot. They break admission rules 2 and 3.
func timeBreaches() []*breach {
	return []*breach{
		{name: "an early block", spoil: (*forgery).early},
		{name: "a block of the far future", spoil: (*forgery).agesAhead},
		{name: "a parent later than the block", spoil: (*forgery).laterParent},
	}
}

// parentBreaches break admission rule 3.
func parentBreaches() []*breach {
	return []*breach{
		{name: "a parent too few", spoil: (*forgery).missingParent, uses: -headStart},
		{name: "a parent too many", spoil: func(f *forgery) bool {
			f.body.Parents = append(f.body.Parents, f.parent())
			return true
		}},
		{name: "a parent in the wrong thread", spoil: (*forgery).misplacedParent},
	}
}

// heldBlocks break admission rules 5 and 6, or rule 1 in a way that shows only
// once the parents are known.
func heldBlocks() []*breach {
	return []*breach{
		{name: "an uncertified parent", spoil: (*forgery).uncertifiedParent},
		{name: "parents that conflict", spoil: (*forgery).conflictingParents},
		{name: "a producer that its own ancestors did not draw", spoil: (*forgery).producerOfAnotherFork},
		{name: "an outdated parent", spoil: (*forgery).outdatedParent},
		{name: "an unknown parent", spoil: func(f *forgery) bool { return f.params.Threads > 1 && f.unknownParent() }},
	}
}

// early sends the node's block of a slot almost two periods ahead. It builds on
// the last final blocks, so it is as a rule stale by the time that it is due.
// It uses that slot up, so it leaves most slots to the other breaches.
func (f *forgery) early() bool {
	slot := f.previous(f.slot + 2*chain.OnePeriod)
	if f.spent != 0 && f.spent+2*memory > slot {
		return false
	}
	if f.m.Committee(slot).Producer != f.signer.Key || f.m.Stats().FinalBlocks == 0 || !f.draft(slot, f.finals()) {
		return false
	}
	f.spent = slot
	return f.send(&chain.Message{Blocks: []*chain.Block{f.sign()}})
}

func (f *forgery) agesAhead() bool {
	slot := f.slot + ages
	return f.m.Committee(slot).Producer == f.signer.Key && f.draft(slot, f.body.Parents) &&
		f.send(&chain.Message{Blocks: []*chain.Block{f.sign()}})
}

// onGenesis builds on the genesis blocks, which is valid until a block is final.
func (f *forgery) onGenesis() bool {
	return f.m.Stats().FinalBlocks == 0 && f.draft(f.slot, f.m.Config().Chain.Roots)
}

// missingParent builds on genesis blocks, since any other has a parent in the
// thread that is left out, and would break rule 6 too.
func (f *forgery) missingParent() bool {
	last := f.params.Threads - 1
	if f.slot.Thread() == last || !f.onGenesis() {
		return false
	}
	f.body.Parents = f.body.Parents[:last]
	return true
}

// misplacedParent names the latest parent a second time, in another thread,
// where no parent can have a later one.
func (f *forgery) misplacedParent() bool {
	latest := slices.MaxFunc(f.body.Parents, func(a, b chain.Ref) int { return int(a.Slot) - int(b.Slot) })
	for k := range f.body.Parents {
		if k != f.slot.Thread() && k != latest.Slot.Thread() {
			f.body.Parents[k] = latest
			return true
		}
	}
	return false
}

// laterParent fills the node's last vacant slot, on parents that came after it.
func (f *forgery) laterParent() bool {
	if len(f.vacant) == 0 {
		return false
	}
	slot, heads := f.vacant[len(f.vacant)-1], f.body.Parents
	later := slices.ContainsFunc(heads, func(p chain.Ref) bool { return p.Slot > slot })
	if !later || !f.draft(slot, f.m.Heads(slot)) || f.parent() != heads[slot.Thread()] {
		return false
	}
	f.body.Parents = heads
	return f.send(answering(f.sign()))
}

func (f *forgery) unknownParent() bool {
	k := (f.slot.Thread() + 1) % len(f.body.Parents)
	f.body.Parents[k].ID[0]++
	return true
}

// uncertifiedParent builds on an uncertified block and on that block's own
// parents, which cannot conflict with it.
func (f *forgery) uncertifiedParent() bool {
	for _, v := range slices.Backward(f.m.Blocks()) {
		b, _ := f.m.Lookup(v.Ref)
		if b == nil || v.Certified || b.Slot >= f.slot || b.Slot+2*chain.OnePeriod <= f.slot {
			continue
		}
		parents := slices.Clone(b.Parents)
		parents[b.Slot.Thread()] = v.Ref
		if f.params.Repairs.CertifiedParents && f.draft(f.slot, parents) {
			return true
		}
	}
	return false
}

// conflictingParents puts a block that skips the last of its thread in that
// one's place, beside a parent that builds on the one skipped.
func (f *forgery) conflictingParents() bool {
	heads := f.body.Parents
	for _, v := range slices.Backward(f.m.Blocks()) {
		rival, _ := f.m.Lookup(v.Ref)
		k := v.Slot.Thread()
		if rival == nil || !v.Certified || v.Slot <= heads[k].Slot || v.Slot >= f.slot {
			continue
		}
		conflicts, outdates := false, false
		for j, head := range heads {
			b, _ := f.m.Lookup(head)
			conflicts = conflicts || j != k && b != nil && b.Parents[k].Slot > rival.Parents[k].Slot
			outdates = outdates || rival.Parents[j].Slot > head.Slot
		}
		if conflicts && !outdates {
			heads[k] = v.Ref
			return f.draft(f.slot, heads)
		}
	}
	return false
}

// outdatedParent steps back in one thread although another parent builds on
// the later block.
func (f *forgery) outdatedParent() bool {
	for k, ref := range f.body.Parents {
		b, _ := f.m.Lookup(ref)
		needed := slices.ContainsFunc(f.body.Parents, func(other chain.Ref) bool {
			child, _ := f.m.Lookup(other)
			return child != nil && child.Parents[k] == ref
		})
		if b != nil && needed && k != f.slot.Thread() {
			f.body.Parents[k] = b.Parents[k]
			return true
		}
	}
	return false
}

// resignation fills a vacant slot with a valid block that unstakes all that the
// node has. On that fork the node is in no draw by now, and a node that has not
// seen the block cannot know it. It returns nil unless finality lags by an epoch.
func (f *forgery) resignation() *chain.Block {
	stakers := f.m.Stakers(f.slot)
	own := slices.IndexFunc(stakers, func(s draw.Staker) bool { return s.Key == f.signer.Key })
	for i, slot := range slices.Backward(f.vacant) {
		fork := *f
		if own < 0 || slot.Thread() != f.signer.Key.Thread(f.params.Threads) || f.params.EpochOf(slot)+2 > f.params.EpochOf(f.slot) ||
			slot+memory <= f.slot+chain.OnePeriod || !fork.draft(slot, f.finals()) {
			continue
		}
		order := fork.transfer()
		order.Action, order.Amount = chain.Unstake, stakers[own].Stake
		fork.include(f.signer.Operation(order))
		f.vacant = slices.Delete(f.vacant, i, i+1)
		return fork.sign()
	}
	return nil
}

// producerOfAnotherFork sends a block ahead of its parent, a resignation. With
// the defence on, that parent would need a certificate.
func (f *forgery) producerOfAnotherFork() bool {
	if f.params.Defence {
		return false
	}
	parent := f.resignation()
	if parent == nil {
		return false
	}
	f.body.Parents = slices.Clone(parent.Parents)
	f.body.Parents[parent.Slot.Thread()] = parent.Ref()
	return f.send(answering(f.sign(), parent))
}
