// Command cliquenet runs a devnet of Blockclique validators on one machine.
package main

import (
	"os"

	"github.com/cliquenet/cliquenet/cli"
)

func main() { os.Exit(cli.Main(os.Args, os.Stdout, os.Stderr)) }
