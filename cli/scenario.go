package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/fixtures"
)

const defaultScenario = "devnet.yaml"

func scenarioFlags(more ...cli.Flag) []cli.Flag {
	return append(more,
		decimalFlag("seed", "use the seed `N`", "the scenario's"),
		&cli.StringSliceFlag{Name: "set", Usage: "change one `KEY=VALUE` of the scenario, such as protocol.period=500ms"},
		jsonFlag())
}

// loadScenario reads the scenario that a command names, applies its flags, and checks it.
func loadScenario(c *cli.Context) (*scenario.Scenario, *scenario.Plan, error) {
	if _, err := os.Stat(defaultScenario); c.NArg() == 0 && errors.Is(err, fs.ErrNotExist) {
		return nil, nil, badInputf("there is no %s here; write one with cliquenet init, or name a file or a fixture, as in cliquenet %s healthy", defaultScenario, c.Command.Name)
	}
	s, err := run.Load(cmp.Or(c.Args().First(), defaultScenario))
	if err != nil {
		return nil, nil, badInput(err)
	}
	changes := c.StringSlice("set")
	if c.IsSet("seed") {
		changes = append(changes, fmt.Sprint("seed=", c.Uint64("seed")))
	}
	for _, change := range changes {
		if err := scenario.Set(s, change); err != nil {
			return nil, nil, badInput(err)
		}
	}
	plan, err := scenario.Resolve(s)
	if err == nil && plan.OfPrograms() && c.Bool("pprof") {
		err = errors.New("--pprof profiles cliquenet's own validators, and this scenario's nodes are programs; list the program's own profiling port in its ports")
	}
	return s, plan, badInput(err)
}

func completeFixtures(c *cli.Context) {
	if last := os.Args[max(0, len(os.Args)-2)]; strings.HasPrefix(last, "-") {
		cli.DefaultCompleteWithFlags(c.Command)(c)
		return
	}
	fmt.Fprintln(c.App.Writer, strings.Join(fixtures.Names(), "\n"))
}

func initCommand() *cli.Command {
	return &cli.Command{
		Name: "init", Category: scenarios, ArgsUsage: "[FIXTURE]", Usage: "write a commented starter file",
		Description: examples("Copies a fixture, healthy unless you name another, or with --program a built-in profile.\nIt never overwrites a file.",
			"init", "init split-and-heal --out split.yaml", "init --program cometbft --out mynode.yaml"),
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "out", Value: defaultScenario, Usage: "the `FILE` to write, or - for standard output; a profile goes to NAME.yaml"},
			&cli.StringFlag{Name: "program", Usage: "write the built-in profile `NAME`, to edit for a node of your own"},
			jsonFlag(),
		},
		BashComplete: completeFixtures,
		Action: with(0, 1, func(c *cli.Context, ui *console) error {
			kind, name, path := "fixture", cmp.Or(c.Args().First(), "healthy"), c.String("out")
			data, ok := fixtures.Read(name)
			switch {
			case c.IsSet("program") && c.NArg() > 0:
				return badInputf("init writes one file; name a fixture or --program, not both")
			case c.IsSet("program"):
				kind, name = "program", c.String("program")
				if data, ok = scenario.ReadProfile(name); !ok {
					return badInputf("unknown profile %s; %s", strictyaml.Quote(name), strictyaml.Suggest(name, scenario.ProfileNames()))
				}
				if !c.IsSet("out") {
					path = name + ".yaml"
				}
			case !ok:
				return badInput(run.UnknownFixture(name))
			}
			if path == "-" {
				_, err := ui.out.Write(data)
				return err
			}
			file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
			if err != nil {
				return badInputf("%w; name another file with --out", err)
			}
			_, err = file.Write(data)
			if err := errors.Join(err, file.Close()); err != nil {
				return err
			}
			return result(ui, map[string]string{"file": path, kind: name}, func() {
				if kind == "program" {
					ui.printf("Wrote %s. Use it in a scenario as: nodes: [{count: 4, program: %q}]", path, path)
					return
				}
				ui.printf("Wrote %s. Run it with: cliquenet run %s", path, record.Quote(path))
			})
		}),
	}
}

func fixturesCommand() *cli.Command {
	type fixture struct {
		Name        string `json:"name"`
		Description string `json:"description"`
	}
	return &cli.Command{
		Name: "fixtures", Category: scenarios, Usage: "list the built-in scenarios",
		Description: examples("Any command that takes a scenario file takes one of these names too.", "fixtures", "run fork-attack --sim"),
		Flags:       []cli.Flag{jsonFlag()},
		Action: with(0, 0, func(_ *cli.Context, ui *console) error {
			var list []fixture
			var rows []string
			for _, name := range fixtures.Names() {
				list, rows = append(list, fixture{name, fixtures.Headline(name)}), append(rows, name+"\t"+fixtures.Headline(name))
			}
			return result(ui, list, func() { ui.table(rows) })
		}),
	}
}

func schemaCommand() *cli.Command {
	return &cli.Command{
		Name: "schema", Category: scenarios, Usage: "print the scenario file's JSON Schema",
		Description: examples("For completion in an editor, save it and begin a scenario with\n# yaml-language-server: $schema=cliquenet.schema.json", "schema > cliquenet.schema.json"),
		Flags:       []cli.Flag{jsonFlag()},
		Action: with(0, 0, func(_ *cli.Context, ui *console) error {
			_, err := ui.out.Write(scenario.Schema())
			return err
		}),
	}
}
