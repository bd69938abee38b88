package shadow

import (
	"cmp"
	"maps"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// Where a block or a vote came from.
type source uint8

const (
	self source = iota
	relayed
	answered
)

// Nodes drop what is beyond their limits. A shadow expects nothing well before.
const (
	crowdedPool   = 10_000
	crowdedProofs = 4096
	crowdedGraph  = 2000
)

// hearing is what a node was told, and has to do about it. Only what it must
// take in is noted: where it may have to guess at a stake table, nothing is owed.
type hearing struct {
	slots    map[chain.Slot]*slotNotes // the recent ones
	earlier  chain.Slot                // the latest block of earlier lives
	waiting  []*chain.Block            // valid, and not yet admitted
	recheck  bool                      // one of those may be due
	ballots  []ballot                  // certificates that it must have by its next rest
	offences []chain.Offence           // and proofs

	proofs   []chain.Offence // that it holds
	punished map[chain.Offence]bool
	pool     map[chain.ID]*chain.Operation // some of those that it holds
	done     map[chain.ID]uint32           // operations executed in this life, with their expiry
	received int                           // operations, by size, until they may have filled its pool
	swept    chain.Slot
}

type slotNotes struct {
	blocks    []chain.ID // that it heard
	dead      []chain.ID // stale or invalid
	requested []chain.ID
	admitted  *chain.Block
	vouched   []chain.ID   // the slot's blocks that a certificate endorses
	firm      []ballot     // those counted on the true draw while the block was not admitted
	first     *chain.Block // the one that it admitted without
	certified []chain.Ref  // the blocks of this slot's certificates
	tallies   []tally
	relays    []relay
	passedOn  bool // a block
	heads     int  // that it may have followed up
	// Whether it may have checked a block or a vote against another draw.
	blocksUnsure, votesUnsure bool
}

type tally struct {
	block     chain.Ref
	committee *draw.Committee
	voted     []bool // by member
	seats     int
}

func (n *Node) newHearing() hearing {
	return hearing{
		slots: map[chain.Slot]*slotNotes{}, earlier: n.latest,
		punished: map[chain.Offence]bool{}, pool: map[chain.ID]*chain.Operation{}, done: map[chain.ID]uint32{},
	}
}

// notes returns nil for a slot whose messages a node may ignore, or may have forgotten.
func (n *Node) notes(slot chain.Slot) *slotNotes {
	if !n.Traffic || slot+window <= n.highest || slot > n.highest+2*chain.OnePeriod || slot.Period() == 0 || slot.Thread() >= n.params.Threads {
		return nil
	}
	s := n.slots[slot]
	if s == nil {
		s = new(slotNotes)
		n.slots[slot] = s
	}
	return s
}

// timely reports whether a slot has begun or soon will.
func (n *Node) timely(slot chain.Slot) bool { return slot <= n.current+2*chain.OnePeriod }

// cutoff returns the slot before which blocks count for a slot's stake table.
func (n *Node) cutoff(slot chain.Slot) chain.Slot {
	return n.params.EpochStart(max(n.params.EpochOf(slot), 1) - 1)
}

// settledDraw returns a slot's draw if all that it depends on is settled, or nil.
func (n *Node) settledDraw(slot chain.Slot) *draw.Committee {
	if n.params.EpochOf(slot) < 2 {
		return n.auditor.Committee(slot, nil)
	}
	if n.unsettled() < n.cutoff(slot) {
		return nil
	}
	tips := make([]chain.Ref, len(n.finals))
	for k := range tips {
		tips[k] = n.lastFinal(k).Ref
	}
	return n.auditor.Committee(slot, tips)
}

// ballotDraw returns the draw for a ballot if the node can know it, or nil.
func (n *Node) ballotDraw(slot chain.Slot, ref chain.Ref) *draw.Committee {
	if n.params.EpochOf(slot) < 2 || ref.Slot >= n.cutoff(slot)+chain.OnePeriod {
		if c := n.settledDraw(slot); c != nil {
			return c
		}
	}
	if b := n.blocks[ref]; b != nil && (b.vertex != nil || b == n.lastFinal(ref.Slot.Thread())) {
		return n.voters(slot, b)
	}
	return nil
}

func (n *Node) heard(msg *chain.Message, from int) {
	n.inHand, n.sender = msg, n.neighbour(from)
	if len(msg.Endorsements) > 0 {
		n.gathers()
	}
	for _, c := range msg.Certificates {
		n.heardCertificate(c)
	}
	for _, b := range msg.Blocks {
		n.heardBlock(b, relayed)
	}
	for _, e := range msg.Endorsements {
		n.heardEndorsement(e.Slot, e.Block, &e.Signer, relayed)
	}
	for _, p := range msg.Proofs {
		n.heardProof(p)
	}
	for _, o := range msg.Operations {
		n.heardOperation(o)
	}
	if from < 0 {
		return
	}
	for _, a := range msg.Answers {
		for _, c := range a.Certificates {
			n.heardCertificate(c)
		}
		n.heardBlock(a.Block, answered)
	}
	for _, ref := range msg.Announced {
		n.announced = true
		n.named(ref, anyone)
	}
	n.beginDealing()
}

func (n *Node) heardBlock(b *chain.Block, from source) {
	n.cameIn(b)
	n.cancel(request, b.Ref()) // however late it comes, as after a pause
	s := n.notes(b.Slot)
	// What comes late, and only as an answer, is news to nobody else.
	news := from != answered || b.Slot+2*chain.OnePeriod > n.current
	if s != nil && news {
		n.mayRelay(s, b.ID, from)
	}
	if s == nil || !n.timely(b.Slot) || slices.Contains(s.blocks, b.ID) || len(s.blocks) > maxRivals {
		return
	}
	s.blocks = append(s.blocks, b.ID)
	committee := n.settledDraw(b.Slot)
	if s.blocksUnsure = s.blocksUnsure || committee == nil; b.Slot <= n.earlier || slices.Contains(s.dead, b.ID) {
		return
	}
	if first := s.admitted; first != nil && !s.blocksUnsure && first.Producer == b.Producer && first.ID != b.ID {
		n.offences = append(n.offences, chain.Offence{Purpose: chain.ForBlock, Slot: b.Slot, Signer: b.Producer})
	}
	// An honest producer's block is valid, unless it may have had to skip an uncertified parent.
	if !n.honest[b.Producer] || n.params.Defence && !n.params.Repairs.CertifiedParents || len(n.graph) > crowdedGraph {
		return
	}
	if s.blocksUnsure && (from != self || len(s.blocks) > 1) || committee != nil && committee.Producer != b.Producer ||
		slices.ContainsFunc(b.Certificates, func(c *chain.Certificate) bool { return !quorate(c, n.ballotDraw(c.Slot, c.Block), n.params.Threshold) }) {
		return
	}
	n.waiting, n.recheck = append(n.waiting, b), true
	if news && b.Slot <= n.current {
		n.owe(item{kind: aBlock, block: b.Ref()}, from == self, 0)
	}
}

func quorate(c *chain.Certificate, committee *draw.Committee, threshold int) bool {
	return committee != nil && c.Distinct() && c.Seats() >= threshold &&
		!slices.ContainsFunc(c.Votes, func(v chain.Vote) bool { return v.Seats == 0 || int(v.Seats) != committee.Seats(&v.Signer) })
}

func (n *Node) wellPlaced(slot chain.Slot, ref chain.Ref) bool {
	return n.params.Defence && n.timely(slot) && slot.Period() > 0 && slot.Thread() < n.params.Threads && ref.Slot.Thread() == slot.Thread() && ref.Slot <= slot
}

// knows reports whether the node has counted a certificate.
func (n *Node) knows(slot chain.Slot, ref chain.Ref) bool {
	if b := n.blocks[ref]; b != nil {
		_, known := b.find(slot)
		return known
	}
	s := n.notes(slot)
	return s != nil && slices.Contains(s.certified, ref)
}

func (n *Node) heardCertificate(c *chain.Certificate) {
	if !n.wellPlaced(c.Slot, c.Block) || n.knows(c.Slot, c.Block) || !quorate(c, n.ballotDraw(c.Slot, c.Block), n.params.Threshold) {
		return
	}
	n.ballots = append(n.ballots, ballot{c.Slot, c.Block})
}

func (n *Node) heardEndorsement(slot chain.Slot, ref chain.Ref, signer *chain.PublicKey, from source) {
	s := n.notes(slot)
	if s == nil || !n.wellPlaced(slot, ref) {
		return
	}
	if n.mayRelay(s, chain.ID(*signer), from); s.votesUnsure {
		return
	}
	var own *tally
	for i := range s.tallies {
		t := &s.tallies[i]
		if t.block == ref {
			own = t
		}
		if m := t.committee.Find(signer); m >= 0 && t.voted[m] {
			if t.block != ref {
				n.offences = append(n.offences, chain.Offence{Purpose: chain.ForEndorsement, Slot: slot, Signer: *signer})
			}
			return
		}
	}
	if own == nil {
		committee := n.ballotDraw(slot, ref)
		if s.votesUnsure = committee == nil; s.votesUnsure || committee.Find(signer) < 0 {
			return
		}
		s.tallies = append(s.tallies, tally{block: ref, committee: committee, voted: make([]bool, len(committee.Members))})
		own = &s.tallies[len(s.tallies)-1]
	}
	m := own.committee.Find(signer)
	if m < 0 {
		return
	}
	short := own.seats < n.params.Threshold
	if own.voted[m], own.seats = true, own.seats+own.committee.Members[m].Seats; short && own.seats >= n.params.Threshold {
		n.ballots = append(n.ballots, ballot{slot, ref})
	}
	if from == self {
		n.owe(item{aVote, slot, ref, *signer}, true, 0)
	} else if !slices.Contains(s.certified, ref) && !n.knows(slot, ref) {
		n.owe(item{aVote, slot, ref, *signer}, false, n.delay)
	}
}

func (n *Node) heardProof(p *chain.Proof) {
	if !p.WellFormed() || !n.timely(p.Slot) || p.Slot.Period() == 0 || p.Slot.Thread() >= n.params.Threads || slices.Contains(n.proofs, p.Offence) {
		return
	}
	if c := n.settledDraw(p.Slot); c != nil && (p.Purpose == chain.ForBlock && c.Producer == p.Signer || p.Purpose == chain.ForEndorsement && c.Seats(&p.Signer) > 0) {
		n.offences = append(n.offences, p.Offence)
	}
}

func (n *Node) heardOperation(o *chain.Operation) {
	offer := n.offered(o)
	if _, spent := n.spent.operations[o.ID]; spent || n.pool[o.ID] != nil || n.received > crowdedPool {
		return
	}
	n.received += 1 + len(o.Encode())/2048
	if balance, _ := n.least(o.Sender); o.Check() == nil && (n.live(o, n.current.Period()) || n.live(o, n.current.Period()+2)) && uint64(o.Expiry) >= n.highest.Period() && balance >= max(o.Fee, 1) {
		if n.pool[o.ID] = o; offer != nil {
			n.oweOperation(offer)
		}
	}
	if n.received > crowdedPool {
		clear(n.pool)
		n.excused = true
	}
}

func (n *Node) noteAdmitted(b *chain.Block) {
	n.recheck = true
	n.notTooOld(b.Ref())
	if s := n.notes(b.Slot); s != nil {
		s.admitted = cmp.Or(s.admitted, b)
		n.firstIn(s, b)
	}
	if n.Traffic {
		for _, c := range b.Certificates {
			n.ballots = append(n.ballots, ballot{c.Slot, c.Block})
		}
	}
}

// firstIn checks that a node admits only one block of a slot that no certificate endorses.
// Without certified-parents it also takes those that others build on.
func (n *Node) firstIn(s *slotNotes, b *chain.Block) {
	if !n.params.Defence || !n.params.Repairs.CertifiedParents || slices.Contains(s.vouched, b.ID) {
		return
	}
	if s.first = cmp.Or(s.first, b); s.first.Content != b.Content {
		n.breach(Conduct, "admitted block %s beside %s, though no certificate endorsed either", b.Ref(), s.first.Ref())
	}
}

func (n *Node) noteCertificate(slot chain.Slot, ref chain.Ref) {
	if n.recheck = true; n.working {
		n.mayPassOn(item{kind: aCertificate, slot: slot, block: ref})
		n.vouchedFor(slot, ref)
		n.countedOnce(ballot{slot, ref})
	}
	if s := n.notes(ref.Slot); s != nil && !slices.Contains(s.vouched, ref.ID) {
		s.vouched = append(s.vouched, ref.ID)
	}
	if s := n.notes(slot); s != nil && !slices.Contains(s.certified, ref) {
		if s.certified = append(s.certified, ref); n.working && n.timely(slot) && !n.setBack {
			n.owe(item{kind: aCertificate, slot: slot, block: ref}, false, n.delay)
			n.lacks(ref)
		}
	}
}

// countedOnce checks that only a certificate which was counted on a guess gives way to another.
func (n *Node) countedOnce(b ballot) {
	if n.blocks[b.block] != nil {
		return
	}
	switch s := n.notes(b.block.Slot); {
	case s == nil:
	case slices.Contains(s.firm, b):
		n.fault("counted the certificate of slot %s for block %s twice", b.slot, b.block)
	case n.ballotDraw(b.slot, b.block) != nil:
		s.firm = append(s.firm, b)
	}
}

// notTooOld checks that a block which came after the window has a certificate.
func (n *Node) notTooOld(ref chain.Ref) {
	if p := n.params; p.Defence && p.Repairs.Lapse && p.Repairs.CertifiedParents && n.taken >= p.Start(ref.Slot+window) {
		if w := n.wants[ref]; w == nil || !w.vouched {
			n.fault("took in block %s after 8 periods, without a certificate", ref)
		}
	}
}

func (n *Node) noteDropped(ref chain.Ref, standing int) {
	n.cancel(request, ref)
	n.letGo(ref, standing)
	if s := n.notes(ref.Slot); s != nil {
		n.notTooSoon(s, ref)
		if r := s.relay(ref.ID); r != nil {
			r.done = false
		}
		s.dead = append(s.dead, ref.ID)
	}
	if i := slices.IndexFunc(n.waiting, func(b *chain.Block) bool { return b.ID == ref.ID }); i >= 0 {
		if b := n.waiting[i]; standing != evidence.StandsMissing && n.blocks[ref] == nil && n.admissible(b) && !slices.ContainsFunc(n.stale, func(s *block) bool { return s.Ref == ref }) {
			n.breach(Conduct, "dropped block %s, which is valid and not stale", ref)
		}
		n.waiting = slices.Delete(n.waiting, i, i+1)
	}
}

func (n *Node) admissible(b *chain.Block) bool {
	return b.Slot <= n.current && n.viable(b) &&
		!slices.ContainsFunc(b.Parents, func(ref chain.Ref) bool { p := n.blocks[ref]; return !p.final && (!p.certified || p.vertex == nil) })
}

func (n *Node) proved(o chain.Offence) {
	n.mayPassOn(item{kind: aProof, slot: o.Slot, signer: o.Signer})
	if !slices.Contains(n.proofs, o) {
		n.proofs = append(n.proofs, o)
		n.owe(item{kind: aProof, slot: o.Slot, signer: o.Signer}, false, n.delay)
	}
}

func (n *Node) noteExecuted(b *chain.Block) {
	n.spent.add(b)
	n.archive(b.Slot)
	for _, o := range b.Operations {
		delete(n.pool, o.ID)
		delete(n.offers, o.ID)
		n.done[o.ID] = o.Expiry
	}
	for _, p := range b.Denunciations {
		n.punished[p.Offence] = true
	}
}

// noteSlot forgets, now and then, what is too old to matter.
func (n *Node) noteSlot(slot chain.Slot) {
	n.recheck = true
	n.allTidied()
	if n.untidy = slot.Thread() == n.index%n.params.Threads; slot < n.swept+window {
		return
	}
	n.swept = slot
	period := n.highest.Period()
	maps.DeleteFunc(n.slots, func(s chain.Slot, _ *slotNotes) bool { return s+window <= n.highest })
	maps.DeleteFunc(n.pool, func(_ chain.ID, o *chain.Operation) bool { return uint64(o.Expiry) < period })
	maps.DeleteFunc(n.done, func(_ chain.ID, expiry uint32) bool { return uint64(expiry) < period })
	maps.DeleteFunc(n.punished, func(o chain.Offence, _ bool) bool { return !n.provable(o, n.highest) })
	n.proofs = slices.DeleteFunc(n.proofs, func(o chain.Offence) bool { return !n.provable(o, max(o.Slot, n.highest)) })
	maps.DeleteFunc(n.wants, func(ref chain.Ref, _ *want) bool { return n.passed(ref) })
	// What the ledger has gone past, no later life can include, whatever its clock says.
	n.spent.forget(n.unsettled().Period()-1, uint64(n.params.ProofLifetime))
}

// allTaken checks that a node which rests has taken in all that it had to.
func (n *Node) allTaken() {
	for _, b := range n.ballots {
		known, s := n.blocks[b.block], n.notes(b.block.Slot)
		wanted := known != nil && (!n.passed(b.block) || known == n.lastFinal(b.slot.Thread())) ||
			known == nil && !n.passed(b.block) && s != nil && b.block.Slot > n.earlier && !slices.Contains(s.dead, b.block.ID)
		if wanted && !n.knows(b.slot, b.block) {
			n.breach(Conduct, "did not count the certificate of slot %s for block %s, though it had the votes", b.slot, b.block)
		}
	}
	for _, o := range n.offences {
		if len(n.proofs) < crowdedProofs && n.provable(o, max(o.Slot, n.highest)) && !slices.Contains(n.proofs, o) {
			n.breach(Conduct, "saw a key sign its %s twice for slot %s, and has no proof", o.Purpose, o.Slot)
		}
	}
	if n.ballots, n.offences = n.ballots[:0], n.offences[:0]; !n.recheck {
		return
	}
	n.recheck = false
	n.waiting = slices.DeleteFunc(n.waiting, func(b *chain.Block) bool {
		over := n.blocks[b.Ref()] != nil || b.Slot+window <= n.highest
		if !over && n.admissible(b) {
			n.breach(Conduct, "did not admit block %s, which is valid, and whose parents it has", b.Ref())
		}
		for _, parent := range b.Parents {
			if !over && b.Slot <= n.current {
				n.lacks(parent)
			}
		}
		return over
	})
}
