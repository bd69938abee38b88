package cli

import (
	"errors"
	"fmt"
	"math"
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/stage/sandbox/keeper"
)

// As in a shell.
const (
	exitNotExecutable = 126
	exitNotFound      = 127
	exitSignal        = 128
)

func execCommand() *cli.Command {
	return &cli.Command{
		Name: "exec", Category: live, ArgsUsage: "NODE -- COMMAND...", Usage: "run a command at a node's place in the network",
		Description: examples("For nodes that are programs. The command has the node's address and links, and your directory,\nenvironment and standard files. Its exit code is this one's. What it leaves running is killed.",
			"exec val-1 -- curl -s localhost:26657/status", `exec db-1 -- sh -c 'curl $CLIQUENET_IP_DB_2:2379/health'`),
		Flags:  []cli.Flag{outFlag()},
		Action: with(2, math.MaxInt, execAtNode),
	}
}

func execAtNode(c *cli.Context, _ *console) error {
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT, syscall.SIGWINCH)
	defer signal.Stop(signals)
	status, err := run.Exec(c.Context, c.String("out"), c.Args().First(), c.Args().Tail(), signals)
	var refusal keeper.Refusal
	switch {
	case errors.As(err, &refusal):
		fmt.Fprintln(c.App.ErrWriter, "cliquenet:", harmless(err.Error()))
		if errors.Is(err, os.ErrNotExist) {
			return exit(exitNotFound)
		}
		return exit(exitNotExecutable)
	case errors.Is(err, keeper.ErrGone):
		return run.ErrStopped
	case err != nil:
		return err
	case status.Signaled():
		return exit(exitSignal + int(status.Signal()))
	}
	return exit(status.ExitStatus())
}
