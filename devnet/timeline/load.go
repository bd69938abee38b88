package timeline

import (
	"math/rand/v2"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// maxBatch bounds the signing between two looks at the timeline. Load that the
// machine cannot sign in time is dropped, not queued.
const maxBatch = 4096

// load makes transfers between the sender accounts at a steady rate.
type load struct {
	tps      float64
	params   *chain.Params
	senders  []*chain.Signer
	random   *rand.PCG
	interval time.Duration
	next     time.Duration
	made     uint64
	batches  int
}

func newLoad(p *scenario.Plan, domain chain.Domain) *load {
	l := &load{tps: p.TPS, params: &p.Params, random: rand.NewPCG(p.Seed, 0x6c6f6164), next: consensus.Never}
	for _, a := range p.Accounts {
		if a.Role == scenario.Sender {
			l.senders = append(l.senders, chain.NewSigner(chain.SecretFor(p.Seed, a.Name), domain))
		}
	}
	if l.tps > 0 {
		l.interval = max(time.Millisecond, min(p.Params.Period/10, time.Duration(float64(time.Second)*maxBatch/4/max(l.tps, 1))))
	}
	return l
}

func (l *load) skipTo(at time.Duration) {
	if l.tps > 0 {
		l.next, l.made = at+l.interval, uint64(at.Seconds()*l.tps)
	}
}

// due returns the operations that are due, and how many more there was no time to sign.
func (l *load) due(now time.Duration) (operations []*chain.Operation, dropped int) {
	total := max(l.made, uint64(now.Seconds()*l.tps))
	operations = make([]*chain.Operation, min(total-l.made, maxBatch))
	dropped = int(total-l.made) - len(operations)
	expiry := uint32(l.params.SlotAtTime(now).Period()) + uint32(l.params.OperationLifetime+1)/2
	pick := func() *chain.Signer { return l.senders[l.random.Uint64()%uint64(len(l.senders))] }
	for i := range operations {
		operations[i] = pick().Operation(chain.Order{
			Action: chain.Transfer, To: pick().Key, Amount: 1, Fee: 1, Expiry: expiry, Nonce: l.made + uint64(i),
		})
	}
	l.next, l.made = now.Truncate(l.interval)+l.interval, total
	if len(operations) > 0 {
		l.batches++
	}
	return operations, dropped
}
