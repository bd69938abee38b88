package byzantine

import (
	"bytes"
	"slices"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// A parcel is a snapshot's offer, and the pieces that follow it unasked.
type parcel struct {
	offer  chain.Catchup
	pieces [][]byte
}

// A counterfeiter keeps what forge-snapshots needs from one offer to the next.
type counterfeiter struct {
	turn  int
	first *parcel // the earliest true snapshot that it saw
	asked bool    // a neighbour wants a snapshot now
}

// counterfeits spoil a parcel, which begins as a wrong state that only the forger has signed.
var counterfeits = []func(p, genuine *parcel, f *forgery){
	// Too little stake.
	func(_, _ *parcel, _ *forgery) {},
	// One signer, as often as it would take.
	func(p, genuine *parcel, _ *forgery) {
		p.offer.Vouchers = slices.Repeat(p.offer.Vouchers, 2*len(genuine.offer.Vouchers))
	},
	// The true seal and its vouchers, over other pieces.
	func(p, genuine *parcel, _ *forgery) {
		p.offer.Seal, p.offer.Vouchers = genuine.offer.Seal, genuine.offer.Vouchers
	},
	// The true vouchers, under another seal.
	func(p, genuine *parcel, _ *forgery) { p.offer.Vouchers = genuine.offer.Vouchers },
	// Everyone's vouchers, for another chain.
	func(p, genuine *parcel, f *forgery) {
		p.offer.Vouchers = nil
		for _, v := range genuine.offer.Vouchers {
			if s := f.borrow(v.Signer); s != nil {
				v.Signature = s.Sign(anotherChain(s.Domain()), p.offer.Claim(v))
				p.offer.Vouchers = append(p.offer.Vouchers, v)
			}
		}
	},
	// Many signers without stake.
	func(p, genuine *parcel, f *forgery) {
		for i := range genuine.offer.Vouchers {
			p.offer.Vouchers = append(p.offer.Vouchers, chain.NewSigner(strangeSecret(uint64(i)), f.signer.Domain()).Vouch(p.offer.Checkpoint, p.offer.Seal))
		}
		slices.SortFunc(p.offer.Vouchers, func(a, b chain.Voucher) int { return bytes.Compare(a.Signer[:], b.Signer[:]) })
	},
	// The true offer, and then pieces that never make it up.
	func(p, genuine *parcel, _ *forgery) { p.offer = genuine.offer },
}

// withoutCatchup keeps back all that would help a neighbour to a true snapshot.
func (a *Adversary) withoutCatchup(m *consensus.Machine, msg *chain.Message) *chain.Message {
	if msg.Catchup == nil || a.counterfeiting || !a.does(faults.ForgeSnapshots) || msg.Catchup.Kind == chain.Fetching {
		return msg
	}
	if msg.Catchup.Kind == chain.Offering {
		a.counterfeiter.asked = true
		m.WakeAt(m.Now())
	}
	kept := *msg
	kept.Catchup = nil
	return &kept
}

// counterfeit sends every neighbour the next forgery, or after the last a true but stale snapshot.
func (a *Adversary) counterfeit(m *consensus.Machine) {
	c := &a.counterfeiter
	c.asked = false
	offer, pieces := m.Offer()
	if offer == nil || !a.does(faults.ForgeSnapshots) {
		return
	}
	genuine := &parcel{*offer, pieces}
	if c.first == nil {
		c.first, c.turn = genuine, int(offer.Seal[0])
	}
	p := c.first
	if c.turn = (c.turn + 1) % (len(counterfeits) + 1); c.turn < len(counterfeits) {
		f := a.forge(m, offer.Checkpoint, chain.Body{})
		if p = enriched(genuine, f.signer); p == nil {
			return
		}
		counterfeits[c.turn](p, genuine, f)
	}
	a.counterfeiting = true
	m.Send(m.Config().Neighbours, &chain.Message{Catchup: &p.offer})
	for _, piece := range p.pieces {
		m.Send(m.Config().Neighbours, &chain.Message{Catchup: &chain.Catchup{Kind: chain.Sending, Piece: piece}})
	}
	a.counterfeiting = false
	acted(m, faults.ForgeSnapshots, params(m).SlotAtTime(m.Now()), 1)
}

// enriched returns a snapshot in which an account that nobody uses has coins
// from nowhere. No later digest would show it.
func enriched(genuine *parcel, forger *chain.Signer) *parcel {
	c, err := genuine.offer.Assemble(genuine.pieces)
	if err != nil {
		return nil
	}
	c.Ledger.Accounts = append(c.Ledger.Accounts, chain.Holding{Key: chain.PublicKey(bytes.Repeat([]byte{0xff}, 32)), Balance: 1000})
	p := new(parcel)
	p.offer, p.pieces = c.Offer()
	p.offer.Vouchers = []chain.Voucher{forger.Vouch(c.Slot, p.offer.Seal)}
	return p
}
