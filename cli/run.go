package cli

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"runtime/debug"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/batch"
	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
)

func processFlags(more ...cli.Flag) []cli.Flag {
	return scenarioFlags(slices.Concat(more, []cli.Flag{
		&cli.BoolFlag{Name: "pprof", Usage: "serve /debug/pprof/ on each node's API"},
		&cli.BoolFlag{Name: "no-recording", Usage: "do not record the nodes' inputs, which replay needs"},
	}, kubeFlags())...)
}

func runOptions(c *cli.Context, ui *console) run.Options {
	target, _ := kubeTarget(c) // the command has checked it
	return run.Options{
		Dir: c.String("out"), Pprof: c.Bool("pprof"), NoRecording: c.Bool("no-recording"), Kube: target,
		Waiting: func(text string) { ui.notef("%s", text) },
	}
}

func runCommand() *cli.Command {
	return &cli.Command{
		Name: "run", Category: scenarios, ArgsUsage: "[SCENARIO...]", Usage: "start a devnet, play its timeline, judge it and tear it down",
		Description: examples(fmt.Sprintf("SCENARIO is a file, a fixture or a directory of files, and devnet.yaml if left out.\n"+
			"Each runs with every seed and every combination of swept values, up to %d runs.", batch.MaxRuns),
			"run", "run split-and-heal --sim", "run my.yaml --seed 3 --set protocol.period=500ms --out out",
			"run scenarios/ --sim --seeds 1..20", "run liveness-sweep --sim --sweep protocol.threshold=51,67 --sweep nodes.silent.stake=0..200:50"),
		Flags: processFlags(
			&cli.StringFlag{Name: "out", Usage: "write the run to `DIR`", DefaultText: "a new one in " + record.Home + "/runs"},
			&cli.BoolFlag{Name: "sim", Usage: "simulate in virtual time, without processes"},
			&cli.BoolFlag{Name: "keep", Usage: "leave the devnet up if it fails"},
			&cli.StringSliceFlag{Name: "seeds", Usage: "run once with each seed in `LIST`, such as 1..20 or 3,7"},
			&cli.StringSliceFlag{Name: "sweep", Usage: "run once with each value in `KEY=V1,V2`, such as protocol.threshold=51,67"},
			countFlag("jobs", 0, "make at most `N` runs at once", "as many as fit the machine")),
		BashComplete: completeFixtures, Action: with(0, math.MaxInt, runScenarios),
	}
}

func runScenarios(c *cli.Context, ui *console) error {
	if c.Bool("sim") && c.Bool("keep") {
		return badInputf("--keep needs processes to keep, and --sim has none; leave one of them out")
	}
	if _, err := kubeTarget(c); err != nil {
		return err
	}
	if c.IsSet("jobs") && c.Int("jobs") == 0 {
		return badInputf("--jobs 0 would run nothing; write 1 or more, or leave it out")
	}
	if c.NArg() <= 1 && !c.IsSet("seeds") && !c.IsSet("sweep") && !batch.IsDirectory(c.Args().First()) {
		s, _, err := loadScenario(c)
		if err != nil {
			return err
		}
		return runOne(c, ui, s)
	}
	b, err := listRuns(c, ui)
	switch {
	case err != nil:
		return badInput(err)
	case len(b.Runs) == 1:
		return runOne(c, ui, b.Runs[0].Scenario())
	}
	return runMany(c, ui, b)
}

func runOne(c *cli.Context, ui *console, s *scenario.Scenario) error {
	plan, err := scenario.Resolve(s)
	if err != nil {
		return badInput(err)
	}
	if c.Bool("sim") && c.Bool("kube") {
		return badInputf("one simulation is one process, which a cluster makes no faster; leave out --sim or --kube, or make many runs with --seeds")
	}
	var outcome *run.Result
	kept := false
	if c.Bool("sim") {
		if len(plan.Nodes) > 500 && os.Getenv("GOGC") == "" {
			debug.SetGCPercent(50) // gigabytes are live, and the default would double them
		}
		due := every(100 * time.Millisecond)
		outcome, err = run.Simulate(c.Context, s, c.String("out"), func(now, end time.Duration) {
			if due() {
				ui.progress(now.Seconds()/end.Seconds(), "%s of %s simulated", clock(now.Milliseconds()), clock(end.Milliseconds()))
			}
		})
	} else {
		for _, w := range envelope.Assess(plan).Warnings {
			ui.notef("warning: %s", w)
		}
		warnOfMisfit(c, ui, plan)
		if c.Bool("keep") {
			outcome, kept, err = runAndKeep(c, ui, s)
		} else {
			outcome, err = runHere(c, ui, s)
		}
	}
	if outcome == nil || outcome.Deleted && !ui.json {
		return err
	}
	verdict := conclude(ui, outcome)
	if kept {
		out := "--out " + record.Quote(record.Shorten(outcome.Dir))
		ui.notef("The devnet is still up. Look at it with cliquenet status %s, and end it with cliquenet down %[1]s", out)
	}
	if err != nil {
		return err
	}
	return verdict
}

// warnOfMisfit says so if real nodes are about to run on a machine that is too small for them.
func warnOfMisfit(c *cli.Context, ui *console, plan *scenario.Plan) {
	if !c.Bool("kube") {
		for _, w := range batch.ThisMachine().Misfit(plan) {
			ui.notef("warning: %s", w)
		}
	}
}

func runHere(c *cli.Context, ui *console, s *scenario.Scenario) (*run.Result, error) {
	d, err := run.Start(c.Context, s, runOptions(c, ui))
	if err != nil {
		return nil, err
	}
	defer d.Drain()
	narrate(c.Context, ui, d.Status, d.Ended())
	return d.Stop()
}

func runAndKeep(c *cli.Context, ui *console, s *scenario.Scenario) (outcome *run.Result, kept bool, err error) {
	b, err := run.Spawn(c.Context, s, runOptions(c, ui))
	if err != nil {
		return nil, false, err
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		outcome, kept, err = b.Keep(c.Context)
	}()
	if remote, err := run.Attach(c.Context, b.Dir); err == nil {
		narrate(c.Context, ui, remote.Status, ended)
	}
	<-ended
	return outcome, kept, err
}

// narrate tells of a run's faults and finality until it ends.
func narrate(ctx context.Context, ui *console, status func(context.Context) (run.Status, error), ended <-chan struct{}) {
	var active []run.FaultStatus
	var waiting string
	due := every(5 * time.Second)
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	for first := true; ; first = false {
		if s, err := status(ctx); err == nil {
			if first {
				tick.Reset(max(250*time.Millisecond, time.Duration(len(s.Nodes))*10*time.Millisecond))
				ui.notef("%s: %s ready in %s; live report at %s", s.Name, plural(len(s.Nodes), "node"), clock(s.ReadyMS), s.URL)
			}
			for _, f := range active {
				if !slices.ContainsFunc(s.Faults, func(g run.FaultStatus) bool { return g.ID == f.ID }) {
					ui.notef("%7s  ended  %s", clock(min(s.NowMS, cmp.Or(f.UntilMS, s.NowMS))), f.Fault)
				}
			}
			for _, f := range s.Faults {
				if !slices.ContainsFunc(active, func(g run.FaultStatus) bool { return g.ID == f.ID }) {
					ui.notef("%7s  began  %s", clock(f.AtMS), f.Fault)
				}
			}
			if s.Waiting != "" && s.Waiting != waiting {
				ui.notef("%7s  %s", clock(s.NowMS), s.Waiting)
			}
			active, waiting = s.Faults, s.Waiting
			ui.progress(float64(s.NowMS)/float64(s.DurationMS), "%s of %s  %s", clock(s.NowMS), clock(s.DurationMS), finality(&s))
			if ui.width == 0 && due() {
				ui.notef("%7s  %s", clock(s.NowMS), finality(&s))
			}
		}
		select {
		case <-tick.C:
		case <-ended:
			return
		case <-ctx.Done():
			return
		}
	}
}

func finality(s *run.Status) string {
	least, most, running := s.Nodes[0].FinalBlocks, 0, 0
	for _, n := range s.Nodes {
		least, most = min(least, n.FinalBlocks), max(most, n.FinalBlocks)
		if n.Running {
			running++
		}
	}
	text := plural(most, "final block")
	if s.Programs {
		text = fmt.Sprint(most)
	}
	if least < most {
		text = fmt.Sprintf("%d to %s", least, text)
	}
	if s.Programs {
		text = "height " + text
	}
	return fmt.Sprintf("%s, %d of %s up", text, running, plural(len(s.Nodes), "node"))
}
