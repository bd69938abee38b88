package scenario

import (
	"slices"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
)

// A Stake fault brings each node's stake to Amount.
type Stake struct {
	Node   Selector `yaml:"node" strict:"required" doc:"The nodes to act on."`
	Amount int      `yaml:"amount" strict:"required" doc:"The new stake."`
}

func init() {
	register("stake", faultKind{
		instant: true,
		keys:    map[string]key{"Stake.amount": ranged(0, chain.MaxAmount)},
		resolve: func(r *resolver, at path, in Fault, f *faults.Fault) {
			f.Nodes, f.Restakes = r.nodes(at.key("node"), in.Stake.Node), true
			f.Amount = r.amount(at.key("amount"), &in.Stake.Amount, 0, chain.MaxAmount)
		},
		turn: 9, weight: 8,
		draw: drawStake,
		vain: vainStake,
	})
}

// drawStake changes an honest key's stake, if the faulty ones stay tolerable.
func drawStake(d *Dice, f *Fault) {
	name := d.Plan.Accounts[d.Below(len(d.Stakes))].Name
	old, amount := d.Stakes[name], d.Below(5)*max(d.Stakes[name], 2)/2
	if slices.Contains(d.Faulty, name) {
		return
	}
	if d.Stakes[name] = min(old, amount); !d.Tolerable(d.Faulty) {
		d.Stakes[name] = old
		return
	}
	f.Stake = &Stake{Node: Selector{name}, Amount: amount}
}

func vainStake(p *Plan, f *faults.Fault) string {
	for i := range p.Faults {
		if other := &p.Faults[i]; other != f && other.Restakes {
			return ""
		}
	}
	for _, n := range f.Nodes {
		if !p.Honest(n) || !slices.ContainsFunc(p.Accounts, func(a Account) bool { return a.Name == p.Nodes[n].Key && a.Stake == f.Amount }) {
			return ""
		}
	}
	return "its nodes have that stake already"
}
