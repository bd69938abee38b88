package sim

import (
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// Each node puts a certificate together from the votes that reach it first, and
// a thousand nodes' certificates would fill the memory. So the nodes share each
// distinct vote, and an exhibit keeps only which of them it lists.

type ballotName struct {
	slot  chain.Slot
	block chain.Ref
}

// A ballot is every vote that any node has counted for one block in one slot.
type ballot struct {
	ballotName
	votes []chain.Vote
	index map[chain.Vote]uint32
}

// A packedExhibit has a ballot and picks from it in place of a certificate.
type packedExhibit struct {
	evidence.Exhibit
	ballot *ballot
	picks  []uint32
}

func (s *simulation) pack(x evidence.Exhibit) packedExhibit {
	c := x.Certificate
	if c == nil {
		return packedExhibit{Exhibit: x}
	}
	name := ballotName{c.Slot, c.Block}
	b := s.ballots[name]
	if b == nil {
		b = &ballot{ballotName: name, index: make(map[chain.Vote]uint32, len(c.Votes))}
		s.ballots[name] = b
	}
	picks := make([]uint32, len(c.Votes))
	for i, v := range c.Votes {
		at, known := b.index[v]
		if !known {
			at = uint32(len(b.votes))
			b.votes, b.index[v] = append(b.votes, v), at
		}
		picks[i] = at
	}
	x.Certificate = nil
	return packedExhibit{x, b, picks}
}

func (p *packedExhibit) unpack() evidence.Exhibit {
	x := p.Exhibit
	if b := p.ballot; b != nil {
		x.Certificate = &chain.Certificate{Slot: b.slot, Block: b.block, Votes: make([]chain.Vote, len(p.picks))}
		for i, at := range p.picks {
			x.Certificate.Votes[i] = b.votes[at]
		}
	}
	return x
}

func (p *process) eachExhibit(each func(evidence.Exhibit)) error {
	for i := range p.exhibits {
		each(p.exhibits[i].unpack())
	}
	return nil
}
