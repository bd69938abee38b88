package chain

import (
	"bytes"
	"reflect"
	"strings"
	"testing"
)

func TestAProducerCannotSplitASealBySigningTwice(t *testing.T) {
	b := sample(Domain{}).Blocks[0]
	twin, err := DecodeBlock(bytes.Replace(b.Encode(), b.Signature[:], bytes.Repeat([]byte{1}, 64), 1))
	if err != nil {
		t.Fatal(err)
	}
	state := LedgerState{Data: []Datum{{Key: "k", Value: strings.Repeat("v", 2*PieceSize)}}}
	want := &Checkpoint{Slot: SlotAt(4, 0), Ledger: state, Blocks: []*Block{b}}
	offer, _ := want.Offer()
	other, pieces := (&Checkpoint{Slot: want.Slot, Ledger: state, Blocks: []*Block{twin}}).Offer()
	if got, err := offer.Assemble(pieces); other.Seal != offer.Seal || len(pieces) != 3 || err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("the seals are %s and %s, and %d pieces give %v", offer.Seal, other.Seal, len(pieces), err)
	}
	verifier := NewVerifier(Domain{})
	if screened := verifier.Screen(&Message{Catchup: &offer}, &Message{Catchup: &other}); screened[0].Empty() || !screened[1].Empty() {
		t.Error("only the offer with the producer's signature may pass")
	}
	offer.Headers = []Header{sample(Domain{}).Blocks[1].Header}
	if _, err := offer.Assemble(pieces); err == nil {
		t.Error("a block took another's header")
	}
}
