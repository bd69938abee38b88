package consensus

import (
	"fmt"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// jump makes a running machine go on from a checkpoint ahead of it, which has
// been vouched for. The blocks between are never seen. The signing record stays.
func (m *Machine) jump(c *chain.Checkpoint, vouchers []chain.Voucher) error {
	var tips []*chain.Block
	for k := range m.finals {
		own := m.lastFinal(k).Ref
		line := slices.DeleteFunc(slices.Clone(c.Blocks), func(b *chain.Block) bool { return b.Slot.Thread() != k })
		if !continues(line, own) {
			return fmt.Errorf("it leaves out block %s, which is final here", own)
		}
		if n := len(line); n > 0 && line[n-1].Slot > own.Slot {
			tips = append(tips, line[n-1])
		}
	}
	lines := m.lines() + len(tips)
	if err := m.adopt(c); err != nil {
		return err
	}
	k := &m.checkpoints
	k.skipped, k.oldest, k.due = m.stats.FinalBlocks-lines, c.Slot, true
	m.sync, m.vouching, m.undecided = syncState{}, vouching{proven: c.Slot}, true
	// The signers may be gone by the time that another neighbour needs it.
	m.seal()
	m.addVouchers(m.vouching.sealed[0], vouchers)
	// As at a start, the latest slots can still be endorsed.
	m.open, m.next = nil, m.firstToActOn()

	slices.SortFunc(tips, func(a, b *chain.Block) int { return int(a.Slot) - int(b.Slot) })
	for _, b := range tips {
		m.history, k.jumped = evidence.Extend(m.history, b.ID), append(k.jumped, b.Ref())
		m.out.Finals = append(m.out.Finals, evidence.Final{Block: m.describe(m.find(b.Ref())), Jumped: true})
	}
	m.showBeginning(Boot{Rules: m.rules, Signed: slices.Clone(m.signed)})
	_, hash := m.Checkpoint()
	t := m.ledger.Totals
	m.emit(evidence.Event{
		Kind: evidence.Jumped, Slot: t.Last.Slot, ID: t.Last.ID, Count: int64(c.Count), What: hash.String(),
		Ledger: &evidence.Ledger{Digest: t.Digest, Supply: t.Supply, Minted: t.Minted, Burned: t.Burned},
	})
	return nil
}

// continues reports whether a checkpoint's last blocks of a thread may descend
// from a final block. If they begin long after it, that rests on the vouchers.
func continues(line []*chain.Block, final chain.Ref) bool {
	if len(line) == 0 {
		return final.Slot.Period() == 0
	}
	if k := final.Slot.Thread(); k < len(line[0].Parents) && (line[0].Parents[k] == final || line[0].Parents[k].Slot > final.Slot) {
		return true
	}
	return slices.ContainsFunc(line, func(b *chain.Block) bool { return b.Ref() == final })
}

// leadsOn reports whether a node with nothing but a checkpoint would admit the
// final blocks that come next, of which first is about to be executed. After a
// long gap in a thread, its next block has votes on a block from before the
// checkpoint's ledger. If stakes have changed since, their table is out of reach.
func (m *Machine) leadsOn(c *chain.Checkpoint, first *chain.Block) bool {
	var newcomer *Machine
	admits := func(b *chain.Block) bool {
		if b.Parents[b.Slot.Thread()].Slot >= c.Ledger.Last.Slot+chain.OnePeriod {
			return true
		}
		if newcomer == nil {
			if newcomer = New(m.cfg); newcomer.adopt(c) != nil {
				return false
			}
		}
		_, err := newcomer.checkCertificates(b)
		return err == nil
	}
	all := admits(first)
	for _, e := range m.queued {
		all = all && admits(e.block)
	}
	return all
}
