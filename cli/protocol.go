package cli

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/cli/handgraph"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
	"github.com/cliquenet/cliquenet/node/chain"
)

func paramsCommand() *cli.Command {
	return &cli.Command{
		Name: "params", Category: protocol, Usage: "work out a committee's safety and liveness",
		Description: examples("Exact binomial tails. With --years, finds the smallest committee that is safe for so long.",
			"params --endorsers 96 --threshold 64 --attacker 1/3", "params --years 10000 --liveness 0.35", "params --svg map.svg"),
		Flags: []cli.Flag{
			countFlag("endorsers", 100, "`E`, the seats per slot", ""),
			countFlag("threshold", 0, "`Q`, the seats per certificate", "⌊2E/3⌋+1"),
			&cli.StringFlag{Name: "attacker", Value: "1/3", Usage: "the attacker's `SHARE` of the stake"},
			timeFlag("slot", 500*time.Millisecond, "the `TIME` between slots", ""),
			&cli.Float64Flag{Name: "years", Usage: "search for at least `N` years per event", DefaultText: "no search"},
			&cli.StringFlag{Name: "liveness", Value: "0.3", Usage: "in a search, the least liveness `SHARE`"},
			&cli.StringFlag{Name: "svg", Usage: "draw the safety of every (Q, E) in `FILE`"},
			jsonFlag(),
		},
		Action: with(0, 0, params),
	}
}

func committee(c *cli.Context) (envelope.Odds, error) {
	attacker, err := envelope.ParseShare(c.String("attacker"))
	liveness, errLiveness := envelope.ParseShare(c.String("liveness"))
	endorsers, threshold, years := c.Int("endorsers"), c.Int("threshold"), c.Float64("years")
	if !c.IsSet("threshold") {
		threshold = 2*endorsers/3 + 1
	}
	switch {
	case err != nil:
		return envelope.Odds{}, fmt.Errorf("--attacker: %w", err)
	case errLiveness != nil:
		return envelope.Odds{}, fmt.Errorf("--liveness: %w", errLiveness)
	case endorsers < 1 || endorsers > chain.MaxEndorsers || threshold < 1 || threshold > endorsers:
		return envelope.Odds{}, fmt.Errorf("--endorsers goes from 1 to %d, and --threshold from 1 to the endorsers", chain.MaxEndorsers)
	case !c.IsSet("years") && !c.IsSet("liveness"):
		return envelope.Committee(endorsers, threshold, attacker, 1/c.Duration("slot").Seconds()), nil
	case c.IsSet("endorsers") || c.IsSet("threshold") || !(years > 0):
		return envelope.Odds{}, fmt.Errorf("a search takes --years above 0, and no --endorsers or --threshold")
	}
	odds, found := envelope.Smallest(attacker, years, liveness, 1/c.Duration("slot").Seconds())
	if !found {
		return odds, fmt.Errorf("no committee of up to %d seats is that safe and that live; lower --years or --liveness", chain.MaxEndorsers)
	}
	return odds, nil
}

func params(c *cli.Context, ui *console) error {
	o, err := committee(c)
	if err != nil {
		return badInput(err)
	}
	if path := c.String("svg"); path != "" {
		var svg bytes.Buffer
		if err := envelope.Map(&svg, o.Attacker, o.SlotsPerSecond, o); err != nil {
			return err
		}
		if err := os.WriteFile(path, svg.Bytes(), 0o644); err != nil {
			return badInput(err)
		}
		ui.notef("Wrote %s.", path)
	}
	often := func(years float64) string {
		if years == envelope.Never {
			return "never"
		}
		return fmt.Sprintf("once in %.5g years", years)
	}
	return result(ui, o, func() {
		ui.printf("E = %d, Q = %d, an attacker with %.4g of the stake, one slot per %s\n", o.Endorsers, o.Threshold, o.Attacker, c.Duration("slot"))
		ui.table([]string{
			fmt.Sprintf("the attacker certifies alone\t%.3e\t%s", o.AttackerCertifies, often(o.YearsPerEvent)),
			fmt.Sprintf("and also produces the slot\t%.3e\t%s", o.ProducerCertifies, often(o.YearsPerProducerEvent)),
			fmt.Sprintf("the attacker blocks a certificate\t%.4f\t", o.AttackerBlocks),
			fmt.Sprintf("liveness if it withholds everything\t%.4f\t", o.Liveness),
		})
	})
}

func cliquesCommand() *cli.Command {
	return &cli.Command{
		Name: "cliques", Category: protocol, ArgsUsage: "FILE", Usage: "run the fork choice on a block graph written by hand",
		Description: examples("The file is YAML or JSON; the genesis blocks are g0, g1, …:\n\n   threads: 2\n   finality: 4\n   blocks:\n"+
			"     - {id: a, period: 1, thread: 0, parents: [g0, g1], certificates: 1}\n     - {id: b, period: 2, thread: 0, parents: [g0, g1]}",
			"cliques graph.yaml --json"),
		Flags: []cli.Flag{jsonFlag()},
		Action: with(1, 1, func(c *cli.Context, ui *console) error {
			r, err := handgraph.Run(c.Args().First())
			if err != nil {
				return badInput(err)
			}
			return result(ui, r, func() {
				for i, clique := range r.Cliques {
					showClique(ui, i, clique.Fitness, clique.Blocks)
				}
				if r.Capped {
					ui.labelled(yellow, "warning: ", "counting stopped at %s", plural(len(r.Cliques), "clique"))
				}
				ui.printf("final        %s\nstale        %s", strings.Join(r.Final, " "), strings.Join(r.Stale, " "))
				for i, id := range r.Invalid {
					ui.printf("invalid      %s: %s", id, r.Reasons[i])
				}
			})
		}),
	}
}
