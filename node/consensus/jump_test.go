package consensus

import (
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
)

func TestASnapshotMustContinueTheFinalBlocks(t *testing.T) {
	signer, parent := newSigner("anyone"), chain.Ref{Slot: slotAt(8, 0), ID: chain.ID{1}}
	first := signer.Block(slotAt(10, 0), chain.Body{Parents: []chain.Ref{parent}})
	last := signer.Block(slotAt(12, 0), chain.Body{Parents: []chain.Ref{first.Ref()}})
	other := func(period uint64) chain.Ref { return chain.Ref{Slot: slotAt(period, 0), ID: chain.ID{2}} }
	for final, want := range map[chain.Ref]bool{
		other(7): true, parent: true, first.Ref(): true, last.Ref(): true,
		other(8): false, other(9): false, other(10): false, other(11): false, other(13): false,
	} {
		if got := continues([]*chain.Block{first, last}, final); got != want {
			t.Errorf("from %s: got %t", final, got)
		}
	}
	if !continues(nil, other(0)) || continues(nil, other(1)) {
		t.Error("a thread without blocks continues its genesis block, and no other")
	}
}
