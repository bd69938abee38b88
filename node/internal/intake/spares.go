package intake

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

// Each neighbour makes its own certificate, of other votes, and one is enough. So of
// those in one batch, the first is verified and the rest are spares, in case the
// machine refuses it.
type spare struct {
	from         int
	certificates []*chain.Certificate
}

func (in *Intake) setAside(r raw, m *chain.Message, s *sifting) {
	var certificates []*chain.Certificate
	m.Certificates = slices.DeleteFunc(m.Certificates, func(c *chain.Certificate) bool {
		identity := chain.Ref{Slot: c.Slot, ID: c.Block.ID}
		second := s.offered[identity] && !r.again
		if s.offered[identity] = true; second {
			certificates = append(certificates, c)
		}
		return second
	})
	if certificates != nil {
		in.mu.Lock()
		defer in.mu.Unlock()
		in.spares = append(in.spares, spare{r.from, certificates})
	}
}

// Settled says that Certified has been called for all the arrivals that were
// taken. The spares that are still needed then join the queue again.
func (in *Intake) Settled() {
	in.mu.Lock()
	spares := in.spares
	in.spares = nil
	in.mu.Unlock()
	for _, s := range spares {
		needed := slices.DeleteFunc(s.certificates, func(c *chain.Certificate) bool { return in.sieve.knowsCertificate(c.Slot, c.Block) })
		if len(needed) > 0 {
			in.put(s.from, (&chain.Message{Certificates: needed}).Append(nil), true)
		}
	}
}
