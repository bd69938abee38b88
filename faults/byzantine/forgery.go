package byzantine

import (
	"bytes"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

const (
	// memory is for how long a node still takes a slot's block without a certificate.
	memory = 8 * chain.OnePeriod
	ages   = 1_000_000 * chain.OnePeriod
)

// A forgery is a breach in the making. It starts as a valid block.
type forgery struct {
	*repertoire
	m       *consensus.Machine
	params  *chain.Params
	variant int // differs each time that the same breach is made

	signer *chain.Signer
	slot   chain.Slot
	body   chain.Body
	// message, if the breach sets it, goes out in place of the block.
	message *chain.Message
	// missign, if the breach sets it, makes the block's signature.
	missign missigning
}

func (a *Adversary) forge(m *consensus.Machine, slot chain.Slot, body chain.Body) *forgery {
	body.Parents, body.Certificates, body.Operations = slices.Clone(body.Parents), slices.Clone(body.Certificates), nil
	return &forgery{repertoire: &a.repertoire, m: m, params: params(m), signer: m.Config().Signer, slot: slot, body: body}
}

func (f *forgery) sign() *chain.Block {
	b := f.signer.Block(f.slot, f.body)
	if f.missign == nil {
		return b
	}
	return resigned(b.Encode(), b.Signature, f.missign(f.signer, b.Claim()), chain.DecodeBlock)
}

// send makes a message the breach.
func (f *forgery) send(msg *chain.Message) bool {
	f.message = msg
	return true
}

// draft starts again from a valid block of another slot, or on other parents.
func (f *forgery) draft(slot chain.Slot, parents []chain.Ref) (ok bool) {
	f.body, ok = f.m.Draft(slot, slices.Clone(parents))
	f.slot, f.body.Operations, f.body.Denunciations = slot, nil, nil
	return ok
}

// parent returns the thread parent.
func (f *forgery) parent() chain.Ref { return f.body.Parents[f.slot.Thread()] }

// finals returns each thread's last final block.
func (f *forgery) finals() []chain.Ref { return f.m.Heads(0) }

// previous returns the slot before another.
func (f *forgery) previous(s chain.Slot) chain.Slot {
	if s.Thread() > 0 {
		return s - 1
	}
	return chain.SlotAt(s.Period()-1, f.params.Threads-1)
}

// A keyring holds the keys that are not the node's own.
type keyring struct {
	strangers  []*chain.Signer
	validators map[chain.PublicKey]*chain.Signer
}

func strangeSecret(i uint64) chain.Secret { return chain.SecretFor(i, "a stranger") }

// stranger returns a key without stake, in the block's thread or outside it.
func (f *forgery) stranger(inThread bool) *chain.Signer {
	for i := 0; ; i++ {
		if i == len(f.keys.strangers) {
			f.keys.strangers = append(f.keys.strangers, chain.NewSigner(strangeSecret(uint64(i)), f.signer.Domain()))
		}
		if s := f.keys.strangers[i]; inThread == (s.Key.Thread(f.params.Threads) == f.slot.Thread()) {
			return s
		}
	}
}

// borrow derives a validator's key from the genesis, as anyone can, or returns
// nil. A certificate that is wrong in only one way takes a quorum's keys.
//
// What a borrowed key signs must be refused whenever it arrives and whatever
// the receiver's stake table, or it would get an honest node slashed.
func (f *forgery) borrow(key chain.PublicKey) *chain.Signer {
	s, known := f.keys.validators[key]
	if !known {
		on := f.m.Config().Chain
		if s = chain.NewSigner(chain.SecretFor(on.Genesis.Seed, on.Name(key)), f.signer.Domain()); s.Key != key {
			s = nil
		}
		if f.keys.validators == nil {
			f.keys.validators = map[chain.PublicKey]*chain.Signer{}
		}
		f.keys.validators[key] = s
	}
	return s
}

// A missigning returns a signature that does not hold for a key's claim.
type missigning func(*chain.Signer, chain.Claim) chain.Signature

func anotherChain(d chain.Domain) chain.Domain {
	d.Genesis[0]++
	return d
}

// missigned returns a breach for each way in which a signature can be wrong.
func missigned(what string, spoil func(*forgery, missigning) bool) (list []*breach) {
	signing := func(change func(*chain.Claim)) missigning {
		return func(s *chain.Signer, c chain.Claim) chain.Signature {
			change(&c)
			return s.Sign(s.Domain(), c)
		}
	}
	for _, way := range []struct {
		name string
		sign missigning
	}{
		{"with a forged signature", func(s *chain.Signer, c chain.Claim) chain.Signature {
			signature := s.Sign(s.Domain(), c)
			signature[0]++
			return signature
		}},
		{"signed with another key", func(s *chain.Signer, c chain.Claim) chain.Signature {
			return chain.NewSigner(chain.Secret(s.Key), s.Domain()).Sign(s.Domain(), c)
		}},
		{"signed for other content", signing(func(c *chain.Claim) { c.Content[0]++ })},
		{"signed for another slot", signing(func(c *chain.Claim) {
			// A vote of the period before is one that a node may remember as good.
			if c.Slot >= chain.OnePeriod {
				c.Slot -= chain.OnePeriod
			} else {
				c.Slot += chain.OnePeriod
			}
		})},
		{"signed for another purpose", signing(func(c *chain.Claim) { c.Purpose = c.Purpose%chain.ForOperation + 1 })},
		{"signed for another chain", func(s *chain.Signer, c chain.Claim) chain.Signature {
			return s.Sign(anotherChain(s.Domain()), c)
		}},
	} {
		list = append(list, &breach{name: what + " " + way.name, spoil: func(f *forgery) bool { return spoil(f, way.sign) }})
	}
	return list
}

// resigned returns a block or an operation with another signature.
func resigned[T any](encoded []byte, old, signature chain.Signature, decode func([]byte) (*T, error)) *T {
	value, _ := decode(bytes.Replace(encoded, old[:], signature[:], 1)) // no encoding depends on a signature's bytes
	return value
}
