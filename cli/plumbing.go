package cli

import (
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
)

func nodeCommand() *cli.Command {
	return &cli.Command{
		Name: "node", Category: plumbing, Usage: "run one validator",
		Description: examples("This is what run and up spawn. By itself it binds the addresses in its config, and keeps its\nfiles beside it.",
			"node --config out/nodes/node-1/config"),
		Flags: []cli.Flag{&cli.StringFlag{Name: "config", Usage: "the node's config `FILE`"}},
		Action: with(0, 0, func(c *cli.Context, _ *console) error {
			if c.String("config") == "" {
				return badInputf("node needs --config FILE; run and up write one in each nodes/NAME")
			}
			return validator.Run(c.Context, c.String("config"))
		}),
	}
}

func superviseCommand() *cli.Command {
	return &cli.Command{
		Name: run.SuperviseCommand, Hidden: true,
		Action: with(0, 0, func(c *cli.Context, ui *console) error { return run.Supervise(c.Context, os.Stdin, ui.out) }),
	}
}

func podCommand() *cli.Command {
	return &cli.Command{
		Name: run.PodCommand, Hidden: true,
		Action: with(0, 0, func(c *cli.Context, _ *console) error { return run.Pod(c.Context) }),
	}
}

// The program itself lists the candidates, so the scripts never go out of date.
const bashCompletion = `_cliquenet() {
  local word=${COMP_WORDS[COMP_CWORD]} line=("${COMP_WORDS[@]:0:COMP_CWORD}")
  [[ $word == -* ]] && line+=(-)
  COMPREPLY=($(compgen -W "$("${line[@]}" --generate-bash-completion 2>/dev/null | cut -d: -f1)" -- "$word"))
}
complete -o default -F _cliquenet cliquenet
`

func completionCommand() *cli.Command {
	return &cli.Command{
		Name: "completion", Category: plumbing, ArgsUsage: "bash|zsh|fish", Usage: "print a shell completion script",
		Description: examples("Load it from your shell's start-up file.", "completion bash > ~/.cliquenet.bash", "completion fish | source"),
		Action: with(1, 1, func(c *cli.Context, ui *console) (err error) {
			script := bashCompletion
			switch shell := c.Args().First(); shell {
			case "bash":
			case "zsh":
				script = "autoload -U +X bashcompinit && bashcompinit\n" + script
			case "fish":
				script, err = c.App.ToFishCompletion()
			default:
				return badInputf("there is no completion for %q; write bash, zsh or fish", shell)
			}
			fmt.Fprint(ui.out, script)
			return err
		}),
	}
}
