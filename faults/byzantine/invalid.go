package byzantine

import (
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// A forgery is a block in the making.
type forgery struct {
	m      *consensus.Machine
	signer *chain.Signer
	slot   chain.Slot
	body   chain.Body
}

// breaches each spoil a block in one way, and report false if they cannot
// spoil this one.
func breaches() []func(*forgery) bool {
	return []func(*forgery) bool{
		(*forgery).wrongProducer, (*forgery).oversized, (*forgery).forgedOperation, (*forgery).expiredOperation,
		(*forgery).foreignOperation, (*forgery).farFuture, (*forgery).lateParent, (*forgery).swappedParents,
		(*forgery).shortCertificate, (*forgery).strayCertificate,
		(*forgery).repeatedCertificate, (*forgery).noCertificate, (*forgery).unknownParent, (*forgery).outdatedParent,
	}
}

// breach returns a block that breaks the next admission rule in turn.
func (a *Adversary) breach(m *consensus.Machine, slot chain.Slot, body chain.Body) *chain.Block {
	all := breaches()
	for {
		f := forgery{m, m.Config().Signer, slot, body}
		f.body.Parents, f.body.Certificates, f.body.Operations = slices.Clone(body.Parents), slices.Clone(body.Certificates), nil
		a.breaches++
		if all[(a.breaches-1)%len(all)](&f) {
			return f.signer.Block(f.slot, f.body)
		}
	}
}

// stranger returns a key without stake, in the block's thread or outside it.
func (f *forgery) stranger(inThread bool, domain chain.Domain) *chain.Signer {
	for i := uint64(0); ; i++ {
		s := chain.NewSigner(chain.SecretFor(i, "a stranger"), domain)
		if inThread == (s.Key.Thread(params(f.m).Threads) == f.slot.Thread()) {
			return s
		}
	}
}

func (f *forgery) include(sender *chain.Signer, o chain.Order) bool {
	f.body.Operations = append(f.body.Operations, sender.Operation(o))
	return true
}

func (f *forgery) transfer() chain.Order {
	return chain.Order{Action: chain.Transfer, Expiry: uint32(f.slot.Period())}
}

func (f *forgery) wrongProducer() bool {
	f.signer = f.stranger(true, f.signer.Domain())
	return true
}

func (f *forgery) oversized() bool {
	order := f.transfer()
	order.Action, order.Key, order.Value = chain.SetData, "filler", strings.Repeat("x", chain.MaxDataValue)
	filler := f.stranger(true, f.signer.Domain()).Operation(order)
	f.body.Operations = slices.Repeat([]*chain.Operation{filler}, params(f.m).BlockSize/len(filler.Encode())+1)
	return true
}

func (f *forgery) forgedOperation() bool {
	otherChain := f.signer.Domain()
	otherChain.Genesis[0]++
	return f.include(f.stranger(true, otherChain), f.transfer())
}

func (f *forgery) expiredOperation() bool {
	order := f.transfer()
	order.Expiry--
	return f.include(f.stranger(true, f.signer.Domain()), order)
}

func (f *forgery) foreignOperation() bool {
	return params(f.m).Threads > 1 && f.include(f.stranger(false, f.signer.Domain()), f.transfer())
}

func (f *forgery) farFuture() bool {
	f.slot += 1_000_000 * chain.OnePeriod
	return true
}

func (f *forgery) lateParent() bool {
	f.body.Parents[f.slot.Thread()].Slot = f.slot
	return true
}

func (f *forgery) swappedParents() bool {
	slices.Reverse(f.body.Parents)
	return len(f.body.Parents) > 1
}

// strayCertificate adds a genuine certificate of the thread parent's own parent.
func (f *forgery) strayCertificate() bool {
	parent, _ := f.m.Lookup(f.body.Parents[f.slot.Thread()])
	if parent == nil || len(parent.Certificates) == 0 {
		return false
	}
	f.body.Certificates = append(f.body.Certificates, parent.Certificates[0])
	return true
}

func (f *forgery) shortCertificate() bool {
	if len(f.body.Certificates) == 0 {
		return false
	}
	short := *f.body.Certificates[0]
	for short.Seats() >= params(f.m).Threshold {
		short.Votes = short.Votes[1:]
	}
	f.body.Certificates[0] = &short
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

func (f *forgery) unknownParent() bool {
	k := (f.slot.Thread() + 1) % len(f.body.Parents)
	f.body.Parents[k].ID[0]++
	return true
}

// outdatedParent steps back in one thread although another parent builds on
// the later block.
func (f *forgery) outdatedParent() bool {
	for k, ref := range f.body.Parents {
		b, _ := f.m.Lookup(ref)
		needed := slices.ContainsFunc(f.body.Parents, func(other chain.Ref) bool {
			child, _ := f.m.Lookup(other)
			return child != nil && child.Parents[k] == ref
		})
		if b != nil && needed && k != f.slot.Thread() {
			f.body.Parents[k] = b.Parents[k]
			return true
		}
	}
	return false
}
