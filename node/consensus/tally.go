package consensus

import (
	"math/bits"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
)

// A tally is the first-in endorsements of one block in one slot.
type tally struct {
	*ballot
	counted members
	seats   int
}

// A ballot holds the endorsements that tallies count. The machines of a
// simulation share one, and each notes only whose votes have reached it.
type ballot struct {
	block     chain.Ref
	committee *draw.Committee
	votes     []*chain.Endorsement // in step with the committee's members
}

// ballotRing is more than the slots in which the machines of a simulation vote at once.
const ballotRing = 128

func (c *Chain) ballot(slot chain.Slot, block chain.Ref, committee *draw.Committee) *ballot {
	place := new(*ballot)
	if c.shared {
		place = &c.ballots[(slot.Period()*uint64(len(c.Roots))+uint64(slot.Thread()))%ballotRing]
	}
	if b := *place; b == nil || b.committee != committee || b.block != block {
		*place = &ballot{block, committee, make([]*chain.Endorsement, len(committee.Members))}
	}
	return *place
}

// vote returns the endorsement of a member, if it has been counted.
func (t *tally) vote(member int) *chain.Endorsement {
	if !t.counted.has(member) {
		return nil
	}
	return t.votes[member]
}

func (t *tally) count(member int, e *chain.Endorsement) {
	switch held := t.votes[member]; {
	case held == nil:
		t.votes[member] = e
	case held != e && held.Signature != e.Signature: // another machine got another signature on the same
		t.ballot = &ballot{t.block, t.committee, slices.Clone(t.votes)}
		t.votes[member] = e
	}
	t.counted.add(member)
	t.seats += t.committee.Members[member].Seats
}

func (t *tally) certificate(slot chain.Slot) *chain.Certificate {
	c := &chain.Certificate{Slot: slot, Block: t.block, Votes: make([]chain.Vote, t.counted.size())}
	next := 0
	for i := range t.votes {
		if e := t.vote(i); e != nil {
			v := &c.Votes[next]
			v.Signer, v.Seats, v.Signature = e.Signer, uint16(t.committee.Members[i].Seats), e.Signature
			next++
		}
	}
	return c
}

// members is a set of places in a committee. That of the paper's size needs no allocation.
type members struct {
	low  [2]uint64
	high []uint64
}

func (s *members) word(member int) *uint64 {
	i := member / 64
	if i < len(s.low) {
		return &s.low[i]
	}
	for len(s.low)+len(s.high) <= i {
		s.high = append(s.high, 0)
	}
	return &s.high[i-len(s.low)]
}

func (s *members) has(member int) bool { return *s.word(member)>>(member%64)&1 != 0 }

func (s *members) add(member int) { *s.word(member) |= 1 << (member % 64) }

func (s *members) size() int {
	size := bits.OnesCount64(s.low[0]) + bits.OnesCount64(s.low[1])
	for _, word := range s.high {
		size += bits.OnesCount64(word)
	}
	return size
}
