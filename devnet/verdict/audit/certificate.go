package audit

import (
	"bytes"
	"fmt"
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
	committee *draw.Committee // nil while the block's ancestors are unknown
	verified  []verified      // in step with its members
}

// verified is the last signature of a member that was found to hold.
type verified struct {
	signature chain.Signature
	known     bool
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
		if seats += held; member >= 0 && b.verified[member].known && b.verified[member].signature == v.Signature {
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
			b.verified[member] = verified{claims[i].Signature, true}
		}
	}
	return ""
}

func (a *Auditor) ballot(c *chain.Certificate) *ballot {
	name := ballotName{c.Slot, c.Block}
	b := a.ballots[name]
	if b == nil {
		b = new(ballot)
		a.ballots[name] = b
	}
	if b.committee == nil {
		// The table for a vote follows the endorsed block and its ancestors.
		tips := []*block{nil}
		if endorsed := a.blocks[c.Block]; endorsed != nil {
			tips = slices.Clone(endorsed.parents)
			tips[c.Slot.Thread()] = endorsed
		}
		if table := a.tables.of(c.Slot, tips); table != nil {
			b.committee = table.Draw(c.Slot)
			b.verified = make([]verified, len(b.committee.Members))
		}
	}
	return b
}
