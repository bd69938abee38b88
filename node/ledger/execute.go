package ledger

import "github.com/cliquenet/cliquenet/node/chain"

// An Outcome says whether an operation had its effect.
type Outcome uint8

// The outcomes.
const (
	Applied Outcome = iota
	NoFee           // the sender could not pay the fee, so nothing changed
	NoFunds         // the fee was paid, and the rest of the balance fell short
	NoStake         // the fee was paid, and the stake fell short
)

// String explains a failure, and is empty for Applied.
func (o Outcome) String() string {
	return [...]string{"", "the balance does not cover the fee", "the balance does not cover the amount", "the stake is less than the amount"}[o]
}

// A Receipt says where an operation was executed, and how it went.
type Receipt struct {
	Slot    chain.Slot
	Outcome Outcome
}

// Execute applies an admitted block that is later than all executed so far,
// and returns the denunciations that took coins.
func (l *Ledger) Execute(b *chain.Block) (slashes []Slash) {
	l.begin(b)
	l.writes = append(append(l.writes[:0], l.Digest[:]...), b.ID[:]...)
	l.enter(l.params.EpochOf(b.Slot))
	l.release(b.Slot.Period())

	for _, p := range b.Denunciations {
		if !l.punished[p.Offence] {
			if s := l.slash(p.Offence, b.Producer); s.Burned > 0 {
				slashes = append(slashes, s)
			}
		}
	}
	var fees uint64
	for _, o := range b.Operations {
		if l.Executed(o) {
			continue
		}
		outcome := l.apply(o, b.Slot)
		if outcome != NoFee {
			fees += o.Fee
		}
		if l.receipts[o.Expiry] == nil {
			l.receipts[o.Expiry] = map[chain.ID]Receipt{}
		}
		l.receipts[o.Expiry][o.ID] = Receipt{b.Slot, outcome}
		l.current().operations = append(l.current().operations, o)
	}
	l.credit(b.Producer, fees+l.reward(b))

	l.tips[b.Slot.Thread()] = b.Producer
	l.Last = b.Ref()
	l.Digest, l.history[len(l.history)-1] = l.seal(b.Slot)
	return slashes
}

func (l *Ledger) apply(o *chain.Operation, at chain.Slot) Outcome {
	a := l.accounts.get(o.Sender)
	if a.Balance < o.Fee {
		return NoFee
	}
	a.Balance -= o.Fee
	outcome := Applied
	switch {
	case (o.Action == chain.Transfer || o.Action == chain.Stake) && a.Balance < o.Amount:
		outcome = NoFunds
	case o.Action == chain.Unstake && a.Stake < o.Amount:
		outcome = NoStake
	case o.Action == chain.Transfer:
		a.Balance -= o.Amount
	case o.Action == chain.Stake:
		a.Balance, a.Stake = a.Balance-o.Amount, a.Stake+o.Amount
	case o.Action == chain.Unstake:
		a.Stake -= o.Amount
		l.unbond(o.Sender, o.Amount, at)
	default:
		l.putData(entry{o.Sender, o.Key}, o.Value, o.Action == chain.SetData)
	}
	l.put(o.Sender, a)
	if o.Action == chain.Transfer && outcome == Applied {
		l.credit(o.To, o.Amount)
	}
	return outcome
}

// reward mints the block's rewards, pays the endorsers and the endorsed
// block's producer a third of each seat's, and returns what is left for the
// block's own producer. A genesis block has no producer to pay.
func (l *Ledger) reward(b *chain.Block) uint64 {
	minted, shared, endorsed := l.params.BlockReward, uint64(0), uint64(0)
	for _, c := range b.Certificates {
		for i := range c.Votes {
			earned := uint64(c.Votes[i].Seats) * l.params.SeatReward
			l.credit(c.Votes[i].Signer, earned/3)
			minted, shared = minted+earned, shared+earned/3
			if c.Block.Slot.Period() > 0 {
				endorsed += earned / 3
			}
		}
	}
	l.credit(l.tips[b.Slot.Thread()], endorsed)
	l.Minted += minted
	return minted - shared - endorsed
}
