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
			left.Certificates = append(left.Certificates, a.Message.Certificates...)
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

func TestALateNodeShedsOnlyVotesThatCannotFillASlot(t *testing.T) {
	late := chain.SlotAt(5, 1)
	for name, c := range map[string]struct {
		slot, block chain.Slot
		kept        bool
	}{
		"for a block that has lapsed":     {chain.SlotAt(4, 1), chain.SlotAt(4, 1), false},
		"for one that has not":            {chain.SlotAt(4, 2), chain.SlotAt(4, 2), true},
		"of an empty slot":                {late, chain.SlotAt(4, 1), false},
		"of an empty slot, when not late": {chain.SlotAt(5, 2), chain.SlotAt(4, 2), true},
	} {
		in, e := newIntake(t, true), signer.Endorse(c.slot, chain.Ref{Slot: c.block})
		in.Late(late)
		left := pass(in, &chain.Message{Endorsements: []*chain.Endorsement{e}})
		if checked := in.Verifier.Checked.Load(); (len(left.Endorsements) == 1) != c.kept || (checked == 1) != c.kept {
			t.Errorf("a vote %s: %d are left after %d checks", name, len(left.Endorsements), checked)
		}
		certificate := chain.NewCertificate(e.Slot, e.Block, []chain.Vote{{Signer: e.Signer, Seats: 1, Signature: e.Signature}})
		if left := pass(in, &chain.Message{Certificates: []*chain.Certificate{certificate}}); len(left.Certificates) != 1 {
			t.Errorf("a certificate %s was shed", name)
		}
	}
}

func TestWithinABatchOnlyAnExactCopyIsPassedOver(t *testing.T) {
	b := signer.Block(slot, chain.Body{})
	e := signer.Endorse(slot, b.Ref())
	forged := *e
	forged.Signature[40]++
	genuine := (&chain.Message{Blocks: []*chain.Block{b}, Endorsements: []*chain.Endorsement{e}}).Append(nil)
	imitation := (&chain.Message{Endorsements: []*chain.Endorsement{&forged}}).Append(nil)
	in := newIntake(t, true)
	got := in.process([]raw{{from: 1, data: genuine[:len(genuine)-1]}, {from: 2, data: imitation}, {from: 3, data: genuine}, {from: 4, data: genuine}}, in.sieve.newSifting())
	if len(got) != 2 || !got[0].Message.Empty() || got[1].From != 3 || len(got[1].Message.Blocks) != 1 || len(got[1].Message.Endorsements) != 1 {
		t.Errorf("got %+v, want nothing from 2, and the block and the vote from 3", got)
	}
}

func TestAKnownCertificateIsSteppedOver(t *testing.T) {
	var m chain.Message
	for id := range byte(2) {
		e := signer.Endorse(slot, chain.Ref{Slot: slot, ID: chain.ID{id}})
		m.Certificates = append(m.Certificates, chain.NewCertificate(slot, e.Block, []chain.Vote{{Signer: e.Signer, Seats: 1, Signature: e.Signature}}))
	}
	in := newIntake(t, true)
	in.Certified(slot, chain.ID{0})
	if left := pass(in, &m); len(left.Certificates) != 1 || left.Certificates[0].Block.ID != (chain.ID{1}) {
		t.Errorf("got %+v, want the second alone", left.Certificates)
	}
}

// The sender's buffer is overwritten at once, and the lane's is outgrown and used again.
func TestQueuedMessagesKeepTheirBytes(t *testing.T) {
	in := newIntake(t, true)
	var buffer []byte
	for range 3 {
		const count = 1500
		for i := range count {
			buffer = (&chain.Message{Requests: []chain.Ref{{Slot: chain.SlotAt(uint64(i), 0)}, {}, {}}}).Append(buffer[:0])
			in.Put(1, buffer)
		}
		for next := uint64(0); next < count; {
			for _, a := range <-in.Arrivals() {
				if got := a.Message.Requests[0].Slot.Period(); got != next {
					t.Fatalf("message %d came as %d", next, got)
				}
				next++
			}
		}
	}
}

func TestASpareCertificateIsVerifiedOnlyIfTheFirstIsRefused(t *testing.T) {
	for _, accepted := range []bool{true, false} {
		in := newIntake(t, true)
		var batch []raw
		for from := range 3 {
			e := chain.NewSigner(chain.Secret{byte(from)}, chain.Domain{}).Endorse(slot, chain.Ref{Slot: slot})
			c := chain.NewCertificate(slot, e.Block, []chain.Vote{{Signer: e.Signer, Seats: 1, Signature: e.Signature}})
			batch = append(batch, raw{from: from, data: (&chain.Message{Certificates: []*chain.Certificate{c}}).Append(nil)})
		}
		if got := in.process(batch, in.sieve.newSifting()); len(got) != 1 || got[0].From != 0 || in.Verifier.Checked.Load() != 1 {
			t.Fatalf("got %+v after %d checks, want the first after one", got, in.Verifier.Checked.Load())
		}
		want := 2
		if accepted {
			in.Certified(slot, chain.ID{})
			want = 0
		}
		in.Settled()
		in.Put(3, (&chain.Message{Range: slot}).Append(nil))
		spares := 0
		for ended := false; !ended; {
			for _, a := range <-in.Arrivals() {
				spares, ended = spares+len(a.Message.Certificates), ended || a.From == 3
			}
		}
		if spares != want || in.Verifier.Checked.Load() != uint64(1+want) {
			t.Errorf("accepted %t: %d spares after %d checks, want %d", accepted, spares, in.Verifier.Checked.Load(), want)
		}
	}
}
