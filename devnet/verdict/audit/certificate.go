package audit

import (
	"bytes"
	"fmt"
	"hash/maphash"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
)

type ballotName struct {
	slot  chain.Slot
	block chain.Ref
}

// A ballot is what all certificates of one block in one slot have in common.
// Nodes list different votes in theirs, so it is the votes that are verified once.
type ballot struct {
	ballotName
	committee *draw.Committee // nil while the block's ancestors are unknown
	votes     int             // where its members' begin among the auditor's
}

// certificate says why a certificate is not valid, or returns "".
func (a *Auditor) certificate(c *chain.Certificate) string {
	switch {
	case !a.params.Defence:
		return "there are no certificates with the defence off"
	case c.Slot.Period() == 0 || c.Slot.Thread() >= a.params.Threads:
		return "its slot has no endorsers"
	case c.Block.Slot.Thread() != c.Slot.Thread():
		return "the endorsed block is in another thread"
	case c.Block.Slot > c.Slot:
		return "the endorsed block is later than the slot"
	}
	b := a.ballot(c)
	var seats int
	fresh, claims := a.fresh[:0], a.claims[:0]
	var claim chain.Claim
	for i := range c.Votes {
		v := &c.Votes[i]
		if i > 0 && bytes.Compare(c.Votes[i-1].Signer[:], v.Signer[:]) >= 0 {
			if slices.ContainsFunc(c.Votes[:i], func(other chain.Vote) bool { return other.Signer == v.Signer }) {
				return "a signer is listed twice"
			}
			return "the votes are not in their one encoding"
		}
		held, member := int(v.Seats), -1
		if b.committee != nil {
			if held, member = 0, b.committee.Find(&v.Signer); member >= 0 {
				held = b.committee.Members[member].Seats
			}
		}
		if held == 0 {
			return "a signer has no seat"
		}
		if held != int(v.Seats) {
			return fmt.Sprintf("a signer claims %d seats and has %d", v.Seats, held)
		}
		if seats += held; member >= 0 && a.votes.Get(b.votes+member) == a.print(&v.Signature) {
			continue
		}
		if len(claims) == 0 {
			claim = c.Endorsement(v).Claim()
		}
		claim.Signer, claim.Signature = v.Signer, v.Signature
		fresh, claims = append(fresh, member), append(claims, claim)
	}
	a.fresh, a.claims = fresh, claims
	if seats < a.params.Threshold {
		return fmt.Sprintf("the signers have %d seats, and the threshold is %d", seats, a.params.Threshold)
	}
	if a.signatures.firstForged(claims) >= 0 {
		return "a vote has a forged signature"
	}
	for i, member := range fresh {
		if member >= 0 {
			a.votes.Set(b.votes+member, a.print(&claims[i].Signature))
		}
	}
	return ""
}

// print is a signature's hash, and never 0.
func (a *Auditor) print(s *chain.Signature) uint64 { return maphash.Bytes(a.seed, s[:]) | 1 }

func (a *Auditor) ballot(c *chain.Certificate) *ballot {
	name := ballotName{c.Slot, c.Block}
	b := &a.polled[c.Slot.Ordinal(a.params.Threads)%uint64(len(a.polled))]
	if b.ballotName == name && b.committee != nil {
		return b
	}
	votes, known := a.ballots.Get(name)
	if !known {
		votes, a.partly = -1, a.partly+1
		a.ballots.Set(name, votes)
	}
	*b = ballot{ballotName: name, votes: votes}
	// The table for a vote follows the endorsed block and its ancestors.
	var tips []int
	if endorsed := a.graph.number(c.Block); a.graph.blocks.Get(endorsed).linked {
		tips = a.graph.parentsOf(endorsed)
		tips[c.Slot.Thread()] = endorsed
	}
	table := a.tables.of(c.Slot, tips)
	if table == nil {
		return b
	}
	if b.committee = table.Draw(c.Slot); votes < 0 {
		b.votes, a.partly = a.votes.Len(), a.partly-1
		a.votes.Set(b.votes+len(b.committee.Members)-1, 0)
		a.ballots.Set(name, b.votes)
	}
	return b
}
