package consensus

import (
	"slices"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/clique"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func payment(from *chain.Signer, expiry uint32) *chain.Operation {
	return from.Operation(chain.Order{Action: chain.Transfer, Amount: 1, Expiry: expiry})
}

func proofAgainst(s *chain.Signer, slot chain.Slot) *chain.Proof {
	return chain.NewProof(s.Block(slot, chain.Body{}).Claim(), s.Block(slot, chain.Body{Extra: 1}).Claim())
}

// padded returns an edit that makes a block exactly this large.
func padded(size int) func(*chain.Body) {
	data := func(n int) *chain.Operation {
		return users[0].Operation(chain.Order{Action: chain.SetData, Expiry: 9, Key: "k", Value: strings.Repeat("v", n)})
	}
	return func(b *chain.Body) {
		b.Operations = []*chain.Operation{data(chain.MaxDataValue), data(0)}
		b.Operations[1] = data(size - b.Size())
	}
}

// Each case is a block that breaks one clause, beside the nearest one that does
// not. Most are in slot 4.0, on the certified blocks of slots 2.0 and 2.1.
func TestAdmissionRules(t *testing.T) {
	w := newWorld(t, func(g *chain.Genesis) { g.Params.BlockSize, g.Params.ProofLifetime = chain.MinBlockSize, 2 })
	base, slot := w.healthy(2), slotAt(4, 0)
	p0, p1, own := base[2].Ref(), base[3].Ref(), w.own(base[2])
	with := func(edit func(*chain.Body)) *chain.Block { return w.block(slot, p0, p1, edit) }
	plain := with(variant(0))
	parents := func(refs ...chain.Ref) *chain.Block { return with(func(b *chain.Body) { b.Parents = refs }) }
	denouncing := func(p *chain.Proof) *chain.Block {
		return with(func(b *chain.Body) { b.Denunciations = []*chain.Proof{p} })
	}
	also := func(c *chain.Certificate) *chain.Block { return with(including(own, c)) }
	extra := w.certificate(slotAt(3, 0), p0)
	votes := func(v ...chain.Vote) *chain.Block {
		return also(&chain.Certificate{Slot: extra.Slot, Block: p0, Votes: v})
	}
	v := extra.Votes
	inflated := v[0]
	inflated.Seats++
	key := func(key string) *chain.Block {
		return with(carrying(users[0].Operation(chain.Order{Action: chain.DeleteData, Expiry: 9, Key: key})))
	}
	copied := proofAgainst(w.stakers[0], slot)
	copied.Contents[1], copied.Signatures[1] = copied.Contents[0], copied.Signatures[0]
	wrongProducer := w.stakers[(slices.Index(w.stakers, w.producer(slot))+1)%4]
	rival := w.block(slotAt(3, 1), base[0].Ref(), base[1].Ref())

	for name, c := range map[string]struct {
		control, broken *chain.Block
		want            error
	}{
		"1: producer":            {plain, wrongProducer.Block(slot, plain.Body), errProducer},
		"1: size":                {with(padded(chain.MinBlockSize)), with(padded(chain.MinBlockSize + 1)), errSize},
		"1: malformed operation": {key("k"), key(""), errOperation},
		"1: expired":             {with(carrying(payment(users[0], 4))), with(carrying(payment(users[0], 3))), errExpiry},
		"1: beyond the lifetime": {with(carrying(payment(users[0], 68))), with(carrying(payment(users[0], 69))), errExpiry},
		"1: sender's thread":     {with(carrying(payment(users[0], 9))), with(carrying(payment(users[1], 9))), errThread},
		"1: proof of a copy":     {denouncing(proofAgainst(w.stakers[0], slot)), denouncing(copied), errDenunciation},
		"1: old proof":           {denouncing(proofAgainst(w.stakers[0], slotAt(2, 0))), denouncing(proofAgainst(w.stakers[0], slotAt(1, 1))), errDenunciation},
		"1: future proof":        {denouncing(proofAgainst(w.stakers[0], slot)), denouncing(proofAgainst(w.stakers[0], slot+1)), errDenunciation},

		"3: too few parents":  {plain, parents(p0), clique.ErrParentSlot},
		"3: too many parents": {plain, parents(p0, p1, p1), clique.ErrParentSlot},
		"3: parent's thread":  {plain, parents(p0, p0), clique.ErrParentSlot},
		"3: later parent":     {plain, parents(p0, chain.Ref{Slot: slot + 1}), clique.ErrParentSlot},
		"3: parent's slot":    {plain, parents(plain.Ref(), p1), clique.ErrParentSlot},

		"4: too few seats":       {votes(v...), votes(v[:2]...), errSeats},
		"4: inflated seats":      {votes(v...), votes(inflated, v[1], v[2], v[3]), errSeats},
		"4: repeated signer":     {votes(v...), votes(v[0], v[0], v[1], v[1]), errSeats},
		"4: signer without seat": {votes(v...), also(chain.NewCertificate(extra.Slot, p0, append(slices.Clone(v), chain.Vote{Signer: observer.Key}))), errSeats},
		"4: repeated":            {also(extra), also(own), errRepeated},
		"4: not earlier":         {also(extra), also(w.certificate(slot, p0)), errCertSlot},
		"4: other thread":        {also(extra), also(w.certificate(slotAt(3, 1), p0)), errCertSlot},
		"4: before its block":    {also(extra), also(w.certificate(slotAt(1, 0), p0)), errCertSlot},
		"4: other block":         {also(extra), also(w.certificate(extra.Slot, base[0].Ref())), errEndorsed},
		"4: no own-slot one":     {also(extra), with(including(extra)), errOwnSlot},
		"4: none, past genesis":  {w.block(slot, w.g0, w.g1), with(including()), errOwnSlot},

		"6: parents conflict": {w.block(slot, base[0].Ref(), rival.Ref()), w.block(slot, p0, rival.Ref()), clique.ErrIncompatible},
		"6: parents' order":   {plain, w.block(slot, base[0].Ref(), p1), clique.ErrParentOrder},
	} {
		t.Run(name, func(t *testing.T) {
			for b, want := range map[*chain.Block]error{c.control: nil, c.broken: c.want} {
				n := w.node(observer).follow(base...).follow(rival).until(4000 * ms)
				before := n.Stats().AdmittedBlocks
				n.give(b)
				admitted, rejected := n.Stats().AdmittedBlocks > before, n.reported(evidence.Rejected)
				if want == nil && (!admitted || len(rejected) > 0) || want != nil && (admitted || len(rejected) != 1 || rejected[0].What != want.Error()) {
					t.Errorf("admitted: %t, rejections: %+v; want %v", admitted, rejected, want)
				}
			}
		})
	}
}

func TestTheThresholdIsEnough(t *testing.T) {
	partial := func(w *world) *chain.Certificate {
		c := w.certificate(slotAt(1, 0), w.g0)
		c.Votes = c.Votes[:3]
		return c
	}
	seats := partial(newWorld(t)).Seats()
	for threshold, want := range map[int]int{seats: 1, seats + 1: 0} {
		w := newWorld(t, func(g *chain.Genesis) { g.Params.Threshold = threshold })
		n := w.node(observer).until(1000 * ms)
		n.certify(partial(w))
		equal(t, "certificates", n.Stats().Certificates, want)
	}
}

func TestRule2AnEarlyBlockWaitsForItsSlot(t *testing.T) {
	w := newWorld(t)
	n, b, far := w.node(observer).until(900*ms), w.healthy(1)[0], w.block(slotAt(9, 0), w.g0, w.g1)
	n.give(b, far)
	n.until(999*ms).expect("unknown", b)
	equal(t, "blocks relayed early", len(n.heard(2).Blocks), 0)
	n.until(1000*ms).expect("active", b)
	n.until(9000*ms).expect("unknown", far)
}

func TestRule5ParentsMustBeAdmittedAndCertified(t *testing.T) {
	for repaired, uncertified := range map[bool]string{true: "parked", false: "active"} {
		w := newWorld(t, func(g *chain.Genesis) { g.Params.Repairs.CertifiedParents = repaired })
		n, blocks := w.node(observer).until(1500*ms), w.healthy(1)
		n.give(blocks[1])
		n.expect("parked", blocks[1])
		n.give(blocks[0])
		n.expect(uncertified, blocks[1])
		n.certify(w.own(blocks[0]))
		n.expect("active", blocks...)
	}
}

func TestABlockAgainstFinalityIsStaleAndSoAreItsChildren(t *testing.T) {
	w := newWorld(t)
	blocks := w.healthy(4)
	n := w.node(observer).follow(blocks...).until(5500 * ms)
	n.expect("final", blocks[:3]...)
	n.expect("active", blocks[3:]...)
	fork := w.block(slotAt(5, 0), blocks[0].Ref(), blocks[1].Ref())
	child := w.block(slotAt(5, 1), fork.Ref(), blocks[7].Ref())
	n.give(fork, child)
	n.expect("stale", fork, child)
}

func TestWithoutTheDefenceEveryValidBlockIsKeptAndCertified(t *testing.T) {
	w := newWorld(t, defenceOff)
	n := w.node(w.stakers[0])
	slot := slotAt(1, 0)
	a, b := w.block(slot, w.g0, w.g1, variant(1)), w.block(slot, w.g0, w.g1, variant(2))
	n.until(1000*ms).give(a, b, w.block(slot, w.g0, w.g1, including(w.certificate(slot, w.g0))))
	n.until(2400*ms).expect("active", a, b)
	equal(t, "certified", n.view(b).Certified, true)
	equal(t, "rejection", n.reported(evidence.Rejected)[0].What, errUndefended.Error())
	equal(t, "endorsements", n.Stats().Endorsements, 0)
}
