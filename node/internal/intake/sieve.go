package intake

import (
	"slices"
	"sync"

	"github.com/cliquenet/cliquenet/node/chain"
)

// The sieve drops what the machine would ignore, before any work is spent on
// it. It leaves answers alone, so a block that is needed can always be had by
// asking for it.
type sieve struct {
	defence bool

	mu sync.Mutex
	// delivered holds the start of each verified signature that was passed on.
	// Nobody can make a second valid signature that starts the same way.
	delivered    chain.Recent[[16]byte]
	certificates chain.Recent[chain.Ref] // the certificate's slot and the block's id
	blocks       chain.Recent[nthBlock]
}

// nthBlock is the first or the second verified block of a producer in a slot.
type nthBlock struct {
	slot     chain.Slot
	producer chain.PublicKey
	second   bool
}

func newSieve(params *chain.Params) *sieve {
	s := &sieve{defence: params.Defence}
	s.delivered.Limit, s.certificates.Limit, s.blocks.Limit = 1<<17, 1<<12, 1<<12
	return s
}

func start(signature chain.Signature) [16]byte { return [16]byte(signature[:]) }

// blockFilter returns the function that picks the blocks of one message to
// pass over. After two blocks of a slot the machine has one to keep and a
// proof, so a flood costs two signature checks per slot and not hundreds.
func (s *sieve) blockFilter() func(*chain.Header) bool {
	var inMessage map[nthBlock]int
	return func(h *chain.Header) bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.delivered.Has(start(h.Signature)) {
			return true
		}
		if !s.defence {
			return false
		}
		second := nthBlock{h.Slot, h.Producer, true}
		if inMessage == nil {
			inMessage = map[nthBlock]int{}
		}
		inMessage[second]++
		return inMessage[second] > 2 || s.blocks.Has(second)
	}
}

func (s *sieve) dropCopies(m *chain.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	m.Endorsements = slices.DeleteFunc(m.Endorsements, func(e *chain.Endorsement) bool { return s.delivered.Has(start(e.Signature)) })
	m.Operations = slices.DeleteFunc(m.Operations, func(o *chain.Operation) bool { return s.delivered.Has(start(o.Claim().Signature)) })
	m.Certificates = slices.DeleteFunc(m.Certificates, func(c *chain.Certificate) bool {
		return s.certificates.Has(chain.Ref{Slot: c.Slot, ID: c.Block.ID})
	})
}

// remember notes a verified message's items, and drops those that another
// message of the same batch has just brought.
func (s *sieve) remember(m *chain.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	copied := func(signature chain.Signature) bool {
		seen := s.delivered.Has(start(signature))
		s.delivered.Add(start(signature))
		return seen
	}
	m.Endorsements = slices.DeleteFunc(m.Endorsements, func(e *chain.Endorsement) bool { return copied(e.Signature) })
	m.Operations = slices.DeleteFunc(m.Operations, func(o *chain.Operation) bool { return copied(o.Claim().Signature) })
	m.Blocks = slices.DeleteFunc(m.Blocks, func(b *chain.Block) bool { return copied(b.Signature) })
	for _, b := range m.Blocks {
		s.blocks.Add(nthBlock{b.Slot, b.Producer, s.blocks.Has(nthBlock{b.Slot, b.Producer, false})})
	}
}

func (s *sieve) certified(slot chain.Slot, block chain.ID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.certificates.Add(chain.Ref{Slot: slot, ID: block})
}

func (s *sieve) age() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.delivered.Age()
	s.certificates.Age()
	s.blocks.Age()
}
