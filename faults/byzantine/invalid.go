package byzantine

import (
	"slices"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

const (
	// A node forgets a block that it refuses on sight, so one slot can try many.
	refusedPerSlot = 12
	// A node reads only two of them as news. The rest go as answers, unasked.
	pushedPerSlot = 2
	loosePerSlot  = 2
	// A breach that only the first moments of a chain allow is tried this many
	// times more than the others.
	headStart = 3
)

// A breach breaks one clause of one rule, and nothing else: a node that lacked
// only that check would accept it.
type breach struct {
	name string
	// spoil reports false if the moment does not allow the breach.
	spoil func(*forgery) bool
	uses  int
}

// A repertoire is the state of the behaviour `invalid`.
type repertoire struct {
	refused []*breach // blocks that a node refuses on sight
	held    []*breach // blocks that a node holds as the slot's first, so each takes a slot
	loose   []*breach // messages that need no slot of the node's own
	keys    keyring

	turn   int          // own slots so far
	vacant []chain.Slot // the last own slots for which nobody holds a block
	spent  chain.Slot   // the last own slot whose block went out early, or 0
}

func newRepertoire() repertoire {
	return repertoire{
		refused: slices.Concat(contentBreaches(), parentBreaches(), certificateBreaches()),
		held:    heldBlocks(),
		loose:   slices.Concat(timeBreaches(), voteBreaches(), baitBreaches()),
	}
}

func (a *Adversary) breachesEveryClause() bool { return a.does(faults.Invalid) && a.orders.Rules >= 2 }

// produceInvalid sends invalid blocks in place of the node's own. The node
// must not adopt any: its own machine takes signatures on trust.
func (a *Adversary) produceInvalid(m *consensus.Machine, slot chain.Slot, body chain.Body) {
	if !a.breachesEveryClause() {
		broadcast(m, slot, []*chain.Message{{Blocks: []*chain.Block{a.nextInTurn(m, slot, body)}}})
		return
	}
	body.Denunciations = nil
	var forged []*forgery
	if a.turn++; a.turn%2 == 0 {
		forged = a.commit(a.held, 1, m, slot, body)
	}
	if len(forged) == 0 {
		forged = a.commit(a.refused, refusedPerSlot, m, slot, body)
		a.vacant = append(slices.DeleteFunc(a.vacant, func(s chain.Slot) bool { return s+memory <= slot }), slot)
	}
	var messages []*chain.Message
	for i, f := range forged {
		switch {
		case f.message != nil:
			messages = append(messages, f.message)
		case i < pushedPerSlot:
			messages = append(messages, &chain.Message{Blocks: []*chain.Block{f.sign()}})
		default:
			messages = append(messages, answering(f.sign()))
		}
	}
	broadcast(m, slot, messages)
}

// sendLoose sends invalid votes and the like, in a slot where the node has a seat.
func (a *Adversary) sendLoose(m *consensus.Machine, slot chain.Slot) {
	if a.looseSeats(m, slot) == 0 {
		return
	}
	var messages []*chain.Message
	for _, f := range a.commit(a.loose, loosePerSlot, m, slot, chain.Body{Parents: m.Heads(slot)}) {
		messages = append(messages, f.message)
	}
	broadcast(m, slot, messages)
}

// repeatVote sends, once in a while, enough copies of the node's endorsement to
// make a certificate, were each counted.
func (a *Adversary) repeatVote(m *consensus.Machine, slot chain.Slot, block chain.Ref) {
	if seats := a.looseSeats(m, slot); seats > 0 && slot%(2*chain.OnePeriod) == 0 {
		vote := []*chain.Endorsement{m.Config().Signer.Endorse(slot, block)}
		broadcast(m, slot, []*chain.Message{{Endorsements: slices.Repeat(vote, params(m).Threshold/seats+1)}})
	}
}

// looseSeats returns the node's seats in a slot, or 0 if it is to send nothing loose.
func (a *Adversary) looseSeats(m *consensus.Machine, slot chain.Slot) int {
	if !a.breachesEveryClause() || a.does(faults.WithholdBlocks) || a.does(faults.WithholdEndorsements) || a.does(faults.PrivateChain) {
		return 0
	}
	return m.Committee(slot).Seats(&m.Config().Signer.Key)
}

// commit makes up to n of the breaches that the moment allows, the least used first.
func (a *Adversary) commit(list []*breach, n int, m *consensus.Machine, slot chain.Slot, body chain.Body) (forged []*forgery) {
	for _, b := range slices.SortedStableFunc(slices.Values(list), func(x, y *breach) int { return x.uses - y.uses }) {
		f := a.forge(m, slot, body)
		if f.variant = b.uses + headStart; !b.spoil(f) {
			continue
		}
		b.uses++
		if forged = append(forged, f); len(forged) == n {
			break
		}
	}
	return forged
}

// broadcast sends each breach by itself, since one that cannot be decoded
// takes its whole message with it.
func broadcast(m *consensus.Machine, slot chain.Slot, messages []*chain.Message) {
	for _, msg := range messages {
		m.Send(m.Config().Neighbours, msg)
	}
	acted(m, faults.Invalid, slot, len(messages))
}

func answering(blocks ...*chain.Block) *chain.Message {
	msg := new(chain.Message)
	for _, b := range blocks {
		msg.Answers = append(msg.Answers, chain.Answer{Block: b})
	}
	return msg
}
