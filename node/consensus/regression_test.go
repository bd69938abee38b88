package consensus

import (
	"fmt"
	"slices"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
)

func TestACertificateTakenOnAWrongGuessLeavesNoWeight(t *testing.T) {
	s := newStall(t, func(g *chain.Genesis) { g.Params.Repairs.Lapse = false })
	n, rival := s.node(false), s.before.block(slotAt(3, 1), s.before.g0, s.before.g1)
	n.certify(s.after.certificate(slotAt(19, 1), rival.Ref()))
	n.give(rival)
	n.expect("active", rival)
	equal(t, "weight", n.view(rival).Weight, 1)
}

func TestACertificateTakenOnAWrongGuessDoesNotKeepTheTrueOneOut(t *testing.T) {
	s := newStall(t)
	b := s.after.block(slotAt(20, 0), s.blocks[0].Ref(), s.blocks[2].Ref(), including(s.before.own(s.blocks[0])))
	for rules, want := range map[int]bool{2: false, 3: true} {
		n := s.before.boot(observer, nil, Boot{Now: 20_000 * ms, Rules: rules})
		n.certify(s.before.own(b)) // by the genesis stakes, which are all that it knows
		for _, earlier := range s.blocks {
			n.receive(1, &chain.Message{Blocks: []*chain.Block{earlier}, Certificates: []*chain.Certificate{s.before.own(earlier)}})
		}
		n.receive(1, &chain.Message{Answers: []chain.Answer{{Block: b, Certificates: []*chain.Certificate{s.after.own(b)}}}})
		n.expect("active", b)
		equal(t, fmt.Sprint("certified under rules ", rules), n.view(b).Certified, want)
	}
}

func TestASecondBlockIsAProofEvenIfInvalid(t *testing.T) {
	w := newWorld(t)
	n, b := w.node(observer).until(1000*ms), w.healthy(1)[0]
	n.give(b, w.producer(b.Slot).Block(b.Slot, chain.Body{}))
	equal(t, "proofs", n.Stats().Proofs, 1)
}

func TestAStrangersEndorsementDoesNotCopyTheLedger(t *testing.T) {
	w := newWorld(t, func(g *chain.Genesis) { g.Params.Epoch = 2 })
	n := w.node(observer).follow(w.healthy(12)...)
	cost := func(block chain.Ref) float64 {
		in := Input{Now: n.clock, From: 1, Message: &chain.Message{Endorsements: []*chain.Endorsement{observer.Endorse(slotAt(12, 0), block)}}}
		return testing.AllocsPerRun(20, func() { n.Step(in) })
	}
	extra := cost(w.g0) - cost(garbage(slotAt(12, 0), 1))
	if clone := testing.AllocsPerRun(20, func() { n.ledger.Clone() }); extra >= clone {
		t.Errorf("endorsing genesis costs %v more allocations, and a copy of the ledger %v", extra, clone)
	}
}

func TestAnnouncementsOfFinalSlotsAreNotRemembered(t *testing.T) {
	w := newWorld(t, defenceOff)
	n := w.node(observer).follow(w.healthy(8)...)
	before := n.Stats().Remembered
	for i := range 2 * maxWants {
		n.receive(1, &chain.Message{Announced: []chain.Ref{garbage(slotAt(2, 0), i)}})
	}
	if grown := n.Stats().Remembered - before; grown > maxWants {
		t.Errorf("%d more blocks are remembered", grown)
	}
}

func TestAnInvalidBlockCannotChooseItsOwnCommittee(t *testing.T) {
	s := newStall(t)
	w, n, slot := s.before, s.node(false), slotAt(3, 0)
	// One honest signature, shown twice, passes for a proof unless the block is checked.
	body := chain.Body{Parents: []chain.Ref{s.blocks[0].Ref(), w.g1}}
	for _, victim := range w.stakers[1:] {
		claim := victim.Endorse(slotAt(1, 0), s.blocks[0].Ref()).Claim()
		body.Denunciations = append(body.Denunciations, chain.NewProof(claim, claim))
	}
	b, before := w.stakers[0].Block(slot, body), n.Stats().Certificates
	c := &chain.Certificate{Slot: slotAt(20, 0), Block: b.Ref(), Votes: []chain.Vote{{Signer: w.stakers[0].Key, Seats: 100}}}
	n.receive(1, &chain.Message{Answers: []chain.Answer{{Block: b, Certificates: []*chain.Certificate{c}}}})
	equal(t, "certificates by a quarter of the stake", n.Stats().Certificates-before, 0)
}

func TestAPageThatEndsInTheLastThreadGoesOnInTheNextPeriod(t *testing.T) {
	w := newWorld(t, defenceOff, func(g *chain.Genesis) { g.Params.Threads = chain.MaxThreads })
	slot, sender := slotAt(1, chain.MaxThreads-1), observer
	for i := 0; sender.Key.Thread(chain.MaxThreads) != slot.Thread(); i++ {
		sender = newSigner(slotAt(uint64(i), 0).String())
	}
	o := sender.Operation(chain.Order{Action: chain.SetData, Expiry: 9, Key: "k", Value: string(make([]byte, chain.MaxDataValue))})
	n := w.node(observer).until(2000 * ms)
	for i := range uint32(2) {
		n.give(w.producer(slot).Block(slot, chain.Body{Parents: w.chain.Roots, Operations: slices.Repeat([]*chain.Operation{o}, 300), Extra: i}))
	}
	n.receive(3, &chain.Message{Range: slot})
	equal(t, "the next page", n.sent[len(n.sent)-1].More, slotAt(2, 0))
}

func TestAnUndefendedFloodOfStaleBlocksIsBounded(t *testing.T) {
	w := newWorld(t, defenceOff)
	n := w.node(observer).follow(w.healthy(8)...).until(9000 * ms)
	for i := range 20_000 {
		n.give(w.block(slotAt(9, 0), w.g0, w.g1, variant(i)))
	}
	equal(t, "bounded", n.Stats().Remembered <= 1<<14, true)
}
