package cli

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/node/api"
)

func nodeFlag() cli.Flag {
	return &cli.StringFlag{Name: "node", Usage: "ask the node `NAME`", DefaultText: "an honest one that advances"}
}

// withNode runs an action against one node's API, within the command's timeout.
func withNode(action func(context.Context, *cli.Context, *console, *run.Remote, *run.Entrance) error) func(*cli.Context, *console) error {
	return withDevnet(func(c *cli.Context, ui *console, remote *run.Remote) error {
		entrance, err := remote.Entrance(c.Context, c.String("out"), c.String("node"))
		if err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(c.Context, c.Duration("timeout"))
		defer cancel()
		err = action(ctx, c, ui, remote, entrance)
		var refusal *api.Error
		if errors.As(err, &refusal) && refusal.Status < http.StatusInternalServerError {
			return badInput(err)
		}
		return err
	})
}

func txCommand() *cli.Command {
	return &cli.Command{
		Name: "tx", Category: live, Usage: "send an operation, and wait until it is final",
		Description: examples("Accounts go by name or by key. A new name is a new account. Exits 1 if the operation fails,\nexpires, or is not final in time.",
			"tx --from wallet-1 --to wallet-2 --amount 50", "tx --from node-1 --stake 100", "tx --put colour=blue --no-wait"),
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "from", Usage: "the sender's `NAME`", DefaultText: "the first wallet"},
			&cli.StringFlag{Name: "to", Usage: "pay the `ACCOUNT`"},
			decimalFlag("amount", "pay `N` coins", "none"),
			decimalFlag("stake", "add `N` coins to the sender's stake", "none"),
			decimalFlag("unstake", "take `N` coins off the sender's stake", "none"),
			&cli.StringFlag{Name: "put", Usage: "set `KEY=VALUE` in the sender's data"},
			&cli.StringFlag{Name: "delete", Usage: "delete `KEY` from the sender's data"},
			decimalFlag("fee", "pay the producer `N` coins", "0"),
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

func tx(ctx context.Context, c *cli.Context, ui *console, remote *run.Remote, entrance *run.Entrance) error {
	r, err := request(c)
	if err != nil {
		return err
	}
	if wallets := entrance.Status.Accounts; r.From == "" && len(wallets) > 0 {
		r.From = wallets[0].Name
	}
	op, err := entrance.Client.Submit(ctx, r)
	if err != nil {
		return err
	}
	if err := remote.Sent(ctx, r, entrance.Node); err != nil {
		ui.notef("the operation was sent, but is not in scenario.yaml: %v", err)
	}
	asked, wait := entrance.Node, !c.Bool("no-wait")
	if wait {
		if op, err = entrance.Await(ctx, op); err != nil && !errors.Is(ctx.Err(), context.DeadlineExceeded) {
			return err
		}
	}
	answer := struct {
		api.Operation
		Node string `json:"node"`
	}{op, asked}
	err = result(ui, answer, func() {
		switch {
		case op.Outcome == api.Applied:
			ui.printf("final in slot %s, via %s: %s", op.Slot, asked, op.ID)
		case op.Outcome == api.Failed:
			ui.printf("final in slot %s, via %s, and failed, since %s: %s", op.Slot, asked, op.Reason, op.ID)
		case op.State == run.Expired:
			ui.printf("expired after period %d, via %s: %s", op.Expiry, asked, op.ID)
		case wait:
			ui.printf("not final in time, via %s: %s", asked, op.ID)
		default:
			ui.printf("%s, via %s: %s", op.State, asked, op.ID)
		}
	})
	if err == nil && wait && op.Outcome != api.Applied {
		err = exit(exitFailed)
	}
	return err
}

func accountCommand() *cli.Command {
	return &cli.Command{
		Name: "account", Category: live, ArgsUsage: "ACCOUNT", Usage: "show an account's balance, stake and data",
		Description: examples("ACCOUNT is a name or a key. The figures are those of the settled ledger.", "account wallet-1", "account node-2 --at 12.3 --json"),
		Flags:       []cli.Flag{&cli.StringFlag{Name: "at", Usage: "as of an executed `SLOT` or block id"}, nodeFlag(), outFlag(), timeoutFlag(), jsonFlag()},
		Action: with(1, 1, withNode(func(ctx context.Context, c *cli.Context, ui *console, _ *run.Remote, entrance *run.Entrance) error {
			a, err := entrance.Client.Account(ctx, c.Args().First(), c.String("at"))
			if err != nil {
				return err
			}
			answer := struct {
				api.Account
				Node string `json:"node"`
			}{a, entrance.Node}
			return result(ui, answer, func() {
				ui.printf("key        %s\nas of      slot %s, on %s\nbalance    %d\nstake      %d\nunbonding  %d", a.Key, a.Slot, entrance.Node, a.Balance, a.Stake, a.Unbonding)
				for _, key := range slices.Sorted(maps.Keys(a.Data)) {
					ui.printf("data       %q = %q", key, a.Data[key])
				}
			})
		})),
	}
}
