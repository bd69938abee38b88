package devnet

import (
	"context"
	"fmt"

	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/node/api"
)

// An Operation is an order from an account. Accounts go by name: a node's, a
// wallet's, or any other, whose key derives from the scenario's seed.
type Operation struct {
	From   string
	Action string // "transfer" if empty, or "set_data", "delete_data", "stake", "unstake"
	To     string // transfer
	Amount uint64 // transfer, stake, unstake
	Key    string // set_data, delete_data
	Value  string // set_data
	Fee    uint64
	Via    string // the node to send it to; empty for an honest one that advances
}

// An Account is what a key holds in the settled ledger.
type Account struct {
	Balance, Stake uint64
	Unbonding      uint64 // unstaked, and not yet released
	Data           map[string]string
}

// Submit sends an operation, and returns once it is final on that node and has
// had its effect. It fails as soon as the operation has expired for good.
// The operation is added to the run's scenario.yaml.
func (d *Devnet) Submit(ctx context.Context, o Operation) error {
	entrance, err := d.run.Entrance(ctx, o.Via)
	if err != nil {
		return err
	}
	if o.Action == "" {
		o.Action = api.Transfer
	}
	request := api.Request{From: o.From, Action: o.Action, To: o.To, Amount: o.Amount, Key: o.Key, Value: o.Value, Fee: o.Fee}
	op, err := entrance.Client.Submit(ctx, request)
	if err == nil {
		_ = d.run.Sent(ctx, request, entrance.Node) // it is on its way, even if no scenario can say it
		op, err = entrance.Await(ctx, op)
	}
	switch {
	case err != nil:
		return err
	case op.State == run.Expired:
		return fmt.Errorf("the operation expired after period %d, and no block kept it; %s was asked", op.Expiry, entrance.Node)
	case op.Outcome != api.Applied:
		return fmt.Errorf("the operation is final in slot %s, and failed: %s", op.Slot, op.Reason)
	}
	return nil
}

// Account returns an account, by name or by key, from an honest node that advances.
func (d *Devnet) Account(ctx context.Context, account string) (Account, error) {
	entrance, err := d.run.Entrance(ctx, "")
	if err != nil {
		return Account{}, err
	}
	a, err := entrance.Client.Account(ctx, account, "")
	return Account{Balance: a.Balance, Stake: a.Stake, Unbonding: a.Unbonding, Data: a.Data}, err
}
