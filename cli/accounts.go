package cli

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/session"
	"github.com/cliquenet/cliquenet/node/api"
)

func nodeFlag() cli.Flag {
	return &cli.StringFlag{Name: "node", Usage: "ask the node `NAME`", DefaultText: "the first honest one that is up"}
}

// withNode runs an action against one node's API, within the command's timeout.
func withNode(action func(context.Context, *cli.Context, *console, api.Client, session.Status) error) func(*cli.Context, *console) error {
	return func(c *cli.Context, ui *console) error {
		remote, err := attach(c)
		if err != nil {
			return err
		}
		client, status, err := remote.Client(c.Context, c.String("node"))
		if err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(c.Context, c.Duration("timeout"))
		defer cancel()
		err = action(ctx, c, ui, client, status)
		var refusal *api.Error
		if errors.As(err, &refusal) && refusal.Status < http.StatusInternalServerError {
			return badInput(err)
		}
		return err
	}
}

func txCommand() *cli.Command {
	return &cli.Command{
		Name: "tx", Category: live, Usage: "send an operation, and wait until it is final",
		Description: examples("Accounts go by name or by key. A new name is a new account. Exits 1 if the operation fails,\nor is not final in time.",
			"tx --from wallet-1 --to wallet-2 --amount 50", "tx --from node-1 --stake 100", "tx --put colour=blue --no-wait"),
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "from", Usage: "the sender's `NAME`", DefaultText: "the first wallet"},
			&cli.StringFlag{Name: "to", Usage: "pay the `ACCOUNT`"},
			&cli.Uint64Flag{Name: "amount", Base: 10, Usage: "pay `N` coins", DefaultText: "none"},
			&cli.Uint64Flag{Name: "stake", Base: 10, Usage: "add `N` coins to the sender's stake", DefaultText: "none"},
			&cli.Uint64Flag{Name: "unstake", Base: 10, Usage: "take `N` coins off the sender's stake", DefaultText: "none"},
			&cli.StringFlag{Name: "put", Usage: "set `KEY=VALUE` in the sender's data"},
			&cli.StringFlag{Name: "delete", Usage: "delete `KEY` from the sender's data"},
			&cli.Uint64Flag{Name: "fee", Base: 10, Usage: "pay the producer `N` coins"},
			&cli.BoolFlag{Name: "no-wait", Usage: "return once the node has taken it"},
			nodeFlag(), outFlag(), timeoutFlag(), jsonFlag(),
		},
		Action: with(0, 0, withNode(tx)),
	}
}

func request(c *cli.Context) (r api.Request, err error) {
	r.From, r.Fee = c.String("from"), c.Uint64("fee")
	chosen := slices.DeleteFunc([]string{"to", "stake", "unstake", "put", "delete"}, func(flag string) bool { return !c.IsSet(flag) })
	if len(chosen) != 1 || c.IsSet("to") != c.IsSet("amount") {
		return r, badInputf("say what to do, with one of: --to ACCOUNT --amount N, --stake N, --unstake N, --put KEY=VALUE, --delete KEY")
	}
	switch chosen[0] {
	case "to":
		r.Action, r.To, r.Amount = api.Transfer, c.String("to"), c.Uint64("amount")
	case "stake":
		r.Action, r.Amount = api.Stake, c.Uint64("stake")
	case "unstake":
		r.Action, r.Amount = api.Unstake, c.Uint64("unstake")
	case "delete":
		r.Action, r.Key = api.DeleteData, c.String("delete")
	default:
		var ok bool
		r.Action = api.SetData
		if r.Key, r.Value, ok = strings.Cut(c.String("put"), "="); !ok {
			return r, badInputf("--put takes KEY=VALUE")
		}
	}
	return r, nil
}

func tx(ctx context.Context, c *cli.Context, ui *console, client api.Client, status session.Status) error {
	r, err := request(c)
	if err != nil {
		return err
	}
	if r.From == "" && len(status.Accounts) > 0 {
		r.From = status.Accounts[0].Name
	}
	op, err := client.Submit(ctx, r)
	if err != nil {
		return err
	}
	wait := !c.Bool("no-wait")
	if wait {
		latest, err := client.Operation(ctx, op.ID.String(), c.Duration("timeout"))
		var refusal *api.Error
		switch {
		case err == nil:
			op = latest
		case errors.As(err, &refusal) && refusal.Status == http.StatusNotFound:
			op.State = "expired"
		case !errors.Is(ctx.Err(), context.DeadlineExceeded):
			return err
		}
	}
	good := op.Outcome == api.Applied || !wait
	err = result(ui, op, func() {
		switch {
		case op.Outcome == api.Applied:
			ui.printf("final in slot %s: %s", op.Slot, op.ID)
		case op.Outcome == api.Failed:
			ui.printf("final in slot %s, and failed, since %s: %s", op.Slot, op.Reason, op.ID)
		case wait:
			ui.printf("not final in time: %s", op.ID)
		default:
			ui.printf("%s: %s", op.State, op.ID)
		}
	})
	if err == nil && !good {
		err = exit(exitFailed)
	}
	return err
}

func accountCommand() *cli.Command {
	return &cli.Command{
		Name: "account", Category: live, ArgsUsage: "ACCOUNT", Usage: "show an account's balance, stake and data",
		Description: examples("ACCOUNT is a name or a key. The figures are those of the settled ledger.", "account wallet-1", "account node-2 --at 12.3 --json"),
		Flags:       []cli.Flag{&cli.StringFlag{Name: "at", Usage: "as of an executed `SLOT` or block id"}, nodeFlag(), outFlag(), timeoutFlag(), jsonFlag()},
		Action: with(1, 1, withNode(func(ctx context.Context, c *cli.Context, ui *console, client api.Client, _ session.Status) error {
			a, err := client.Account(ctx, c.Args().First(), c.String("at"))
			if err != nil {
				return err
			}
			return result(ui, a, func() {
				ui.printf("key        %s\nas of      slot %s\nbalance    %d\nstake      %d\nunbonding  %d", a.Key, a.Slot, a.Balance, a.Stake, a.Unbonding)
				for _, key := range slices.Sorted(maps.Keys(a.Data)) {
					ui.printf("data       %q = %q", key, a.Data[key])
				}
			})
		})),
	}
}
