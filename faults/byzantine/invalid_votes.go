package byzantine

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

// A flaw returns a certificate that is wrong in one way, in place of a valid
// one of a slot and a block, or nil if the committee does not allow it.
type flaw func(f *forgery, slot chain.Slot, block chain.Ref) *chain.Certificate

// A route takes a flawed certificate to the other nodes.
type route func(*forgery, flaw) bool

// flawed returns a breach for each flaw that votes have by themselves, and so
// can have as loose endorsements too. Those are taken one by one, so each must
// be bad: a good one would be evidence against its signer.
func flawed(what string, deliver route, everyVote bool) []*breach {
	by := func(flaw flaw) func(*forgery) bool { return func(f *forgery) bool { return deliver(f, flaw) } }
	return append([]*breach{
		{name: what + " of period 0", spoil: by((*forgery).ofPeriodZero), uses: -headStart},
		{name: what + " of another thread", spoil: by((*forgery).ofAnotherThread)},
		{name: what + " of a slot before its block", spoil: by((*forgery).beforeItsBlock)},
	}, missigned(what, func(f *forgery, sign missigning) bool {
		return deliver(f, func(f *forgery, slot chain.Slot, block chain.Ref) *chain.Certificate {
			c := f.quorum(slot, block)
			for i := 0; c != nil && i < len(c.Votes); i++ {
				if v := &c.Votes[i]; everyVote || i == f.variant%len(c.Votes) {
					v.Signature = sign(f.borrow(v.Signer), c.Endorsement(v).Claim())
				}
			}
			return c
		})
	})...)
}

// padded returns a breach for each flaw of a certificate.
func padded(what string, deliver route) []*breach {
	by := func(flaw flaw) func(*forgery) bool { return func(f *forgery) bool { return deliver(f, flaw) } }
	return append(flawed(what, deliver, false), []*breach{
		{name: what + " one seat short", spoil: by((*forgery).oneSeatShort)},
		{name: what + " one vote short", spoil: by((*forgery).short)},
		{name: what + " without votes", spoil: by(func(_ *forgery, slot chain.Slot, block chain.Ref) *chain.Certificate {
			return &chain.Certificate{Slot: slot, Block: block}
		})},
		{name: what + " with a signer repeated", spoil: by((*forgery).repeatedSigner)},
		{name: what + " with a signer repeated further on", spoil: by((*forgery).returningSigner)},
		{name: what + " with its signers out of order", spoil: by((*forgery).unsorted)},
		{name: what + " with one signature for two signers", spoil: by((*forgery).sharedSignature)},
		{name: what + " with overstated seats", spoil: by((*forgery).overstated)},
		{name: what + " with a signer who has no seat", spoil: by((*forgery).unseatedSigner)},
		{name: what + " with a vote of no seats", spoil: by((*forgery).emptyVote)},
	}...)
}

// certificateBreaches break admission rule 4.
func certificateBreaches() []*breach {
	return append(padded("an included certificate", (*forgery).included), []*breach{
		{name: "an included certificate with understated seats", spoil: (*forgery).understated},
		{name: "a certificate of the parent's parent", spoil: (*forgery).strayCertificate},
		{name: "a certificate of the parent's rival", spoil: func(f *forgery) bool {
			rival := f.parent()
			rival.ID[0]++
			return rival.Slot.Period() > 0 && f.params.Defence && f.put(f.quorum(rival.Slot, rival))
		}},
		{name: "a certificate of the block's own slot", spoil: func(f *forgery) bool {
			return f.params.Defence && f.put(f.quorum(f.slot, f.parent()))
		}},
		{name: "a certificate of a later slot", spoil: func(f *forgery) bool {
			return f.params.Defence && f.put(f.quorum(f.slot+chain.OnePeriod, f.parent()))
		}},
		{name: "a certificate twice", spoil: (*forgery).repeatedCertificate},
		{name: "no certificate", spoil: (*forgery).noCertificate},
		{name: "only later certificates", spoil: func(f *forgery) bool {
			f.body.Certificates = slices.DeleteFunc(f.body.Certificates, func(c *chain.Certificate) bool { return c.Slot == c.Block.Slot })
			return len(f.body.Certificates) > 0 && f.parent().Slot.Period() > 0
		}},
		{name: "an included certificate with the defence off", spoil: func(f *forgery) bool {
			return !f.params.Defence && f.parent().Slot.Period() > 0 && f.put(f.quorum(f.parent().Slot, f.parent()))
		}},
	}...)
}

// voteBreaches are certificates and endorsements outside a block. They go out
// as a slot begins, before a node has genuine ones that would make it ignore them.
func voteBreaches() []*breach {
	return slices.Concat(
		padded("a loose certificate", func(f *forgery, flaw flaw) bool {
			return f.params.Defence && f.sendCertificate(flaw(f, f.slot, f.parent()))
		}),
		padded("a certificate in an answer", func(f *forgery, flaw flaw) bool {
			b, _ := f.m.Lookup(f.parent())
			if b == nil || !f.params.Defence {
				return false
			}
			c := flaw(f, f.slot, b.Ref())
			return c != nil && f.send(&chain.Message{Answers: []chain.Answer{{Block: b, Certificates: []*chain.Certificate{c}}}})
		}),
		flawed("an endorsement", func(f *forgery, flaw flaw) bool {
			return f.params.Defence && f.sendEndorsements(flaw(f, f.slot, f.parent()))
		}, true),
		[]*breach{
			{name: "an endorsement by a signer who has no seat", spoil: func(f *forgery) bool {
				return f.params.Defence && f.send(&chain.Message{Endorsements: []*chain.Endorsement{f.stranger(true).Endorse(f.slot, f.parent())}})
			}},
			{name: "a certificate moved to another block", spoil: (*forgery).transplanted},
			{name: "a certificate of a thread that does not exist", spoil: func(f *forgery) bool {
				slot := chain.SlotAt(f.slot.Period(), f.params.Threads)
				return f.params.Defence && f.params.Threads < chain.MaxThreads && f.sendCertificate(f.quorum(slot, chain.Ref{Slot: slot}))
			}},
			{name: "a certificate that its block's ancestors did not draw", spoil: (*forgery).seatsOfAnotherFork},
			{name: "a loose certificate with the defence off", spoil: func(f *forgery) bool {
				return !f.params.Defence && f.sendCertificate(f.quorum(f.slot, f.parent()))
			}},
			{name: "endorsements with the defence off", spoil: func(f *forgery) bool {
				return !f.params.Defence && f.sendEndorsements(f.quorum(f.slot, f.parent()))
			}},
		})
}

// included puts a flawed certificate in the block.
func (f *forgery) included(flaw flaw) bool {
	if !f.params.Defence {
		return false
	}
	parent := f.parent()
	slot := max(parent.Slot, chain.SlotAt(1, parent.Slot.Thread()))
	c := flaw(f, slot, parent)
	return c != nil && c.Slot < f.slot && f.put(c)
}

// put adds a certificate to the block, in place of any of the same slot.
func (f *forgery) put(c *chain.Certificate) bool {
	if c == nil {
		return false
	}
	f.body.Certificates = append(slices.DeleteFunc(f.body.Certificates, func(old *chain.Certificate) bool { return old.Slot == c.Slot }), c)
	return true
}

func (f *forgery) sendCertificate(c *chain.Certificate) bool {
	return c != nil && f.send(&chain.Message{Certificates: []*chain.Certificate{c}})
}

// sendEndorsements sends a certificate's votes for the nodes to put together.
func (f *forgery) sendEndorsements(c *chain.Certificate) bool {
	if c == nil {
		return false
	}
	msg := new(chain.Message)
	for i := range c.Votes {
		msg.Endorsements = append(msg.Endorsements, c.Endorsement(&c.Votes[i]))
	}
	return f.send(msg)
}

// votes returns the votes of a slot's committee, those with the most seats first.
func (f *forgery) votes(slot chain.Slot, block chain.Ref) (votes []chain.Vote) {
	for _, member := range f.m.Committee(slot).Members {
		if s := f.borrow(member.Key); s != nil {
			votes = append(votes, vote(s, member.Seats, slot, block))
		}
	}
	slices.SortStableFunc(votes, func(a, b chain.Vote) int { return int(b.Seats) - int(a.Seats) })
	return votes
}

func vote(s *chain.Signer, seats int, slot chain.Slot, block chain.Ref) chain.Vote {
	return chain.Vote{Signer: s.Key, Seats: uint16(seats), Signature: s.Endorse(slot, block).Signature}
}

// quorum returns a certificate that needs every one of its votes, or nil.
func (f *forgery) quorum(slot chain.Slot, block chain.Ref) *chain.Certificate {
	votes, seats := f.votes(slot, block), 0
	for i, v := range votes {
		if seats += int(v.Seats); seats >= f.params.Threshold {
			return chain.NewCertificate(slot, block, votes[:i+1])
		}
	}
	return nil
}

// short returns the votes that come closest to the threshold without reaching it.
func (f *forgery) short(slot chain.Slot, block chain.Ref) *chain.Certificate {
	votes := f.votes(slot, block)
	// last has, for each sum that some votes make, 1 + the index of the last of them.
	last, best := make([]int, f.params.Threshold), 0
	for i, v := range votes {
		for sum := len(last) - 1; sum >= int(v.Seats); sum-- {
			if rest := sum - int(v.Seats); last[sum] == 0 && (rest == 0 || last[rest] != 0) {
				last[sum], best = i+1, max(best, sum)
			}
		}
	}
	var picked []chain.Vote
	for ; best > 0; best -= int(votes[last[best]-1].Seats) {
		picked = append(picked, votes[last[best]-1])
	}
	return chain.NewCertificate(slot, block, picked)
}

func (f *forgery) oneSeatShort(slot chain.Slot, block chain.Ref) *chain.Certificate {
	if c := f.short(slot, block); c.Seats() == f.params.Threshold-1 {
		return c
	}
	return nil
}

// returningSigner reaches the threshold by listing the same votes over again.
func (f *forgery) returningSigner(slot chain.Slot, block chain.Ref) *chain.Certificate {
	c := f.short(slot, block)
	if len(c.Votes) < 2 {
		return nil
	}
	for i := 0; c.Seats() < f.params.Threshold; i++ {
		c.Votes = append(c.Votes, c.Votes[i])
	}
	return c
}

func (f *forgery) repeatedSigner(slot chain.Slot, block chain.Ref) *chain.Certificate {
	c := f.short(slot, block)
	if len(c.Votes) == 0 {
		return nil
	}
	for i := f.variant % len(c.Votes); c.Seats() < f.params.Threshold; {
		c.Votes = slices.Insert(c.Votes, i, c.Votes[i])
	}
	return c
}

func (f *forgery) unsorted(slot chain.Slot, block chain.Ref) *chain.Certificate {
	c := f.quorum(slot, block)
	if c == nil || len(c.Votes) < 2 {
		return nil
	}
	slices.Reverse(c.Votes)
	return c
}

func (f *forgery) sharedSignature(slot chain.Slot, block chain.Ref) *chain.Certificate {
	c := f.quorum(slot, block)
	if c == nil || len(c.Votes) < 2 {
		return nil
	}
	c.Votes[1].Signature = c.Votes[0].Signature
	return c
}

// overstated borrows no key, since by another stake table the claim might be true.
func (f *forgery) overstated(slot chain.Slot, block chain.Ref) *chain.Certificate {
	seats := f.m.Committee(slot).Seats(&f.signer.Key)
	if seats == 0 {
		return nil
	}
	return chain.NewCertificate(slot, block, []chain.Vote{vote(f.signer, max(seats+1, f.params.Threshold), slot, block)})
}

// understated takes a seat off a genuine certificate that can spare one.
func (f *forgery) understated() bool {
	if len(f.body.Certificates) == 0 {
		return false
	}
	c := *f.body.Certificates[0]
	c.Votes = slices.Clone(c.Votes)
	v := &c.Votes[f.variant%len(c.Votes)]
	v.Seats--
	return v.Seats > 0 && c.Seats() >= f.params.Threshold && f.put(&c)
}

func (f *forgery) unseatedSigner(slot chain.Slot, block chain.Ref) *chain.Certificate {
	c := f.short(slot, block)
	return chain.NewCertificate(slot, block, append(c.Votes, vote(f.stranger(true), f.params.Threshold-c.Seats(), slot, block)))
}

func (f *forgery) emptyVote(slot chain.Slot, block chain.Ref) *chain.Certificate {
	c := f.quorum(slot, block)
	if c == nil {
		return nil
	}
	return chain.NewCertificate(slot, block, append(c.Votes, vote(f.stranger(true), 0, slot, block)))
}

// ofPeriodZero endorses a genesis block in its own slot, which has no committee.
func (f *forgery) ofPeriodZero(chain.Slot, chain.Ref) *chain.Certificate {
	if !f.onGenesis() {
		return nil
	}
	return f.quorum(f.parent().Slot, f.parent())
}

func (f *forgery) ofAnotherThread(_ chain.Slot, block chain.Ref) *chain.Certificate {
	slot := f.previous(f.slot)
	if slot.Period() == 0 || slot.Thread() == block.Slot.Thread() {
		return nil
	}
	return f.quorum(slot, block)
}

func (f *forgery) beforeItsBlock(_ chain.Slot, block chain.Ref) *chain.Certificate {
	if block.Slot.Period() < 2 {
		return nil
	}
	return f.quorum(block.Slot-chain.OnePeriod, block)
}

// transplanted presents genuine votes, which a node may remember as good, as
// votes for another block.
func (f *forgery) transplanted() bool {
	head := f.parent()
	b, genuine := f.m.Lookup(head)
	if b == nil || len(genuine) == 0 {
		return false
	}
	moved := *genuine[0]
	moved.Block = b.Parents[head.Slot.Thread()]
	return f.sendCertificate(&moved)
}

// seatsOfAnotherFork sends a certificate ahead of its block, a resignation. A
// node has to take it on trust until the block comes, so it borrows no key, and
// takes a threshold that the node reaches alone.
func (f *forgery) seatsOfAnotherFork() bool {
	seats := f.m.Committee(f.slot).Seats(&f.signer.Key)
	if !f.params.Defence || seats < f.params.Threshold || f.slot.Thread() != f.signer.Key.Thread(f.params.Threads) {
		return false
	}
	b := f.resignation()
	if b == nil {
		return false
	}
	msg := answering(b)
	msg.Certificates = []*chain.Certificate{chain.NewCertificate(f.slot, b.Ref(), []chain.Vote{vote(f.signer, seats, f.slot, b.Ref())})}
	return f.send(msg)
}

// strayCertificate adds a genuine certificate of the thread parent's own parent.
func (f *forgery) strayCertificate() bool {
	parent, _ := f.m.Lookup(f.parent())
	if parent == nil || len(parent.Certificates) == 0 {
		return false
	}
	f.body.Certificates = append(f.body.Certificates, parent.Certificates[0])
	return true
}

func (f *forgery) repeatedCertificate() bool {
	f.body.Certificates = append(f.body.Certificates, f.body.Certificates...)
	return len(f.body.Certificates) > 0
}

func (f *forgery) noCertificate() bool {
	had := len(f.body.Certificates) > 0
	f.body.Certificates = nil
	return had
}
