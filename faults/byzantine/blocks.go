package byzantine

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// equivocations is how many blocks an equivocator signs for a slot.
const equivocations = 3

// Produce applies the behaviours that concern the node's own block. Some
// change what is in it, and then one decides how it goes out.
func (a *Adversary) Produce(m *consensus.Machine, slot chain.Slot, body chain.Body) {
	if slot == a.spent || a.withhold(m, faults.WithholdBlocks, slot) {
		return
	}
	body = a.tamper(m, slot, body)
	if a.does(faults.Invalid) {
		a.produceInvalid(m, slot, body)
		return
	}
	at := m.Now()
	if a.does(faults.Late) {
		// One hop fits before the endorsers give up, and a second does not.
		at = params(m).Start(slot) + params(m).Period/2 - a.lag*3/2
		acted(m, faults.Late, slot, 1)
	}
	switch {
	case a.does(faults.Flood):
		a.guilty = true
		a.flood(m, at, slot, body)
	case a.does(faults.Equivocate):
		a.guilty = true
		for i, group := range deal(m, equivocations) {
			body.Extra = uint32(i)
			a.sendAt(m, at, group, &chain.Message{Blocks: []*chain.Block{m.SignBlock(slot, body)}})
		}
		acted(m, faults.Equivocate, slot, 1)
	case a.does(faults.Late):
		// The other half gets it from relays, too late, so the committee is split.
		a.sendAt(m, at, deal(m, 2)[0], &chain.Message{Blocks: []*chain.Block{m.SignBlock(slot, body)}})
	default:
		a.Honest.Produce(m, slot, body)
	}
}

// tamper applies the behaviours that change what is in a block.
func (a *Adversary) tamper(m *consensus.Machine, slot chain.Slot, body chain.Body) chain.Body {
	if a.does(faults.Fork) {
		if forked, ok := m.Draft(slot, skipping(m, slot, body.Parents)); ok && forked.Parents[slot.Thread()] != body.Parents[slot.Thread()] {
			body = forked
			acted(m, faults.Fork, slot, 1)
		}
	}
	if a.guilty {
		// It would earn half the penalty back, but it would also hide who caught it.
		body.Denunciations = againstOthers(m, body.Denunciations)
	}
	if a.does(faults.Censor) {
		acted(m, faults.Censor, slot, len(body.Operations)+len(body.Denunciations))
		body.Operations, body.Denunciations = nil, nil
	}
	if a.does(faults.UncertifiedParents) {
		body.Parents = reckless(m, slot, body.Parents)
	}
	return body
}

// skipping returns the latest parents that leave out the thread's last block
// and all that descends from it: the paper's fork attack.
func skipping(m *consensus.Machine, slot chain.Slot, parents []chain.Ref) []chain.Ref {
	thread := slot.Thread()
	victim := parents[thread]
	earlier := slices.Clone(parents)
	for k := range earlier {
		for {
			b, _ := m.Lookup(earlier[k])
			if b == nil || earlier[k] != victim && b.Parents[thread].Slot < victim.Slot {
				break
			}
			earlier[k] = b.Parents[k]
		}
	}
	return earlier
}

// reckless names an uncertified block as the parent in another thread, if the
// blockclique has one.
func reckless(m *consensus.Machine, slot chain.Slot, parents []chain.Ref) []chain.Ref {
	parents = slices.Clone(parents)
	count := 0
	for _, b := range m.Blocks() {
		if k := b.Slot.Thread(); b.Blockclique && !b.Certified && k != slot.Thread() && b.Slot < slot && b.Slot > parents[k].Slot {
			parents[k] = b.Ref
			count = 1
		}
	}
	acted(m, faults.UncertifiedParents, slot, count)
	return parents
}

// flood signs many blocks for one slot, and each neighbour gets them in a
// different order. Half of them name no parent from the last period, so they
// are compatible with every block of the other floods in it, and the cliques
// multiply. The rest go through the parents of the last few blocks.
func (a *Adversary) flood(m *consensus.Machine, at time.Duration, slot chain.Slot, body chain.Body) {
	aloof, ok := m.Draft(slot, m.Heads(slot-chain.OnePeriod+1))
	if !ok {
		aloof = body
	}
	bodies := []chain.Body{body}
	for _, parent := range body.Parents {
		if b, _ := m.Lookup(parent); b != nil {
			if older, ok := m.Draft(slot, b.Parents); ok {
				bodies = append(bodies, older)
			}
		}
	}
	blocks := make([]*chain.Block, max(1, a.orders.FloodSize))
	for i := range blocks {
		variant := aloof
		if i%2 == 1 {
			variant = bodies[i/2%len(bodies)]
		}
		variant.Operations, variant.Denunciations, variant.Extra = nil, nil, uint32(i)
		blocks[i] = m.Config().Signer.Block(slot, variant)
	}
	for i, group := range deal(m, len(blocks)) {
		shift := i % len(blocks)
		for chunk := range slices.Chunk(slices.Concat(blocks[shift:], blocks[:shift]), max(1, (1<<20)/blocks[0].Size())) {
			a.sendAt(m, at, group, &chain.Message{Blocks: chunk})
		}
	}
	acted(m, faults.Flood, slot, len(blocks))
}
