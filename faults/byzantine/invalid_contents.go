package byzantine

import (
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/node/chain"
)

// contentBreaches break admission rule 1.
func contentBreaches() []*breach {
	longKey, longValue := strings.Repeat("k", chain.MaxDataKey+1), strings.Repeat("v", chain.MaxDataValue+1)
	return slices.Concat([]*breach{
		{name: "a producer without stake", spoil: (*forgery).strangeProducer},
		{name: "a validator in another's slot", spoil: (*forgery).usurper},
		{name: "a block one byte too large", spoil: (*forgery).oversized},
		{name: "an expired operation", spoil: (*forgery).expiredOperation},
		{name: "an operation that lives too long", spoil: (*forgery).longLivedOperation},
		{name: "an operation of another thread", spoil: (*forgery).foreignOperation},
		malformed("an action before the first", chain.Order{Action: chain.Transfer - 1}),
		malformed("an action after the last", chain.Order{Action: chain.Unstake + 1}),
		malformed("setting an empty key", chain.Order{Action: chain.SetData}),
		malformed("deleting an empty key", chain.Order{Action: chain.DeleteData}),
		malformed("setting a long key", chain.Order{Action: chain.SetData, Key: longKey}),
		malformed("deleting a long key", chain.Order{Action: chain.DeleteData, Key: longKey}),
		malformed("setting a long value", chain.Order{Action: chain.SetData, Key: "k", Value: longValue}),
		{name: "a denunciation that is too old", spoil: func(f *forgery) bool {
			age := chain.Slot(f.params.ProofLifetime+1) * chain.OnePeriod
			return f.slot >= age && f.denounce(proof(f.stranger(true), chain.ForBlock, f.slot-age, 1, 2))
		}},
		{name: "a denunciation from the future", spoil: func(f *forgery) bool {
			return f.denounce(proof(f.stranger(true), chain.ForBlock, f.params.Next(f.slot), 1, 2))
		}},
		{name: "a denunciation of two operations", spoil: func(f *forgery) bool {
			return f.denounce(proof(f.stranger(true), chain.ForOperation, f.slot, 1, 2))
		}},
		{name: "a denunciation of one message twice", spoil: func(f *forgery) bool {
			return f.denounce(proof(f.stranger(true), chain.ForEndorsement, f.slot, 1, 1))
		}},
		{name: "a denunciation of endorsements, repeated as one of blocks", spoil: func(f *forgery) bool {
			genuine := proof(f.stranger(true), chain.ForEndorsement, f.slot, 1, 2)
			relabelled := *genuine
			relabelled.Purpose = chain.ForBlock
			return f.denounce(genuine, &relabelled)
		}},
		{name: "a denunciation out of order", spoil: func(f *forgery) bool {
			return f.denounce(proof(f.stranger(true), chain.ForEndorsement, f.slot, 2, 1))
		}},
	},
		missigned("a block", func(f *forgery, sign missigning) bool {
			f.missign = sign
			return true
		}),
		missigned("an operation", func(f *forgery, sign missigning) bool {
			return f.include(f.missignedOperation(f.stranger(true), sign))
		}),
		missigned("a denunciation's first half", func(f *forgery, sign missigning) bool {
			return f.denounce(f.missignedProof(f.stranger(true), 0, sign))
		}),
		missigned("a denunciation's second half", func(f *forgery, sign missigning) bool {
			return f.denounce(f.missignedProof(f.stranger(true), 1, sign))
		}),
	)
}

// baitBreaches are what a node that took them would put in a block of its own.
func baitBreaches() []*breach {
	abroad := func(s *chain.Signer, c chain.Claim) chain.Signature { return s.Sign(anotherChain(s.Domain()), c) }
	return []*breach{
		{name: "a loose operation with a forged signature", spoil: func(f *forgery) bool {
			return f.send(&chain.Message{Operations: []*chain.Operation{f.missignedOperation(f.signer, abroad)}})
		}},
		{name: "a loose proof with a forged signature", spoil: func(f *forgery) bool {
			return f.send(&chain.Message{Proofs: []*chain.Proof{f.missignedProof(f.signer, f.variant%2, abroad)}})
		}},
		{name: "a loose proof of one message twice", spoil: func(f *forgery) bool {
			return f.send(&chain.Message{Proofs: []*chain.Proof{proof(f.signer, chain.ForEndorsement, f.slot, 1, 1)}})
		}},
	}
}

func (f *forgery) strangeProducer() bool {
	f.signer = f.stranger(true)
	return true
}

// usurper takes the next slot, so that it comes before that slot's true block.
func (f *forgery) usurper() bool {
	next := f.params.Next(f.slot)
	return f.m.Committee(next).Producer != f.signer.Key && f.draft(next, f.body.Parents)
}

func (f *forgery) oversized() bool {
	sender, order := f.stranger(true), f.transfer()
	order.Action, order.Key = chain.SetData, "filler"
	empty, lacking := len(sender.Operation(order).Encode()), f.params.BlockSize+1-f.body.Size()
	for left := (lacking + empty + chain.MaxDataValue - 1) / (empty + chain.MaxDataValue); left > 0; left-- {
		order.Nonce, order.Value = uint64(left), strings.Repeat("x", max(0, lacking/left-empty))
		lacking -= empty + len(order.Value)
		f.include(sender.Operation(order))
	}
	return true
}

func (f *forgery) transfer() chain.Order {
	return chain.Order{Action: chain.Transfer, Expiry: uint32(f.slot.Period())}
}

func (f *forgery) include(o *chain.Operation) bool {
	f.body.Operations = append(f.body.Operations, o)
	return true
}

func malformed(name string, order chain.Order) *breach {
	return &breach{name: name, spoil: func(f *forgery) bool {
		order.Expiry = f.transfer().Expiry
		return f.include(f.stranger(true).Operation(order))
	}}
}

func (f *forgery) expiredOperation() bool {
	order := f.transfer()
	order.Expiry--
	return f.include(f.stranger(true).Operation(order))
}

func (f *forgery) longLivedOperation() bool {
	order := f.transfer()
	order.Expiry += uint32(f.params.OperationLifetime) + 1
	return f.include(f.stranger(true).Operation(order))
}

func (f *forgery) foreignOperation() bool {
	return f.params.Threads > 1 && f.include(f.stranger(false).Operation(f.transfer()))
}

func (f *forgery) missignedOperation(sender *chain.Signer, sign missigning) *chain.Operation {
	order := f.transfer()
	order.Expiry += uint32(f.params.OperationLifetime)
	o := sender.Operation(order)
	return resigned(o.Encode(), o.Claim().Signature, sign(sender, o.Claim()), chain.DecodeOperation)
}

func (f *forgery) denounce(proofs ...*chain.Proof) bool {
	f.body.Denunciations = proofs
	return true
}

// proof signs two contents for a slot, and keeps them in the order given.
func proof(s *chain.Signer, purpose chain.Purpose, slot chain.Slot, first, second byte) *chain.Proof {
	p := &chain.Proof{Offence: chain.Offence{Purpose: purpose, Slot: slot, Signer: s.Key}, Contents: [2]chain.ID{{0, first}, {0, second}}}
	for i, content := range p.Contents {
		p.Signatures[i] = s.Sign(s.Domain(), chain.Claim{Purpose: purpose, Slot: slot, Content: content})
	}
	return p
}

func (f *forgery) missignedProof(s *chain.Signer, half int, sign missigning) *chain.Proof {
	p := proof(s, chain.ForEndorsement, f.slot, 1, 2)
	p.Signatures[half] = sign(s, chain.Claim{Purpose: p.Purpose, Slot: p.Slot, Content: p.Contents[half]})
	return p
}
