package cli

import (
	"cmp"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/record"
)

func logsCommand() *cli.Command {
	return &cli.Command{
		Name: "logs", Category: live, ArgsUsage: "[NODE...]", Usage: "print the nodes' logs, merged by time",
		Description: examples("Works on any run directory. Times count from genesis; --json prints the lines as they are stored.",
			"logs --follow", "logs --node eu --level warn"),
		Flags: []cli.Flag{
			&cli.StringSliceFlag{Name: "node", Usage: "only this `NODE` or group; may be repeated"},
			&cli.StringFlag{Name: "level", Value: "trace", Usage: "only this `LEVEL` and above: debug, info, warn or error", DefaultText: "all"},
			&cli.BoolFlag{Name: "follow", Aliases: []string{"f"}, Usage: "go on until the devnet stops"},
			outFlag(), jsonFlag(),
		},
		Action: with(0, math.MaxInt, logs),
	}
}

func logs(c *cli.Context, ui *console) error {
	level := hclog.LevelFromString(strings.Replace(strings.ToLower(c.String("level")), "warning", "warn", 1))
	if level == hclog.NoLevel {
		return badInputf("there is no level %q; write trace, debug, info, warn or error", c.String("level"))
	}
	dir := c.String("out")
	reader, err := record.OpenLogs(dir, append(c.StringSlice("node"), c.Args().Slice()...))
	if err != nil {
		return badInput(err)
	}
	defer reader.Close()
	for tick := time.Tick(100 * time.Millisecond); ; {
		more := c.Bool("follow") && record.Live(dir)
		for line, err := range reader.Lines() {
			switch {
			case err != nil || c.Err() != nil:
				return cmp.Or(err, c.Err())
			case line.Level < level:
			case ui.json:
				fmt.Fprintf(ui.out, "%s", line.Raw)
			default:
				ui.printf("%9.3fs  %-*s  %-5s  %s", line.At.Seconds(), reader.NameWidth, line.Node, line.Level, line.Text)
			}
		}
		if !more {
			return nil
		}
		select {
		case <-tick:
		case <-c.Done():
			return c.Err()
		}
	}
}
