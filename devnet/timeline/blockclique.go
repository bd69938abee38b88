package timeline

import (
	"math/rand/v2"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/ledger"
	"github.com/cliquenet/cliquenet/topology"
)

// Validators is how running nodes of Blockclique are reached.
type Validators interface {
	Submit(node int, operations []*chain.Operation)
	Account(node int, key chain.PublicKey) (ledger.Account, error)
	Metric(node int, name string) (float64, error)
	// Producer returns the name of the key that a node draws for a slot.
	Producer(node int, slot chain.Slot) (string, error)
}

type blockclique struct {
	Validators
	plan    *scenario.Plan
	domain  chain.Domain
	senders []*chain.Signer
	random  *rand.PCG
	stakes  map[string]stakeChange // by key
}

// A stakeChange is the last operation sent for a key, which may not have been executed yet.
type stakeChange struct {
	seen, target uint64 // the settled stake then, and the stake asked for
	expiry       uint32
}

// Blockclique returns the client of a plan's validators.
func Blockclique(p *scenario.Plan, domain chain.Domain, nodes Validators) Client {
	b := &blockclique{Validators: nodes, plan: p, domain: domain, random: rand.NewPCG(p.Seed, 0x6c6f6164), stakes: map[string]stakeChange{}}
	for _, a := range p.Accounts {
		if a.Role == scenario.Sender {
			b.senders = append(b.senders, chain.NewSigner(chain.SecretFor(p.Seed, a.Name), domain))
		}
	}
	return b
}

func (b *blockclique) batch(operations ...*chain.Operation) Batch {
	return Batch{len(operations), record.MarkOf(operations[0].ID), func(node int) { b.Submit(node, operations) }}
}

// Load makes transfers between the sender accounts.
func (b *blockclique) Load(now time.Duration, first uint64, count int) Batch {
	expiry := uint32(b.plan.Params.SlotAtTime(now).Period()) + uint32(b.plan.Params.OperationLifetime+1)/2
	pick := func() *chain.Signer { return b.senders[b.random.Uint64()%uint64(len(b.senders))] }
	operations := make([]*chain.Operation, count)
	for i := range operations {
		operations[i] = pick().Operation(chain.Order{
			Action: chain.Transfer, To: pick().Key, Amount: 1, Fee: 1, Expiry: expiry, Nonce: first + uint64(i),
		})
	}
	return b.batch(operations...)
}

func (b *blockclique) Stake(now time.Duration, f *faults.Fault, node, asking int) (Batch, error) {
	name, period := b.plan.Nodes[node].Key, b.plan.Params.SlotAtTime(now).Period()
	signer := chain.NewSigner(chain.SecretFor(b.plan.Seed, name), b.domain)
	account, err := b.Account(asking, signer.Key)
	current := account.Stake
	if last, ok := b.stakes[name]; ok && last.seen == account.Stake && period <= uint64(last.expiry) {
		current = last.target
	}
	if err != nil || current == f.Amount {
		return Batch{}, err
	}
	order := chain.Order{
		Action: chain.Stake, Amount: f.Amount - current, Nonce: uint64(f.At),
		Expiry: uint32(period) + uint32(b.plan.Params.OperationLifetime),
	}
	if f.Amount < current {
		order.Action, order.Amount = chain.Unstake, current-f.Amount
	}
	b.stakes[name] = stakeChange{account.Stake, f.Amount, order.Expiry}
	return b.batch(signer.Operation(order)), nil
}

func (b *blockclique) Tx(now time.Duration, f *faults.Fault, nonce uint64) Batch {
	order := *f.Order
	order.Nonce, order.Expiry = nonce, uint32(b.plan.Params.SlotAtTime(now).Period())+uint32(b.plan.Params.OperationLifetime)
	return b.batch(chain.NewSigner(chain.SecretFor(b.plan.Seed, f.Sender), b.domain).Operation(order))
}

// maxAhead bounds the slots that a pick of the producer asks about, while the timeline waits.
const maxAhead = 256

// Role asks for the draws, which follow the stakes. They are known to the end of the next epoch.
func (b *blockclique) Role(_ string, at time.Duration, among topology.Set, asking int) (found topology.Set) {
	params := &b.plan.Params
	now := params.SlotAtTime(at)
	slot := max(params.Next(now), chain.SlotAt(1, 0))
	for n := 0; found == nil && n < maxAhead && params.EpochOf(slot) <= params.EpochOf(now)+1; n, slot = n+1, params.Next(slot) {
		key, err := b.Producer(asking, slot)
		if err != nil {
			return nil
		}
		for _, node := range among {
			if b.plan.Nodes[node].Key == key {
				found = append(found, node)
			}
		}
	}
	return found
}

// Balance takes an account's name, or its key in hexadecimal.
func (b *blockclique) Balance(node int, name string) (float64, error) {
	var key chain.PublicKey
	if key.UnmarshalText([]byte(name)) != nil {
		key = chain.SecretFor(b.plan.Seed, name).Public()
	}
	account, err := b.Account(node, key)
	return float64(account.Balance), err
}
