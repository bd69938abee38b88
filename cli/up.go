package cli

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func outFlag() cli.Flag {
	return &cli.StringFlag{Name: "out", Value: filepath.Join(record.Home, "devnet"), EnvVars: []string{"CLIQUENET_OUT"}, Usage: "the devnet's `DIR`"}
}

func attach(c *cli.Context) (*run.Remote, error) {
	return run.Attach(c.Context, c.String("out"))
}

// withDevnet runs an action against the devnet that --out names.
func withDevnet(action func(*cli.Context, *console, *run.Remote) error) func(*cli.Context, *console) error {
	return func(c *cli.Context, ui *console) error {
		remote, err := attach(c)
		if err != nil {
			return err
		}
		return action(c, ui, remote)
	}
}

func upCommand() *cli.Command {
	return &cli.Command{
		Name: "up", Category: live, ArgsUsage: "[SCENARIO]", Usage: "start a devnet that stays up in the background",
		Description: examples("Returns when the devnet is ready. The scenario's load and timeline play, and its duration is\nignored. On a stopped devnet's directory, the chain resumes.",
			"up healthy", "up --out net   # resume"),
		Flags: processFlags(outFlag()), BashComplete: completeFixtures, Action: with(0, 1, up),
	}
}

func up(c *cli.Context, ui *console) (err error) {
	if _, err := kubeTarget(c); err != nil {
		return err
	}
	options := runOptions(c, ui)
	options.OpenEnded = true
	resumes := record.Mode(options.Dir) == record.Real
	var s *scenario.Scenario
	if !resumes || c.NArg() > 0 || c.IsSet("seed") || c.IsSet("set") {
		var plan *scenario.Plan
		if s, plan, err = loadScenario(c); err != nil {
			return err
		}
		warnOfMisfit(c, ui, plan)
	} else if options.Kube != nil {
		s, _, _ = loadScenario(c) // nothing resumes in a cluster, but a start that failed may be tried again
	} else if r, err := record.Open(options.Dir); err == nil {
		warnOfMisfit(c, ui, r.Plan)
	}
	resumes = resumes && options.Kube == nil
	b, err := run.Spawn(c.Context, s, options)
	if err != nil {
		return err
	}
	remote, err := run.Attach(c.Context, b.Dir)
	if err != nil {
		return err
	}
	status, err := remote.Status(c.Context)
	if err == nil {
		err = b.Detach()
	}
	if err != nil {
		return err
	}
	return result(ui, status, func() {
		if resumes && status.Programs {
			ui.printf("Resumed the devnet in %s.", options.Dir)
		} else if resumes {
			ui.printf("Resumed the chain in %s.", options.Dir)
		}
		showStatus(ui, &status)
		if status.Programs {
			ui.printf("\nReady in %s. Run a command beside a node with cliquenet exec. End it with cliquenet down.", clock(status.ReadyMS))
			return
		}
		rows := []string{"\nACCOUNT\tGENESIS BALANCE\tKEY"}
		for _, a := range status.Accounts {
			rows = append(rows, fmt.Sprintf("%s\t%d\t%s", a.Name, a.Balance, a.Key))
		}
		ui.table(abridge(rows))
		ui.printf("\nReady in %s. The API's token is in %s. End it with cliquenet down.", clock(status.ReadyMS), filepath.Join(record.Shorten(b.Dir), record.TokenFile))
	})
}

func downCommand() *cli.Command {
	return &cli.Command{
		Name: "down", Category: live, Usage: "stop a devnet, and judge it",
		Description: examples("Writes the same directory as run, with the faults made by hand added to scenario.yaml.", "down", "down --out net --json"),
		Flags:       []cli.Flag{outFlag(), jsonFlag()}, Action: with(0, 0, down),
	}
}

func down(c *cli.Context, ui *console) error {
	var outcome *run.Result
	remote, err := attach(c)
	if err == nil {
		outcome, err = remote.Stop(c.Context)
	}
	news := true
	if stopped(c, err) {
		// Its nodes died with its supervisor, so there is nothing to signal.
		outcome, news, err = run.Conclude(c.String("out"))
	}
	if err != nil {
		return err
	}
	if !news {
		return result(ui, outcome.Summary, func() { ui.printf("The devnet in %s is already down.", c.String("out")) })
	}
	return conclude(ui, outcome)
}

// stopped reports whether an order failed because the devnet is down, or went down before it answered.
func stopped(c *cli.Context, err error) bool {
	return errors.Is(err, run.ErrStopped) || errors.Is(err, run.ErrNoAnswer) && !record.Live(c.String("out"))
}

func statusCommand() *cli.Command {
	return &cli.Command{
		Name: "status", Category: live, Usage: "show the nodes, how far they are and the faults in force",
		Description: examples("With --watch and --json, prints one line a second.", "status", "status --watch"),
		Flags:       []cli.Flag{outFlag(), &cli.BoolFlag{Name: "watch", Usage: "refresh every second until the devnet stops"}, jsonFlag()},
		Action:      with(0, 0, status),
	}
}

func status(c *cli.Context, ui *console) error {
	for tick := time.Tick(time.Second); ; {
		var s run.Status
		remote, err := attach(c)
		if err == nil {
			s, err = remote.Status(c.Context)
		}
		if stopped(c, err) {
			s, err = run.StoppedStatus(c.String("out"))
		}
		if err != nil {
			return err
		}
		if c.Bool("watch") && !ui.json && terminalWidth(ui.out) > 0 {
			fmt.Fprint(ui.out, "\x1b[H\x1b[2J")
		}
		if err := result(ui, s, func() { showStatus(ui, &s) }); err != nil || !c.Bool("watch") || !s.Running {
			return err
		}
		select {
		case <-tick:
		case <-c.Done():
			return c.Err()
		}
	}
}

func showStatus(ui *console, s *run.Status) {
	if s.Running {
		ui.printf("%s is up, at %s; live report at %s\n", s.Name, clock(s.NowMS), s.URL)
	} else {
		ui.printf("%s is down; it stopped at %s\n", s.Name, clock(s.NowMS))
	}
	if s.Cause != "" {
		ui.printf("cause: %s\n", s.Cause)
	}
	if s.Waiting != "" {
		ui.printf("%s\n", s.Waiting)
	}
	rows := []string{"NODE\tSTATE\tPID\tFINAL\tSETTLED\tAPI"}
	if s.Programs {
		rows[0] = "NODE\tSTATE\tPID\tHEIGHT\tADDRESS\tPORTS"
	}
	if s.Nodes[0].Host != "" {
		rows[0] += "\tHOST\tPOD"
	}
	for _, n := range s.Nodes {
		state, pid := "up", fmt.Sprint(n.PID)
		if n.Paused {
			state = "paused"
		} else if !n.Running {
			state, pid = "down", "-"
		}
		rest := fmt.Sprintf("%s\t%s", n.Settled, n.API)
		if s.Programs {
			rest = n.IP + "\t"
			for _, name := range slices.Sorted(maps.Keys(n.Ports)) {
				rest += name + "=" + n.Ports[name] + " "
			}
		}
		if n.Host != "" {
			rest += "\t" + n.Host + "\t" + n.Pod
		}
		if n.Leading {
			state += ", leads"
		}
		rows = append(rows, fmt.Sprintf("%s\t%s\t%s\t%d\t%s", n.Name, state, pid, n.FinalBlocks, rest))
	}
	ui.table(rows)
	if len(s.Faults) > 0 {
		rows = []string{"\nID\tSINCE\tUNTIL\tFAULT"}
		for _, f := range s.Faults {
			until := "healed"
			if f.UntilMS > 0 {
				until = clock(f.UntilMS)
			}
			rows = append(rows, fmt.Sprintf("%d\t%s\t%s\t%s", f.ID, clock(f.AtMS), until, f.Fault))
		}
		ui.table(rows)
	}
	if len(s.Armed) > 0 {
		rows = []string{"\nSINCE\tARMED"}
		for _, f := range s.Armed {
			rows = append(rows, clock(f.AtMS)+"\t"+f.Fault)
		}
		ui.table(rows)
	}
}
