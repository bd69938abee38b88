package consensus

import (
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
)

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
