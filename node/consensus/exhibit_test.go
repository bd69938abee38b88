package consensus

import (
	"slices"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func (n *node) exhibitsOn(msg *chain.Message) []evidence.Exhibit {
	n.Step(Input{Now: n.clock, From: 1, Message: msg})
	return slices.DeleteFunc(n.Ready(0).Exhibits, func(x evidence.Exhibit) bool { return x.Step.Kind != 0 })
}

func TestAParkedBlockIsExhibitedWithTheClockThatTookItIn(t *testing.T) {
	w := newWorld(t)
	blocks := w.healthy(1)
	parent, child := blocks[0], blocks[1]
	n := w.node(observer).until(1600 * ms)
	parked := n.exhibitsOn(&chain.Message{Blocks: []*chain.Block{child}, Certificates: []*chain.Certificate{w.own(child)}})
	equal(t, "exhibits of a parked block and its provisional certificate", len(parked), 0)

	n.clock = 1100 * ms
	got := n.exhibitsOn(&chain.Message{Blocks: []*chain.Block{parent}, Certificates: []*chain.Certificate{w.own(parent)}})
	if len(got) != 4 {
		t.Fatalf("got %+v, want two blocks, each followed by its certificate", got)
	}
	equal(t, "the parent", got[0].Block, parent)
	equal(t, "its certificate", got[1].Certificate.Block, parent.Ref())
	equal(t, "the child", got[2].Block, child)
	equal(t, "its clock", got[2].Now, 1600*ms)
	equal(t, "its certificate", got[3].Certificate.Block, child.Ref())
}

func TestACertificateOfALapsedBlockIsExhibitedOnceItCounts(t *testing.T) {
	w := newWorld(t)
	b := w.healthy(1)[0]
	n := w.node(observer).until(1000 * ms)
	n.give(b)
	n.until(3000*ms).expect("lapsed", b)
	equal(t, "exhibits while it is lapsed", len(n.exhibitsOn(&chain.Message{Certificates: []*chain.Certificate{w.certificate(slotAt(2, 0), b.Ref())}})), 0)
	equal(t, "exhibits as it returns", len(n.exhibitsOn(&chain.Message{Certificates: []*chain.Certificate{w.own(b)}})), 2)
}
