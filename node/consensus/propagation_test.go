package consensus

import (
	"fmt"
	"slices"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
)

func (w *world) rivals(slot chain.Slot, count int) (blocks []*chain.Block) {
	for i := range count {
		blocks = append(blocks, w.block(slot, w.g0, w.g1, variant(i)))
	}
	return blocks
}

func TestOnlyTheFirstBlockIsKeptAndTheSecondIsAProof(t *testing.T) {
	w := newWorld(t)
	n, b := w.node(observer).until(1000*ms), w.rivals(slotAt(1, 0), 3)
	n.give(b[0], b[0])
	equal(t, "proofs from a copy", n.Stats().Proofs, 0)
	n.give(b[1], b[2])
	n.expect("active", b[0])
	n.expect("unknown", b[1:]...)
	heard := n.heard(2)
	if len(heard.Blocks) != 1 || heard.Blocks[0].ID != b[0].ID || len(heard.Proofs) != 1 || *heard.Proofs[0] != *chain.NewProof(b[0].Claim(), b[1].Claim()) {
		t.Errorf("relayed %+v", heard)
	}
	equal(t, "blocks sent back", len(n.heard(1).Blocks), 0)
}

func TestAParkedBlockIsFirstAndARejectedOneIsNot(t *testing.T) {
	w := newWorld(t)
	n, slot := w.node(observer).until(1500*ms), slotAt(1, 1)
	orphan, second := w.healthy(1)[1], w.block(slot, w.g0, w.g1)
	n.give(observer.Block(slot, second.Body), orphan, second)
	n.expect("parked", orphan)
	n.expect("unknown", second)
	equal(t, "blocks relayed", len(n.heard(2).Blocks), 1)
}

func TestEndorsementsFormOneCertificate(t *testing.T) {
	w := newWorld(t)
	n, b := w.node(observer).until(1000*ms), w.healthy(1)[0]
	n.give(b)
	n.vote(observer, b.Slot, b.Ref())
	seats := 0
	for _, m := range w.table.Draw(b.Slot).Members {
		n.vote(w.signer(m.Key), b.Slot, b.Ref())
		n.vote(w.signer(m.Key), b.Slot, b.Ref())
		seats += m.Seats
		equal(t, fmt.Sprint("certified with ", seats), n.view(b).Certified, seats >= 67)
	}
	n.certify(w.own(b))
	equal(t, "certificates relayed", len(n.heard(2).Certificates), 1)
	equal(t, "weight", n.view(b).Weight, 2)
	equal(t, "proofs", n.Stats().Proofs, 0)
}

func TestOnlyASignersFirstEndorsementCounts(t *testing.T) {
	w := newWorld(t)
	n, b := w.node(observer).until(1000*ms), w.rivals(slotAt(1, 0), 2)
	n.give(b[0])
	for _, s := range w.stakers[:2] {
		n.vote(s, b[0].Slot, w.g0)
		n.vote(s, b[0].Slot, b[1].Ref())
	}
	for _, s := range w.stakers {
		n.vote(s, b[0].Slot, b[0].Ref())
	}
	equal(t, "certificates", n.Stats().Certificates, 0)
	equal(t, "endorsements relayed", len(n.heard(2).Endorsements), 4)
	equal(t, "proofs relayed", len(n.heard(2).Proofs), 2)
	n.certify(w.own(b[1]))
	equal(t, "proofs once a certificate shows the other two", len(n.heard(2).Proofs), 4)
}

func TestAProofIsRelayedOnceAndDenouncedOnce(t *testing.T) {
	w := newWorld(t)
	slot := slotAt(1, 0)
	n, p := w.node(observer).until(1000*ms), proofAgainst(w.producer(slot), slot)
	n.receive(1, &chain.Message{Proofs: []*chain.Proof{proofAgainst(observer, slot), p, p}})
	equal(t, "proofs relayed", len(n.heard(2).Proofs), 1)
	body, _ := n.Draft(slot+1, n.Heads(slot+1))
	if !slices.Equal(body.Denunciations, []*chain.Proof{p}) {
		t.Fatalf("the draft denounces %v", body.Denunciations)
	}
	n.follow(w.producer(slot+1).Block(slot+1, body))
	body, _ = n.Draft(slotAt(2, 0), n.Heads(slotAt(2, 0)))
	equal(t, "denunciations in the next draft", len(body.Denunciations), 0)
}

func TestACertificatePullsInABlockThatWasNotFirst(t *testing.T) {
	w := newWorld(t)
	n, b := w.node(observer).until(1000*ms), w.rivals(slotAt(1, 0), 2)
	n.give(b...)
	n.certify(w.own(b[1]))
	if got := n.until(1200 * ms).heard(1).Requests; !slices.Equal(got, []chain.Ref{b[1].Ref()}) {
		t.Fatalf("requested %v", got)
	}
	n.receive(1, &chain.Message{Answers: []chain.Answer{{Block: b[1]}}})
	equal(t, "in the blockclique", n.view(b[1]).Blockclique, true)
	equal(t, "further requests", len(n.until(1900*ms).heard(2).Requests), 0)

	n.receive(3, &chain.Message{Requests: []chain.Ref{b[0].Ref(), b[1].Ref(), {Slot: b[0].Slot}}})
	if a := n.heard(3).Answers; len(a) != 2 || len(a[0].Certificates) != 0 || len(a[1].Certificates) != 1 {
		t.Errorf("answered %+v", a)
	}
}

func TestAChildPullsInAnUncertifiedParentOnlyWithoutTheRepair(t *testing.T) {
	for repaired, want := range map[bool]string{true: "missing", false: "active"} {
		w := newWorld(t, func(g *chain.Genesis) { g.Params.Repairs.CertifiedParents = repaired })
		n, b := w.node(observer).until(1500*ms), w.rivals(slotAt(1, 0), 2)
		n.give(b[0], w.block(slotAt(1, 1), b[1].Ref(), w.g1))
		equal(t, "requests", len(n.until(1700*ms).heard(1).Requests), 1)
		n.receive(1, &chain.Message{Answers: []chain.Answer{{Block: b[1]}}})
		n.expect(want, b[1])
	}
}

func TestRequestsGoRoundTheNeighboursAndEnd(t *testing.T) {
	w := newWorld(t)
	n := w.node(observer).until(1000 * ms)
	n.receive(2, &chain.Message{Certificates: []*chain.Certificate{w.own(w.healthy(1)[0])}})
	var asked []int
	for _, d := range n.until(30_000 * ms).sent {
		if len(d.Requests) > 0 {
			asked = append(asked, d.to)
		}
	}
	if len(asked) != maxTries || !slices.Equal(asked[:4], []int{2, 3, 1, 2}) {
		t.Errorf("asked %v", asked)
	}
}

func TestCertificatesAreHarvestedFromParkedBlocks(t *testing.T) {
	w := newWorld(t)
	n, b := w.node(observer).until(1000*ms), w.healthy(2)
	n.give(b[0])
	n.until(2000*ms).expect("lapsed", b[0])
	n.give(b[2])
	n.expect("parked", b[2])
	n.expect("active", b[0])
	equal(t, "certificates relayed", len(n.heard(2).Certificates), 1)
}
