package chain

import (
	"crypto/sha256"
	"encoding/binary"
	"hash/maphash"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
)

// Single and batch checks both follow ZIP-215. With two different rules, a
// crafted signature could pass on one honest node and fail on another.
var zip215 = &ed25519.Options{Verify: ed25519.VerifyOptionsZIP_215}

const (
	// A batch this large is split over the cores.
	parallelBatch = 256
	// Expanded keys make checks faster and take 1.5 KiB each.
	maxExpandedKeys = 512
)

// A Verifier checks signatures in batches, and remembers recent good ones, so
// that what a block repeats from the pool, or a certificate from its
// endorsements, is checked once. It is safe for concurrent use.
type Verifier struct {
	// Checked and Refused count signatures.
	Checked, Refused atomic.Uint64

	domain   Domain
	mu       sync.Mutex // not held while checking
	good     Recent[[16]byte]
	expanded map[PublicKey]*ed25519.ExpandedPublicKey
}

// NewVerifier returns a verifier for a domain.
func NewVerifier(domain Domain) *Verifier {
	return &Verifier{domain: domain, good: Recent[[16]byte]{Limit: 1 << 17}, expanded: map[PublicKey]*ed25519.ExpandedPublicKey{}}
}

var standInSeeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

func (v *Verifier) fingerprint(c *Claim) [16]byte {
	var buf [1 + slotSize + 32 + 32 + 64]byte
	b := append(appendSlot(append(buf[:0], byte(c.Purpose)), c.Slot), c.Signer[:]...)
	b = append(append(b, c.Content[:]...), c.Signature[:]...)
	if v.domain.StandIn { // nobody in a simulation searches for collisions
		var sum [16]byte
		binary.LittleEndian.PutUint64(sum[:], maphash.Bytes(standInSeeds[0], b))
		binary.LittleEndian.PutUint64(sum[8:], maphash.Bytes(standInSeeds[1], b))
		return sum
	}
	sum := sha256.Sum256(b)
	return [16]byte(sum[:])
}

// Age lets the verifier forget the claims that it found good before the
// previous call.
func (v *Verifier) Age() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.good.Age()
}

// Verify returns the claims whose signatures do not hold.
func (v *Verifier) Verify(claims []Claim) (forged map[Claim]bool) {
	fresh, prints := make([]*Claim, 0, len(claims)), make([][16]byte, 0, 8)
	queued := map[[16]byte]bool{}
	v.mu.Lock()
	for i := range claims {
		if p := v.fingerprint(&claims[i]); !v.good.Has(p) && !queued[p] {
			queued[p] = true
			fresh, prints = append(fresh, &claims[i]), append(prints, p)
		}
	}
	v.mu.Unlock()

	valid := v.check(fresh)
	v.Checked.Add(uint64(len(fresh)))
	v.mu.Lock()
	defer v.mu.Unlock()
	for i, ok := range valid {
		if ok {
			v.good.Add(prints[i])
			continue
		}
		v.Refused.Add(1)
		if forged == nil {
			forged = map[Claim]bool{}
		}
		forged[*fresh[i]] = true
	}
	return forged
}

func (v *Verifier) check(claims []*Claim) []bool {
	valid := make([]bool, len(claims))
	if v.domain.StandIn {
		for i, c := range claims {
			valid[i] = c.Signature == v.domain.standIn(c)
		}
		return valid
	}
	keys := make([]*ed25519.ExpandedPublicKey, len(claims))
	for i, c := range claims {
		keys[i] = v.expand(c.Signer)
	}
	parts := min(runtime.GOMAXPROCS(0), len(claims)/parallelBatch)
	if parts < 2 {
		v.checkBatch(claims, keys, valid)
		return valid
	}
	var wg sync.WaitGroup
	for p := range parts {
		low, high := p*len(claims)/parts, (p+1)*len(claims)/parts
		wg.Go(func() { v.checkBatch(claims[low:high], keys[low:high], valid[low:high]) })
	}
	wg.Wait()
	return valid
}

// expand returns nil for bytes that are not a point on the curve.
func (v *Verifier) expand(key PublicKey) *ed25519.ExpandedPublicKey {
	v.mu.Lock()
	defer v.mu.Unlock()
	expanded, ok := v.expanded[key]
	if !ok {
		if len(v.expanded) >= maxExpandedKeys {
			clear(v.expanded)
		}
		expanded, _ = ed25519.NewExpandedPublicKey(key[:])
		v.expanded[key] = expanded
	}
	return expanded
}

func (v *Verifier) checkBatch(claims []*Claim, keys []*ed25519.ExpandedPublicKey, valid []bool) {
	switch len(claims) {
	case 0:
	case 1:
		c := claims[0]
		valid[0] = keys[0] != nil && ed25519.VerifyExpandedWithOptions(keys[0], v.domain.message(c), c.Signature[:], zip215)
	default:
		batch := ed25519.NewBatchVerifierWithCapacity(len(claims))
		for i, c := range claims {
			batch.AddExpandedWithOptions(keys[i], v.domain.message(c), c.Signature[:], zip215)
		}
		_, each := batch.Verify(nil)
		copy(valid, each)
	}
}

var claimLists = sync.Pool{New: func() any { return new([]Claim) }}

// Screen verifies every signature in the messages as one batch, and replaces
// each message that holds a forgery by a copy without the forged items.
func (v *Verifier) Screen(messages ...*Message) []*Message {
	claims := claimLists.Get().(*[]Claim)
	defer claimLists.Put(claims)
	*claims = (*claims)[:0]
	for _, m := range messages {
		*claims = m.appendClaims(*claims)
	}
	forged := v.Verify(*claims)
	if forged == nil {
		return messages
	}
	screened := make([]*Message, len(messages))
	for i, m := range messages {
		screened[i] = m.sift(func(item []Claim) bool {
			for _, c := range item {
				if forged[c] {
					return false
				}
			}
			return true
		})
	}
	return screened
}

func (m *Message) appendClaims(claims []Claim) []Claim {
	claims = appendAll(claims, m.Blocks, (*Block).appendClaims)
	claims = appendAll(claims, m.Certificates, (*Certificate).appendClaims)
	claims = appendAll(claims, m.Proofs, (*Proof).appendClaims)
	claims = appendAll(claims, m.Endorsements, (*Endorsement).appendClaims)
	claims = appendAll(claims, m.Operations, (*Operation).appendClaims)
	return m.Catchup.appendClaims(appendAll(claims, m.Answers, Answer.appendClaims))
}

func (e *Endorsement) appendClaims(cs []Claim) []Claim { return append(cs, e.Claim()) }

func (o *Operation) appendClaims(cs []Claim) []Claim { return append(cs, o.Claim()) }

func (a Answer) appendClaims(cs []Claim) []Claim {
	for _, c := range a.Certificates {
		cs = c.appendClaims(cs)
	}
	return a.Block.appendClaims(cs)
}

func appendAll[T any](claims []Claim, items []T, appendClaims func(T, []Claim) []Claim) []Claim {
	for _, item := range items {
		claims = appendClaims(item, claims)
	}
	return claims
}

// sift returns a copy of the message with the signed items whose claims keep accepts.
func (m *Message) sift(keep func([]Claim) bool) *Message {
	kept := *m
	kept.Blocks = siftList(m.Blocks, keep, (*Block).appendClaims)
	kept.Certificates = siftList(m.Certificates, keep, (*Certificate).appendClaims)
	kept.Proofs = siftList(m.Proofs, keep, (*Proof).appendClaims)
	kept.Endorsements = siftList(m.Endorsements, keep, (*Endorsement).appendClaims)
	kept.Operations = siftList(m.Operations, keep, (*Operation).appendClaims)
	kept.Answers = siftList(m.Answers, keep, Answer.appendClaims)
	if m.Catchup != nil && !keep(m.Catchup.appendClaims(nil)) {
		kept.Catchup = nil
	}
	return &kept
}

func siftList[T any](items []T, keep func([]Claim) bool, appendClaims func(T, []Claim) []Claim) (kept []T) {
	var claims []Claim
	for _, item := range items {
		if claims = appendClaims(item, claims[:0]); keep(claims) {
			kept = append(kept, item)
		}
	}
	return kept
}
