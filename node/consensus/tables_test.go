package consensus

import (
	"slices"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
)

// A stall is a chain that stopped in epoch 0, seen in epoch 5. In slot 1.1 a
// user staked most of the coins, so what descends from that block is drawn
// from a new table, and all else from the genesis one.
type stall struct {
	before, after *world
	blocks        []*chain.Block // of slots 1.0, 1.1 and 2.1
}

func newStall(t *testing.T, edits ...func(*chain.Genesis)) stall {
	w := newWorld(t, append(edits, func(g *chain.Genesis) { g.Params.Epoch, g.Params.Finality = 4, 5 })...)
	a := w.block(slotAt(1, 0), w.g0, w.g1)
	b := w.block(slotAt(1, 1), a.Ref(), w.g1, carrying(users[1].Operation(chain.Order{Action: chain.Stake, Amount: 1000, Expiry: 9})))
	after := *w
	after.table = draw.NewTable(draw.NewRules(w.chain.Genesis), append(slices.Clone(w.table.Stakers()), draw.Staker{Key: users[1].Key, Stake: 1000}))
	return stall{w, &after, []*chain.Block{a, b, w.block(slotAt(2, 1), a.Ref(), b.Ref())}}
}

// node returns one that has executed the stake, thanks to a few more
// certificates, or one that has executed nothing.
func (s stall) node(settled bool) *node {
	n := s.before.node(observer).follow(s.blocks...).until(20_000 * ms)
	for period := uint64(3); settled && period < 8; period++ {
		n.certify(s.before.certificate(slotAt(period, 1), s.blocks[2].Ref()))
	}
	equal(n.w.t, "the stake is executed", n.Ledger().Account(users[1].Key).Stake > 0, settled)
	return n
}

func TestNodesThatSettledDifferentlyDrawAlikeAfterAStall(t *testing.T) {
	s := newStall(t)
	p0, p1, slot := s.blocks[0].Ref(), s.blocks[2].Ref(), slotAt(20, 0)
	for s.before.producer(slot) == s.after.producer(slot) {
		slot += chain.OnePeriod
	}
	for _, settled := range []bool{false, true} {
		n := s.node(settled)
		n.until(n.params.Start(slot))
		if !slices.Equal(n.Stakers(slot), s.after.table.Stakers()) {
			t.Errorf("settled: %t; the table is %v", settled, n.Stakers(slot))
		}
		known := n.Stats().Certificates
		n.certify(s.after.certificate(slotAt(19, 0), p0), s.before.certificate(slotAt(19, 1), p1))
		equal(t, "certificates taken from the wrong tables", n.Stats().Certificates-known, 0)
		n.certify(s.before.certificate(slotAt(19, 0), p0), s.after.certificate(slotAt(19, 1), p1))
		equal(t, "certificates taken from the right tables", n.Stats().Certificates-known, 2)

		own := including(s.before.own(s.blocks[0]), s.before.certificate(slotAt(19, 0), p0))
		wrong, right := s.before.block(slot, p0, p1, own), s.after.block(slot, p0, p1, own)
		n.give(wrong, right)
		n.expect("unknown", wrong)
		n.expect("active", right)
	}
}

func TestANewNodeSyncsAcrossAStall(t *testing.T) {
	s := newStall(t)
	server, tips := s.node(true), [2]chain.Ref{s.blocks[0].Ref(), s.blocks[2].Ref()}
	server.w = s.after
	certificates := [2]*chain.Certificate{s.before.own(s.blocks[0]), s.before.own(s.blocks[2])}
	for i := range 40 {
		b := s.after.block(slotAt(uint64(20+i/2), i%2), tips[0], tips[1], including(certificates[i%2]))
		tips[i%2], certificates[i%2] = b.Ref(), s.after.own(b)
		server.follow(b)
	}
	client := s.before.boot(observer, nil, Boot{Now: server.clock})
	converse(t, client, server, client.rangesAsked()[0])
	equal(t, "state", client.standing(), server.standing())
	equal(t, "final blocks", client.Stats().FinalBlocks, 40)
}

func TestVotesFollowTheEndorsedBlocksAncestorsEvenPastASettledCutoff(t *testing.T) {
	s := newStall(t)
	w := s.before
	staking := w.block(slotAt(3, 1), w.g0, w.g1, carrying(s.blocks[1].Operations...))
	unaware := w.block(slotAt(4, 0), w.g0, w.g1)
	joining := w.block(slotAt(4, 1), unaware.Ref(), staking.Ref())
	n := w.node(observer).follow(staking, unaware, joining).until(9000 * ms)
	for period := uint64(5); period < 8; period++ {
		n.certify(w.certificate(slotAt(period, 1), joining.Ref()))
	}
	n.certify(s.after.certificate(slotAt(8, 1), joining.Ref()))
	equal(t, "last executed", n.Ledger().Last, unaware.Ref())
	n.certify(w.certificate(slotAt(8, 0), unaware.Ref()), s.after.certificate(slotAt(9, 0), unaware.Ref()))
	if got := n.view(unaware).Certificates; !slices.Equal(got, []chain.Slot{slotAt(4, 0), slotAt(8, 0)}) {
		t.Errorf("endorsed in %v", got)
	}
}
