package chain

import (
	"fmt"
	"reflect"
	"slices"
	"testing"
)

func bothSchemes(t *testing.T, test func(*testing.T, Domain)) {
	t.Run("ed25519", func(t *testing.T) { test(t, Domain{Genesis: ID{1}}) })
	t.Run("stand-in", func(t *testing.T) { test(t, Domain{Genesis: ID{1}, StandIn: true}) })
}

func TestASignatureHoldsForOneClaimOnOneChain(t *testing.T) {
	bothSchemes(t, func(t *testing.T, d Domain) {
		good := signer("a", d).Endorse(SlotAt(1, 0), Ref{}).Claim()
		for name, change := range map[string]func(*Claim){
			"as a block":      func(c *Claim) { c.Purpose = ForBlock },
			"as an operation": func(c *Claim) { c.Purpose = ForOperation },
			"slot":            func(c *Claim) { c.Slot++ },
			"signer":          func(c *Claim) { c.Signer = signer("b", d).Key },
			"off the curve":   func(c *Claim) { c.Signer = PublicKey{2} },
			"content":         func(c *Claim) { c.Content[31]++ },
			"signature":       func(c *Claim) { c.Signature[63]++ },
			"genesis":         func(c *Claim) { *c = signer("a", Domain{ID{2}, d.StandIn}).Endorse(c.Slot, Ref{}).Claim() },
			"scheme":          func(c *Claim) { *c = signer("a", Domain{d.Genesis, !d.StandIn}).Endorse(c.Slot, Ref{}).Claim() },
		} {
			bad := good
			change(&bad)
			v := NewVerifier(d)
			// Alone, in a batch, and with the good one remembered.
			for _, claims := range [][]Claim{{bad}, {good, bad}, {bad, good, bad}} {
				if forged := v.Verify(claims); len(forged) != 1 || !forged[bad] {
					t.Errorf("%s, among %d: %d forged", name, len(claims), len(forged))
				}
			}
		}
	})
}

func TestALargeBatchFindsEachForgery(t *testing.T) {
	bothSchemes(t, func(t *testing.T, d Domain) {
		var claims []Claim
		want := map[Claim]bool{}
		for i := range maxExpandedKeys + 9 {
			c := signer(fmt.Sprint(i), d).Endorse(OnePeriod, Ref{}).Claim()
			if i%260 == 0 {
				c.Slot++
				want[c] = true
			}
			claims = append(claims, c)
		}
		v := NewVerifier(d)
		if got := v.Verify(claims); !reflect.DeepEqual(got, want) || len(v.expanded) > maxExpandedKeys {
			t.Errorf("%d forged, want %d; %d keys kept", len(got), len(want), len(v.expanded))
		}
	})
}

func TestScreenDropsExactlyTheForgedItems(t *testing.T) {
	bothSchemes(t, func(t *testing.T, d Domain) {
		a, forged := signer("a", d), sample(Domain{ID{2}, d.StandIn})
		halfCertificate, halfProof := sample(d).Certificates[0], sample(d).Proofs[0]
		halfCertificate.Votes[1].Signature[0]++
		halfProof.Signatures[1][0]++
		inBlock := func(body Body) []*Block { return []*Block{a.Block(OnePeriod, body)} }
		for name, bad := range map[string]Message{
			"block":                {Blocks: forged.Blocks[1:]},
			"block's vote":         {Blocks: inBlock(Body{Certificates: []*Certificate{halfCertificate}})},
			"block's denunciation": {Blocks: inBlock(Body{Denunciations: []*Proof{halfProof}})},
			"block's operation":    {Blocks: inBlock(Body{Operations: forged.Operations[:1]})},
			"endorsement":          {Endorsements: forged.Endorsements},
			"vote":                 {Certificates: []*Certificate{halfCertificate}},
			"proof":                {Proofs: []*Proof{halfProof}},
			"operation":            {Operations: forged.Operations[:1]},
			"answer":               {Answers: []Answer{{Block: forged.Blocks[1]}}},
			"answer's vote":        {Answers: []Answer{{inBlock(Body{})[0], []*Certificate{halfCertificate}}}},
		} {
			if got := NewVerifier(d).Screen(&bad); !got[0].Empty() {
				t.Errorf("a forged %s passed alone", name)
			}
			mixed := sample(d)
			mixed.Blocks, mixed.Endorsements = slices.Concat(bad.Blocks, mixed.Blocks), slices.Concat(mixed.Endorsements, bad.Endorsements)
			mixed.Certificates, mixed.Proofs = slices.Concat(bad.Certificates, mixed.Certificates), slices.Concat(mixed.Proofs, bad.Proofs)
			mixed.Operations, mixed.Answers = slices.Concat(bad.Operations, mixed.Operations), slices.Concat(mixed.Answers, bad.Answers)
			size := mixed.Size()
			if got := NewVerifier(d).Screen(sample(d), mixed); !reflect.DeepEqual(got, []*Message{sample(d), sample(d)}) {
				t.Errorf("a forged %s among good items: got %+v", name, got[1])
			}
			if mixed.Size() != size {
				t.Errorf("a forged %s: the input was changed", name)
			}
		}
	})
}

func TestAGoodSignatureIsCheckedOnceUntilItAges(t *testing.T) {
	v := NewVerifier(Domain{})
	c := signer("a", Domain{}).Endorse(OnePeriod, Ref{}).Claim()
	for age, want := range []uint64{1, 1, 2} {
		if v.Verify([]Claim{c, c}); v.Checked.Load() != want {
			t.Errorf("at age %d: %d checks, want %d", age, v.Checked.Load(), want)
		}
		v.Age()
	}
}

func TestRecentStaysWithinTwiceItsLimit(t *testing.T) {
	r := Recent[int]{Limit: 10}
	for i := range 100 {
		r.Add(i)
	}
	for i := range 100 {
		if r.Has(i) != (i >= 80) {
			t.Errorf("Has(%d) = %t", i, r.Has(i))
		}
	}
}

func TestAProofNeedsTwoDifferentBlocksOrEndorsements(t *testing.T) {
	a := signer("a", Domain{})
	x, y := a.Block(OnePeriod, Body{}).Claim(), a.Block(OnePeriod, Body{Extra: 1}).Claim()
	if p := NewProof(x, y); !p.WellFormed() || *p != *NewProof(y, x) || len(appendProof(nil, p)) != ProofSize {
		t.Errorf("two blocks give %+v", p)
	}
	o := sample(Domain{}).Operations
	if NewProof(x, x).WellFormed() || NewProof(o[0].Claim(), o[1].Claim()).WellFormed() {
		t.Error("a copy, or two operations, pass for an offence")
	}
}
