package byzantine

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// A privateChain is what the coalition has built in secret since it forked
// from the public one.
type privateChain struct {
	revealAt time.Duration
	heads    []chain.Ref
	// endorsing has, for each thread, the certificates of its head.
	endorsing [][]*chain.Certificate
	blocks    []chain.Answer
	// A minority can certify nothing, so its best try is to build on
	// certificates that fall short, and hope that nobody counts.
	bluffing bool
}

// buildInPrivate plays a slot on the private chain, with all the coalition's keys.
func (a *Adversary) buildInPrivate(m *consensus.Machine, slot chain.Slot) {
	if a.private != nil && m.Now() >= a.private.revealAt {
		// The next chain forks a slot later, once the node has weighed this one.
		a.reveal(m)
		return
	}
	if a.private == nil {
		a.private = a.fork(m, slot)
	}
	p, thread := a.private, slot.Thread()
	committee := m.Committee(slot)
	seats := 0
	for _, s := range a.coalition {
		seats += committee.Seats(&s.Key)
	}
	certifies := !params(m).Defence || seats >= params(m).Threshold || p.bluffing && seats > 0

	if i := slices.IndexFunc(a.coalition, func(s *chain.Signer) bool { return s.Key == committee.Producer }); i >= 0 {
		b := a.coalition[i].Block(slot, chain.Body{Parents: slices.Clone(p.heads), Certificates: slices.Clone(p.endorsing[thread])})
		p.blocks = append(p.blocks, chain.Answer{Block: b})
		if certifies {
			p.heads[thread], p.endorsing[thread] = b.Ref(), nil
		}
	}
	if !certifies || !params(m).Defence {
		return
	}
	var votes []chain.Vote
	for _, s := range a.coalition {
		if n := committee.Seats(&s.Key); n > 0 {
			votes = append(votes, chain.Vote{Signer: s.Key, Seats: uint16(n), Signature: s.Endorse(slot, p.heads[thread]).Signature})
		}
	}
	c := chain.NewCertificate(slot, p.heads[thread], votes)
	if i := slices.IndexFunc(p.blocks, func(b chain.Answer) bool { return b.Block.Ref() == c.Block }); i >= 0 {
		p.blocks[i].Certificates = append(p.blocks[i].Certificates, c)
		p.endorsing[thread] = append(p.endorsing[thread], c)
	}
}

// fork starts a private chain on the public heads. It is revealed after twice
// the time that the public chain needs to finalize a rival.
func (a *Adversary) fork(m *consensus.Machine, slot chain.Slot) *privateChain {
	p := &privateChain{revealAt: m.Now() + 2*params(m).Horizon(), heads: m.Heads(slot)}
	for _, head := range p.heads {
		_, certificates := m.Lookup(head)
		p.endorsing = append(p.endorsing, slices.Clone(certificates[:min(1, len(certificates))]))
	}
	var own, total uint64
	for _, staker := range m.Stakers(slot) {
		if total += staker.Stake; slices.ContainsFunc(a.coalition, func(s *chain.Signer) bool { return s.Key == staker.Key }) {
			own += staker.Stake
		}
	}
	// With fewer than three quarters of the threshold to expect, it would hardly ever certify.
	p.bluffing = params(m).Defence && float64(own)/float64(total)*float64(params(m).Endorsers) < 0.75*float64(params(m).Threshold)
	return p
}

func (a *Adversary) reveal(m *consensus.Machine) {
	blocks := a.private.blocks
	a.private = nil
	for page := range slices.Chunk(blocks, 32) {
		m.Send(m.Config().Neighbours, &chain.Message{Answers: page})
	}
	for _, b := range blocks {
		m.Adopt(&chain.Message{Certificates: b.Certificates, Blocks: []*chain.Block{b.Block}})
	}
	acted(m, faults.PrivateChain, params(m).SlotAtTime(m.Now()), len(blocks))
}
