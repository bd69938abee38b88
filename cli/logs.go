package cli

import (
	"bufio"
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/scenario"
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
	if err := run.Rejoin(c.Context, dir); err != nil {
		ui.notef("warning: these logs may be behind: %v", err)
	}
	r, err := record.Open(dir)
	if err != nil {
		return badInput(err)
	}
	selector := append(c.StringSlice("node"), c.Args().Slice()...)
	if len(selector) == 0 {
		selector = []string{"all"}
	}
	nodes, err := scenario.Select(r.Plan, selector)
	if err != nil {
		return badInput(err)
	}
	reader, format, out := r.Run.Logs(nodes, level), logFormat(r.Plan, nodes), bufio.NewWriterSize(ui.out, 64<<10)
	var goneMS int64
	tellGone := func() {
		if at := reader.GoneMS(); at > goneMS {
			goneMS = at
			ui.notef("note: lines from before %s are gone, as retain allows", clock(at))
		}
	}
	for tick := time.Tick(100 * time.Millisecond); ; {
		more := c.Bool("follow") && record.Live(dir)
		first := true
		for line, err := range reader.Lines() {
			if first {
				tellGone()
				first = false
			}
			if err := cmp.Or(err, c.Err()); err != nil {
				return cmp.Or(err, out.Flush())
			}
			text := out.AvailableBuffer()
			if ui.json {
				text = appendHarmlessJSON(text, line.Raw)
			} else {
				text = format(text, line)
			}
			_, _ = out.Write(append(text, '\n')) // Flush tells of an error
		}
		err := out.Flush()
		if tellGone(); err != nil || !more {
			return err
		}
		select {
		case <-tick:
		case <-c.Done():
			return c.Err()
		}
	}
}

// logFormat returns a function that appends a line in columns. It does without fmt, which would take most of the time.
func logFormat(plan *scenario.Plan, nodes []int) func([]byte, *record.LogLine) []byte {
	width := 0
	for _, n := range nodes {
		width = max(width, len(plan.Nodes[n].Name))
	}
	spaces := strings.Repeat(" ", width+9)
	return func(text []byte, line *record.LogLine) []byte {
		at, name, level := strconv.FormatFloat(line.At.Seconds(), 'f', 3, 64), plan.Nodes[line.Node].Name, line.Level.String()
		for _, cell := range []string{spaces[:max(9-len(at), 0)], at, "s  ", name, spaces[:width-len(name)+2], level, spaces[:max(5-len(level), 0)+2]} {
			text = append(text, cell...)
		}
		if text = line.AppendText(text); slices.ContainsFunc(text, func(b byte) bool { return b < ' ' || b > '~' }) {
			return []byte(harmless(string(text)))
		}
		return text
	}
}
