package consensus

import (
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
)

func TestAnUncertifiedBlockLapsesAndReturnsWithItsCertificate(t *testing.T) {
	for repaired, overdue := range map[bool]string{true: "lapsed", false: "active"} {
		w := newWorld(t, func(g *chain.Genesis) { g.Params.Repairs.Lapse = repaired })
		n, b := w.node(observer).until(1000*ms), w.healthy(1)[0]
		n.give(b)
		n.until(1999*ms).expect("active", b)
		n.until(2000*ms).expect(overdue, b)
		n.certify(w.certificate(slotAt(2, 0), b.Ref())) // not from its own slot
		n.expect(overdue, b)
		n.certify(w.own(b))
		n.expect("active", b)
		equal(t, "weight", n.view(b).Weight, 3)
	}
}

func TestAnIncludedCertificateStaysAnchoredOnlyWithTheRepair(t *testing.T) {
	for repaired, want := range map[bool][2]int{true: {4, 2}, false: {2, 4}} {
		w := newWorld(t, func(g *chain.Genesis) { g.Params.Repairs.AnchoredWeight = repaired })
		parent := w.healthy(1)[0]
		included, speculative := w.certificate(slotAt(2, 0), parent.Ref()), w.certificate(slotAt(3, 0), parent.Ref())
		n := w.node(observer).follow(parent).until(3000 * ms)
		n.certify(included, speculative)
		equal(t, "weight before the child", n.view(parent).Weight, 4)
		child := w.block(slotAt(4, 0), parent.Ref(), w.g1, including(w.own(parent), included))
		n.follow(child)
		equal(t, "weights", [2]int{n.view(parent).Weight, n.view(child).Weight}, want)
	}
}

func TestSkippingACertifiedBlockDoesNotWinTheEndorsers(t *testing.T) {
	w := newWorld(t, pin(slotAt(1, 0), slotAt(1, 1), slotAt(2, 0)))
	honest, skipping := w.healthy(1)[0], w.block(slotAt(2, 0), w.g0, w.g1)
	n := w.node(w.stakers[1]).follow(honest).until(2000 * ms)
	n.give(skipping)
	n.expect("active", skipping)
	block, at := n.until(2600 * ms).endorsed(skipping.Slot)
	equal(t, "endorsed", block, honest.Ref())
	equal(t, "at", at, 2500*ms)
}

func TestAFinalBlockExecutesOnlyOnceEarlierSlotsAreSettled(t *testing.T) {
	w := newWorld(t, func(g *chain.Genesis) { g.Params.Finality = 1 })
	first := w.block(slotAt(1, 1), w.g0, w.g1, carrying(payment(users[1], 9)))
	second := w.block(slotAt(2, 1), w.g0, first.Ref())
	n := w.node(observer).follow(first, second)
	n.expect("final", first)
	equal(t, "balance while slot 1.0 is open", n.Ledger().Account(users[1].Key).Balance, 1000)
	third := w.block(slotAt(3, 0), w.g0, second.Ref())
	n.follow(third, w.block(slotAt(3, 1), third.Ref(), second.Ref()))
	equal(t, "balance", n.Ledger().Account(users[1].Key).Balance, 999)
	equal(t, "last executed", n.Ledger().Last, third.Ref())
}
