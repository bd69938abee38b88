package consensus

import (
	"slices"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
)

func TestALargeBlockIsOnlyAnnouncedToOverlappingNeighbours(t *testing.T) {
	w := newWorld(t)
	o := users[0].Operation(chain.Order{Action: chain.SetData, Expiry: 9, Key: "k", Value: string(make([]byte, chain.MaxDataValue))})
	b := w.block(slotAt(1, 0), w.g0, w.g1, carrying(slices.Repeat([]*chain.Operation{o}, largeBlock/chain.MaxDataValue)...))
	relay, far := w.node(observer), w.node(observer).until(1000*ms)
	relay.cfg.Overlapping = []int{1, 2}
	relay.outbox = newOutbox(&relay.cfg)
	relay.until(1000 * ms).give(b)
	equal(t, "copies to 2 and 3", [2]int{len(relay.heard(2).Blocks), len(relay.heard(3).Blocks)}, [2]int{0, 1})

	for _, d := range relay.sent {
		if d.to == 2 {
			far.receive(1, d.Message)
		}
	}
	converse(t, far.until(1100*ms), relay, 1)
	far.expect("active", b)
}

func TestAClientsOperationIsSentAgainUntilItIsExecuted(t *testing.T) {
	w := newWorld(t)
	n, o := w.node(observer), payment(users[0], 60)
	copies := func() (count int) {
		for _, d := range n.sent {
			if d.to == 1 {
				count += len(d.Operations)
			}
		}
		return count
	}
	n.receive(Self, &chain.Message{Operations: []*chain.Operation{o, o}})
	n.until(1000 * ms)
	equal(t, "copies at first", copies(), 1)
	n.until(7000 * ms)
	equal(t, "copies once it is overdue", copies(), 2)

	b := w.block(slotAt(7, 0), w.g0, w.g1, carrying(o))
	child := w.block(slotAt(7, 1), b.Ref(), w.g1)
	n.follow(b, child)
	if pooled, in := n.Pending(o.ID); !pooled || in == nil || *in != b.Ref() {
		t.Errorf("pooled: %t, in %v", pooled, in)
	}
	for range 12 {
		slot := n.params.Next(n.current)
		heads := n.Heads(slot)
		n.follow(w.block(slot, heads[0], heads[1]))
	}
	n.sent = nil
	n.until(30_000 * ms)
	equal(t, "copies after it was executed", copies(), 0)
	equal(t, "pooled", n.Stats().PoolOperations, 0)
}
