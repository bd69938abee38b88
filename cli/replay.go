package cli

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/explore/replay"
	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/run"
)

func reportCommand() *cli.Command {
	return &cli.Command{
		Name: "report", Category: failures, ArgsUsage: "DIR", Usage: "write a run's HTML report again",
		Description: examples("The report is one file that works offline.", "report .cliquenet/devnet"),
		Flags:       []cli.Flag{jsonFlag()},
		Action: with(1, 1, func(c *cli.Context, ui *console) error {
			if err := run.Republish(c.Args().First()); err != nil {
				return err
			}
			path := filepath.Join(c.Args().First(), record.ReportFile)
			return result(ui, map[string]string{"report": path}, func() { ui.printf("%s", path) })
		}),
	}
}

func replayCommand() *cli.Command {
	return &cli.Command{
		Name: "replay", Category: failures, ArgsUsage: "DIR", Usage: "run a recorded run through the consensus code again",
		Description: examples("Checks that every decision is the same, and exits 1 at the first that is not.", "replay out", "replay out --node eu-1 --slot 12.3"),
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "node", Usage: "replay only the node `NAME`"},
			&cli.StringFlag{Name: "slot", Usage: "stop at the end of `PERIOD.THREAD`, and print the node's graph and cliques"},
			jsonFlag(),
		},
		Action: with(1, 1, func(c *cli.Context, ui *console) error {
			options := replay.Options{Node: c.String("node")}
			if c.IsSet("slot") {
				if err := options.Slot.UnmarshalText([]byte(c.String("slot"))); err != nil {
					return badInput(err)
				} else if options.Slot.Period() == 0 {
					return badInputf("period 0 is genesis; choose a slot from 1.0 on")
				}
			}
			r, err := replay.Run(c.Context, c.Args().First(), options)
			if err != nil {
				return badInput(err)
			}
			if err := result(ui, r, func() { showReplay(ui, r) }); err != nil || r.OK {
				return err
			}
			return exit(exitFailed)
		}),
	}
}

func showReplay(ui *console, r *replay.Result) {
	if r.State != nil {
		showState(ui, r.State)
	}
	rows := []string{"NODE\tLIVES\tDECISIONS\tFINAL\t"}
	var first *replay.NodeResult
	var from []int64
	for i, n := range r.Nodes {
		note := "same"
		if n.Difference != nil {
			if note = "differs at " + clock(n.Difference.AtMS); first == nil || n.Difference.AtMS < first.Difference.AtMS {
				first = &r.Nodes[i]
			}
		} else if n.Cut {
			note = "same, up to where the recording is cut off"
		}
		if n.FromMS != 0 {
			note, from = "from "+clock(n.FromMS)+": "+note, append(from, n.FromMS)
		}
		rows = append(rows, fmt.Sprintf("%s\t%d\t%d\t%d\t%s", n.Name, n.Lives, n.Decisions, n.FinalBlocks, note))
	}
	ui.table(abridge(rows))
	ui.printf("")
	if from != nil && r.Mode == record.Sim {
		ui.printf("Simulated from genesis, and compared from %s on; what came before is gone, as retain allows.", clock(slices.Min(from)))
	} else if from != nil {
		ui.printf("Started from the oldest snapshot kept, at %s; what came before is gone, as retain allows.", clock(slices.Min(from)))
	}
	if first == nil {
		ui.labelled(green, "SAME", "  every decision is as recorded")
		return
	}
	d := first.Difference
	ui.labelled(red, "DIFFERENT", "  first on %s, at %d ms", first.Name, d.AtMS)
	if d.Input != "" {
		ui.printf("after:     %s", d.Input)
	}
	ui.printf("recorded:  %s\nreplayed:  %s", d.Recorded, d.Replayed)
}

func showState(ui *console, s *replay.State) {
	ui.printf("%s at the end of slot %s\n", s.Node, s.Slot)
	rows := []string{"BLOCK\tPRODUCER\tSTATE\tCERTIFIED\tWEIGHT\tABOVE\tWHY"}
	for _, b := range s.Blocks {
		producer, weights := "-", "-\t-"
		if b.Block != nil {
			producer = b.Block.Producer
		}
		if b.Weight > 0 {
			weights = fmt.Sprintf("%d\t%d", b.Weight, b.Above)
		}
		rows = append(rows, fmt.Sprintf("%s\t%s\t%s\t%t\t%s\t%s", b.Ref, producer, b.State, b.Certified, weights, b.Reason))
	}
	ui.table(rows)
	ui.printf("")
	for i, c := range s.Cliques {
		var blocks []string
		for _, b := range c.Blocks {
			blocks = append(blocks, b.String())
		}
		showClique(ui, i, c.Fitness, blocks)
	}
	ui.printf("")
}

func showClique(ui *console, index, fitness int, blocks []string) {
	label := "clique"
	if index == 0 {
		label = "blockclique"
	}
	ui.printf("%-11s  fitness %d: %s", label, fitness, strings.Join(blocks, " "))
}
