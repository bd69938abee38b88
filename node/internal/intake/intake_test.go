package intake

import (
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/node/chain"
)

var (
	signer = chain.NewSigner(chain.Secret{1}, chain.Domain{})
	slot   = chain.SlotAt(1, 0)
)

// pass returns what is left of some messages, taken one by one.
func pass(in *Intake, messages ...*chain.Message) (left chain.Message) {
	for _, m := range messages {
		for _, a := range in.process([]raw{{data: m.Append(nil)}}, in.sieve.newSifting()) {
			left.Blocks, left.Answers = append(left.Blocks, a.Message.Blocks...), append(left.Answers, a.Message.Answers...)
			left.Endorsements = append(left.Endorsements, a.Message.Endorsements...)
		}
	}
	return left
}

func newIntake(t *testing.T, defence bool) *Intake {
	return New(t.Context(), &chain.Params{Defence: defence}, chain.Domain{}, hclog.NewNullLogger())
}

func TestAFloodCostsTwoChecksAndHidesNoAnswer(t *testing.T) {
	var blocks []*chain.Block
	for i := range uint32(100) {
		blocks = append(blocks, signer.Block(slot, chain.Body{Extra: i}))
	}
	for defence, want := range map[bool]int{true: 2, false: 100} {
		in := newIntake(t, defence)
		left := pass(in, &chain.Message{Blocks: blocks[:50]}, &chain.Message{Blocks: blocks})
		if len(left.Blocks) != want || in.Verifier.Checked.Load() != uint64(want) {
			t.Errorf("defence %t: %d blocks after %d checks, want %d", defence, len(left.Blocks), in.Verifier.Checked.Load(), want)
		}
		if left := pass(in, &chain.Message{Answers: []chain.Answer{{Block: blocks[99]}}}); len(left.Answers) != 1 {
			t.Errorf("defence %t: the answer was dropped", defence)
		}
	}
}

// Neither a forged copy, nor the vote inside a certificate that the machine
// will refuse, may pass for the endorsement itself.
func TestAnEndorsementCannotBeForestalled(t *testing.T) {
	e := signer.Endorse(slot, chain.Ref{Slot: slot})
	forged := *e
	forged.Block.ID[0]++
	short := chain.NewCertificate(slot, e.Block, []chain.Vote{{Signer: e.Signer, Seats: 1, Signature: e.Signature}})
	genuine := &chain.Message{Endorsements: []*chain.Endorsement{e}}
	left := pass(newIntake(t, true), &chain.Message{Endorsements: []*chain.Endorsement{&forged}, Certificates: []*chain.Certificate{short}}, genuine, genuine)
	if len(left.Endorsements) != 1 || *left.Endorsements[0] != *e {
		t.Errorf("got %+v, want the endorsement once", left.Endorsements)
	}
}
