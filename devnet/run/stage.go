package run

import (
	"context"
	"fmt"
	"os"

	"github.com/cliquenet/cliquenet/devnet/stage/local"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/devnet/timeline"
	"github.com/cliquenet/cliquenet/node/chain"
)

// chooseStage is the one place that decides where a devnet's nodes run, and
// what the timeline speaks to them.
func (d *Devnet) chooseStage(options Options) error {
	r := d.record
	processes, err := local.New(r.Plan, d.genesis, r.Run, local.Options{
		Claim: d.claim, Home: d.home, Token: d.token, Embedded: options.Embedded, Pprof: options.Pprof, NoRecording: options.NoRecording,
	})
	if err != nil {
		return err
	}
	client := timeline.Blockclique(r.Plan, chain.Domain{Genesis: d.genesis.Hash()}, processes)
	d.stage, d.director = processes, timeline.NewDirector(r.Plan, processes, client, r.Run)
	return nil
}

// BecomeNode runs this process as a node, and exits, if it was started as one
// by a devnet with Options.Embedded. Otherwise it does nothing.
func BecomeNode() {
	config := os.Getenv(local.ConfigEnv)
	if config == "" {
		return
	}
	if err := validator.Run(context.Background(), config); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(validator.ExitCannotRun)
	}
	os.Exit(0)
}
