// Package cli is cliquenet's commands and their terminal output.
//
// It is part of cliquenet's implementation and is not for import.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/node"
)

// The exit codes.
const (
	exitFailed      = 1 // an invariant or expectation failed
	exitBadInput    = 2
	exitCannotRun   = validator.ExitCannotRun
	exitInterrupted = 130
)

// exit ends a command that has already said why, with a code.
type exit int

func (e exit) Error() string { return fmt.Sprint("exit code ", int(e)) }

func badInput(err error) error {
	if err == nil {
		return nil
	}
	return run.InputError{Err: err}
}

func badInputf(format string, args ...any) error { return badInput(fmt.Errorf(format, args...)) }

// Main runs a command line, and returns its exit code.
func Main(args []string, stdout, stderr io.Writer) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	// A second Ctrl-C ends the program at once, and its nodes with it.
	context.AfterFunc(ctx, stop)

	app := newApp(stdout, stderr)
	args, err := flagsFirst(app, args)
	if err == nil {
		err = app.RunContext(ctx, args)
	}
	var code exit
	switch {
	case err == nil:
		return 0
	case errors.As(err, &code):
		return int(code)
	case ctx.Err() != nil:
		return exitInterrupted
	}
	fmt.Fprintln(stderr, "cliquenet:", harmless(validator.Explain(err).Error()))
	var usage cli.ExitCoder
	if errors.As(err, new(run.InputError)) || errors.Is(err, validator.ErrConfig) || errors.As(err, &usage) {
		return exitBadInput
	}
	return exitCannotRun
}

func newApp(stdout, stderr io.Writer) *cli.App {
	app := &cli.App{
		Name: "cliquenet", HelpName: "cliquenet", Version: node.Build(),
		Usage: "run a devnet of Blockclique validators or of your own nodes, break it on purpose, and get a verdict",
		Description: "Start with:\n\n   cliquenet run healthy\n\n" +
			"Exit codes: 0 passed; 1 a check failed; 2 bad input; 3 the devnet could not run; 130 interrupted.",
		Writer: stdout, ErrWriter: stderr,
		EnableBashCompletion: true, DisableSliceFlagSeparator: true,
		ExitErrHandler: func(*cli.Context, error) {}, // Main picks the exit code
		OnUsageError:   usageError,
		Commands: []*cli.Command{
			runCommand(), checkCommand(), initCommand(), fixturesCommand(), schemaCommand(),
			upCommand(), downCommand(), statusCommand(), logsCommand(), waitCommand(),
			faultCommand(), healCommand(), execCommand(), txCommand(), accountCommand(),
			replayCommand(), exploreCommand(), reportCommand(), imageCommand(), taskCommand(),
			paramsCommand(), cliquesCommand(), nodeCommand(), completionCommand(), superviseCommand(), podCommand(),
		},
	}
	for _, c := range app.Commands {
		c.HideHelpCommand, c.OnUsageError = true, usageError
	}
	return app
}

func usageError(c *cli.Context, err error, _ bool) error {
	return badInputf("%w; see %s --help", err, c.Command.HelpName)
}

// The groups of commands, which the help sorts by name.
const (
	scenarios = "1. Scenarios"
	live      = "2. A devnet that stays up"
	failures  = "3. Reproducing failures"
	protocol  = "4. The protocol"
	plumbing  = "5. Plumbing"
)

// examples formats a command's description and its examples for the help.
func examples(description string, commands ...string) string {
	description += "\n\nExamples:"
	for _, c := range commands {
		description += "\n   cliquenet " + c
	}
	return description
}
