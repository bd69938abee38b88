package intake

import (
	"slices"
	"sync"

	"github.com/cliquenet/cliquenet/node/chain"
)

// The sieve drops what the machine would ignore, or has no time for, before any
// work is spent on it. It leaves answers alone, so a block that is needed can
// always be had by asking for it.
type sieve struct {
	defence bool

	mu sync.Mutex
	// delivered holds the start of each verified signature that was passed on.
	// Nobody can make a second valid signature that starts the same way.
	delivered    chain.Recent[[16]byte]
	certificates chain.Recent[chain.Ref] // the certificate's slot and the block's id
	blocks       chain.Recent[nthBlock]
	late         chain.Slot // the last slot that the node came late to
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

// A sifting takes the messages of one batch, none of which is verified yet. So only
// an exact copy is passed over for being in an earlier one: else a forgery
// could keep out what it imitates.
type sifting struct {
	*sieve
	headers      map[chain.Header]bool
	endorsements map[chain.Endorsement]bool
	offered      map[chain.Ref]bool // the identities of certificates
	inMessage    map[nthBlock]int
}

func (s *sieve) newSifting() *sifting {
	return &sifting{s, map[chain.Header]bool{}, map[chain.Endorsement]bool{}, map[chain.Ref]bool{}, map[nthBlock]int{}}
}

func (s *sifting) begin() {
	clear(s.headers)
	clear(s.endorsements)
	clear(s.offered)
}

// decode returns a message without what is known.
func (s *sifting) decode(data []byte) (*chain.Message, error) {
	clear(s.inMessage)
	m, err := chain.Known{Block: s.knowsBlock, Endorsement: s.knowsEndorsement, Certificate: s.knowsCertificate}.Decode(data)
	if err != nil {
		return nil, err
	}
	for _, b := range m.Blocks {
		s.headers[b.Header] = true
	}
	for _, e := range m.Endorsements {
		s.endorsements[*e] = true
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	m.Operations = slices.DeleteFunc(m.Operations, func(o *chain.Operation) bool { return s.delivered.Has(start(o.Claim().Signature)) })
	return m, nil
}

// knowsBlock also passes over the third block of a slot. After two the machine has one
// to keep and a proof, so a flood costs two signature checks per slot and not hundreds.
func (s *sifting) knowsBlock(h *chain.Header) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.delivered.Has(start(h.Signature)) {
		return true
	}
	if !s.defence {
		return s.headers[*h]
	}
	second := nthBlock{h.Slot, h.Producer, true}
	s.inMessage[second]++
	return s.inMessage[second] > 2 || s.blocks.Has(second) || s.headers[*h]
}

func (s *sifting) knowsEndorsement(e chain.Endorsement) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.forlorn(&e) || s.delivered.Has(start(e.Signature)) || s.endorsements[e]
}

func (s *sieve) knowsCertificate(slot chain.Slot, block chain.Ref) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.certificates.Has(chain.Ref{Slot: slot, ID: block.ID})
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

func (s *sieve) cameLate(slot chain.Slot) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.late = max(s.late, slot)
}

// forlorn reports whether a late node gives an endorsement up: its block has lapsed
// by now, or it is for an empty slot. Late blocks split the votes, so no certificate
// stops their flood, and a missed slot costs more than a filled one. Unless those
// votes go, the backlog outlasts its cause.
func (s *sieve) forlorn(e *chain.Endorsement) bool {
	return e.Slot+chain.OnePeriod <= s.late || e.Slot <= s.late && e.Block.Slot != e.Slot
}

func (s *sieve) age() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.delivered.Age()
	s.certificates.Age()
	s.blocks.Age()
}
