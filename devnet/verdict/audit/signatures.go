package audit

import (
	"crypto/sha256"
	"encoding/binary"
	"runtime"
	"slices"
	"sync"

	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519/extra/cache"

	"github.com/cliquenet/cliquenet/node/chain"
)

const (
	smallestShare = 64   // signatures that are worth a core of their own
	cachedKeys    = 2048 // of 1.5 KiB each
)

type signatures struct {
	genesis  chain.ID
	standIns int
	keys     *cache.Verifier
}

func newSignatures(genesis chain.ID) signatures {
	return signatures{genesis: genesis, keys: cache.NewVerifier(cache.NewLRUCache(cachedKeys))}
}

// appendSigned appends the bytes that a claim's signature covers.
func (s *signatures) appendSigned(b []byte, c *chain.Claim) []byte {
	b = append(append(b, byte(c.Purpose)), s.genesis[:]...)
	b = append(binary.BigEndian.AppendUint32(b, uint32(c.Slot.Period())), byte(c.Slot.Thread()))
	return append(b, c.Content[:]...)
}

func (s *signatures) standsIn(c *chain.Claim) bool {
	var buf [128]byte
	var want chain.Signature
	sum := sha256.Sum256(append(s.appendSigned(buf[:0], c), c.Signer[:]...))
	copy(want[:], sum[:])
	return c.Signature == want
}

// firstForged returns the index of the first claim whose signature does not hold, or -1.
func (s *signatures) firstForged(claims []chain.Claim) int {
	var open []int
	for i := range claims {
		if s.standsIn(&claims[i]) {
			s.standIns++
		} else {
			open = append(open, i)
		}
	}
	if len(open) == 0 {
		return -1
	}
	forged := make([]bool, len(claims))
	var wg sync.WaitGroup
	for share := range slices.Chunk(open, max(smallestShare, len(open)/runtime.GOMAXPROCS(0)+1)) {
		wg.Go(func() {
			batch, rules := ed25519.NewBatchVerifierWithCapacity(len(share)), &ed25519.Options{Verify: ed25519.VerifyOptionsZIP_215}
			for _, i := range share {
				c := &claims[i]
				s.keys.AddWithOptions(batch, c.Signer[:], s.appendSigned(nil, c), c.Signature[:], rules)
			}
			_, valid := batch.Verify(nil)
			for n, i := range share {
				forged[i] = !valid[n]
			}
		})
	}
	wg.Wait()
	return slices.Index(forged, true)
}
