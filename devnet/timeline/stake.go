package timeline

import (
	"github.com/cliquenet/cliquenet/node/chain"
)

// A stakeChange is the last operation sent for a key, which may not have been executed yet.
type stakeChange struct {
	seen, target uint64 // the settled stake then, and the stake asked for
	expiry       uint32
}

// stake sends the operations of a stake fault. It reports false if no node
// could be asked, and then the fault is tried again a period later.
func (d *Director) stake(index int) bool {
	f := &d.plan.Faults[index]
	period := d.plan.Params.SlotAtTime(d.stage.Now()).Period()
	for _, n := range f.Nodes {
		via, ok := n, d.Available(n)
		if !ok {
			if via, ok = d.entrance(n); !ok {
				return false
			}
		}
		name := d.plan.Nodes[n].Key
		signer := chain.NewSigner(chain.SecretFor(d.plan.Seed, name), d.client.domain)
		account, err := d.client.Account(via, signer.Key)
		if err != nil {
			return false
		}
		current := account.Stake
		if last, ok := d.stakes[name]; ok && last.seen == account.Stake && period <= uint64(last.expiry) {
			current = last.target
		}
		if current == f.Amount {
			continue
		}
		order := chain.Order{
			Action: chain.Stake, Amount: f.Amount - current, Nonce: uint64(f.At),
			Expiry: uint32(period) + uint32(d.plan.Params.OperationLifetime),
		}
		if f.Amount < current {
			order.Action, order.Amount = chain.Unstake, current-f.Amount
		}
		d.hit(index, n)
		d.stakes[name] = stakeChange{account.Stake, f.Amount, order.Expiry}
		d.submit(via, []*chain.Operation{signer.Operation(order)}, 0)
	}
	return true
}
