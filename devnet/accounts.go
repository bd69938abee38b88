package devnet

import (
	"context"
	"fmt"
	"time"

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
	Via    string // the node to send it to; empty for the first honest one that runs
}

// An Account is what a key holds in the settled ledger.
type Account struct {
	Balance, Stake uint64
	Unbonding      uint64 // unstaked, and not yet released
	Data           map[string]string
}

// Submit sends an operation, and returns once it is final on that node and has
// had its effect.
func (d *Devnet) Submit(ctx context.Context, o Operation) error {
	client, err := d.session.Client(ctx, o.Via)
	if err != nil {
		return err
	}
	if o.Action == "" {
		o.Action = api.Transfer
	}
	op, err := client.Submit(ctx, api.Request{From: o.From, Action: o.Action, To: o.To, Amount: o.Amount, Key: o.Key, Value: o.Value, Fee: o.Fee})
	for id := op.ID.String(); err == nil && op.State != api.Final; {
		op, err = client.Operation(ctx, id, time.Minute)
	}
	if err == nil && op.Outcome != api.Applied {
		err = fmt.Errorf("the operation is final in slot %s, and failed: %s", op.Slot, op.Reason)
	}
	return err
}

// Account returns an account, by name or by key, from the first honest node that runs.
func (d *Devnet) Account(ctx context.Context, account string) (Account, error) {
	client, err := d.session.Client(ctx, "")
	if err != nil {
		return Account{}, err
	}
	a, err := client.Account(ctx, account, "")
	return Account{Balance: a.Balance, Stake: a.Stake, Unbonding: a.Unbonding, Data: a.Data}, err
}
