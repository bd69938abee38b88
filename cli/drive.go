package cli

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func faultCommand() *cli.Command {
	return &cli.Command{
		Name: "fault", Category: live, ArgsUsage: "FAULT", Usage: "apply a fault now",
		Description: examples("FAULT is written as in the scenario file. It lasts until heal, unless it has a for or an until.\nWith when or every it is armed, and the command returns at once.",
			"fault 'partition: [[node-1, node-2], [node-3, node-4]]'", "fault 'crash: node-1, for: 2s'", "fault 'link: {between: [all, all], delay: 100ms}'",
			"fault 'when: {produces: node-1}, after: 5ms, for: 1s, crash: node-1'"),
		Flags: []cli.Flag{outFlag(), jsonFlag()},
		Action: with(1, 1, withDevnet(func(c *cli.Context, ui *console, remote *run.Remote) error {
			f, err := remote.Fault(c.Context, c.Args().First())
			if err != nil {
				return err
			}
			return result(ui, f, func() {
				if f.ID == 0 {
					ui.printf("armed at %s: %s", clock(f.AtMS), f.Fault)
					return
				}
				ui.printf("fault %d at %s: %s", f.ID, clock(f.AtMS), f.Fault)
			})
		})),
	}
}

func healCommand() *cli.Command {
	return &cli.Command{
		Name: "heal", Category: live, ArgsUsage: "[ID|KIND|NAME...]", Usage: "end faults",
		Description: examples("Ends every fault in force, or those with the given ids, kinds or names,\nand cancels those that are armed or repeating.", "heal", "heal 2", "heal partition"),
		Flags:       []cli.Flag{outFlag(), jsonFlag()},
		Action: with(0, math.MaxInt, withDevnet(func(c *cli.Context, ui *console, remote *run.Remote) error {
			var which []string
			for _, word := range c.Args().Slice() {
				if id, err := parseWhole(word, math.MaxInt); err == nil {
					word = fmt.Sprint(id)
				}
				which = append(which, strings.ToLower(word))
			}
			healed, err := remote.Heal(c.Context, which)
			if err != nil {
				return err
			}
			return result(ui, healed, func() {
				for _, f := range healed {
					if f.Armed {
						ui.printf("cancelled: %s", f.Fault)
					} else {
						ui.printf("healed %d at %s: %s", f.ID, clock(f.UntilMS), f.Fault)
					}
				}
				if len(healed) == 0 {
					ui.printf("no fault is in force")
				}
			})
		})),
	}
}

// timeoutFlag also takes periods: those of the devnet that --out names.
func timeoutFlag() cli.Flag {
	value := &timeValue{length: time.Minute, takesPeriods: true}
	return &cli.GenericFlag{Name: "timeout", Usage: "give up after this `TIME`", Value: value, Action: func(c *cli.Context, _ any) error {
		if value.periods == "" {
			return nil
		}
		r, err := record.Open(c.String("out"))
		if err == nil {
			value.length, err = scenario.ParseTime(value.periods, r.Plan.Params.Period)
		}
		return badInput(err)
	}}
}

func waitCommand() *cli.Command {
	return &cli.Command{
		Name: "wait", Category: live, ArgsUsage: "EXPECTATION", Usage: "wait until an expectation holds, or an event happens",
		Description: examples("EXPECTATION is written as in the scenario file; advances, stalls, within and events count from now.\nExits 1 if it does not hold in time.",
			"wait 'advances: all' --timeout 20s", "wait 'stalls: all'", "wait 'produces: node-1, within: 5s'", "wait 'balance: {account: wallet-2, min: 1000050}'"),
		Flags: []cli.Flag{outFlag(), timeoutFlag(), jsonFlag()},
		Action: with(1, 1, withDevnet(func(c *cli.Context, ui *console, remote *run.Remote) error {
			check, err := remote.Wait(c.Context, c.Args().First(), c.Duration("timeout"))
			if err != nil {
				return err
			}
			if err := result(ui, check, func() { showCheck(ui, check, 0) }); err != nil || check.OK {
				return err
			}
			return exit(exitFailed)
		})),
	}
}
