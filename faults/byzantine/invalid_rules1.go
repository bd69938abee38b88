package byzantine

import (
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// What `invalid` does under version 1 of the rules of play. Stored runs of that
// version replay through this, so its blocks must stay the same to the byte.

// nextInTurn returns a block that breaks the next admission rule in turn.
func (a *Adversary) nextInTurn(m *consensus.Machine, slot chain.Slot, body chain.Body) *chain.Block {
	all := []func(*forgery) bool{
		(*forgery).strangeProducer, (*forgery).stuffed, (*forgery).operationOfAnotherChain, (*forgery).expiredOperation,
		(*forgery).foreignOperation, (*forgery).farFuture, (*forgery).parentInOwnSlot, (*forgery).swappedParents,
		(*forgery).trimmedCertificate, (*forgery).strayCertificate,
		(*forgery).repeatedCertificate, (*forgery).noCertificate, (*forgery).unknownParent, (*forgery).outdatedParent,
	}
	for {
		f := a.forge(m, slot, body)
		a.turn++
		if all[(a.turn-1)%len(all)](f) {
			return f.sign()
		}
	}
}

func (f *forgery) stuffed() bool {
	order := f.transfer()
	order.Action, order.Key, order.Value = chain.SetData, "filler", strings.Repeat("x", chain.MaxDataValue)
	filler := f.stranger(true).Operation(order)
	f.body.Operations = slices.Repeat([]*chain.Operation{filler}, f.params.BlockSize/len(filler.Encode())+1)
	return true
}

func (f *forgery) operationOfAnotherChain() bool {
	for i := uint64(0); ; i++ {
		if s := chain.NewSigner(strangeSecret(i), anotherChain(f.signer.Domain())); s.Key.Thread(f.params.Threads) == f.slot.Thread() {
			return f.include(s.Operation(f.transfer()))
		}
	}
}

func (f *forgery) farFuture() bool {
	f.slot += ages
	return true
}

func (f *forgery) parentInOwnSlot() bool {
	f.body.Parents[f.slot.Thread()].Slot = f.slot
	return true
}

func (f *forgery) swappedParents() bool {
	slices.Reverse(f.body.Parents)
	return len(f.body.Parents) > 1
}

func (f *forgery) trimmedCertificate() bool {
	if len(f.body.Certificates) == 0 {
		return false
	}
	short := *f.body.Certificates[0]
	for short.Seats() >= f.params.Threshold {
		short.Votes = short.Votes[1:]
	}
	f.body.Certificates[0] = &short
	return true
}
