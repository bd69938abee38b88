package cli

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// flagsFirst moves a command's flags ahead of its arguments, since the flag
// parser stops at the first argument.
func flagsFirst(app *cli.App, args []string) ([]string, error) {
	if len(args) < 2 || strings.HasPrefix(args[1], "-") || args[1] == "help" || args[1] == "h" || args[len(args)-1] == "--generate-bash-completion" {
		return args, nil
	}
	command := app.Command(args[1])
	if command == nil {
		return nil, badInputf("there is no command %q. %s See cliquenet --help", args[1], cli.SuggestCommand(app.Commands, args[1]))
	}
	flags, positional := slices.Clone(args[:2]), []string{"--"}
	for rest := args[2:]; len(rest) > 0; rest = rest[1:] {
		switch word := rest[0]; {
		case word == "--":
			return slices.Concat(flags, positional, rest[1:]), nil
		case len(word) < 2 || word[0] != '-':
			positional = append(positional, word)
		case !takesValue(command, strings.TrimLeft(word, "-")):
			flags = append(flags, word)
		case len(rest) == 1:
			return nil, badInputf("%s needs a value; see cliquenet %s --help", word, command.Name)
		default:
			flags, rest = append(flags, word, rest[1]), rest[1:]
		}
	}
	return append(flags, positional...), nil
}

func takesValue(command *cli.Command, name string) bool {
	return slices.ContainsFunc(command.Flags, func(f cli.Flag) bool {
		_, isSwitch := f.(*cli.BoolFlag)
		return !isSwitch && slices.Contains(f.Names(), name)
	})
}

// with wraps an action that takes between least and most arguments.
func with(least, most int, action func(*cli.Context, *console) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		switch {
		case c.NArg() < least:
			return badInputf("%s needs %s; see cliquenet %[1]s --help", c.Command.Name, c.Command.ArgsUsage)
		case c.NArg() > most:
			return badInputf("%s does not take the argument %q; see cliquenet %[1]s --help", c.Command.Name, c.Args().Get(most))
		}
		return action(c, newConsole(c))
	}
}

func jsonFlag() cli.Flag {
	return &cli.BoolFlag{Name: "json", Usage: "print the result as JSON, alone on standard output"}
}
