package run

import (
	"context"
	"fmt"
	"os"

	"github.com/cliquenet/cliquenet/devnet/stage/kube"
	"github.com/cliquenet/cliquenet/devnet/stage/local"
	"github.com/cliquenet/cliquenet/devnet/stage/sandbox"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/devnet/timeline"
	"github.com/cliquenet/cliquenet/node/chain"
)

// chooseStage is the one place that decides where a devnet's nodes run, and
// what the timeline speaks to them.
func (d *Devnet) chooseStage(ctx context.Context, options Options) error {
	if d.record.Plan.OfPrograms() {
		return d.stagePrograms(ctx, options)
	}
	if options.agents != nil {
		return d.stagePods(ctx, options)
	}
	return d.stageValidators(options)
}

func (d *Devnet) stagePrograms(ctx context.Context, options Options) error {
	r := d.record
	programs, err := sandbox.New(ctx, r.Plan, r.Run, sandbox.Options{Claim: d.claim, Home: d.home, Token: d.token, Waiting: options.Waiting})
	if err != nil {
		return err
	}
	prober, err := timeline.Probe(r.Plan, programs, r.Run)
	if err != nil {
		programs.Close()
		return err
	}
	d.stage, d.director = prober, timeline.NewDirector(r.Plan, prober, prober, r.Run)
	return nil
}

func (d *Devnet) stageValidators(options Options) error {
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

func (d *Devnet) stagePods(ctx context.Context, options Options) error {
	r := d.record
	pods, err := kube.New(ctx, r.Plan, d.genesis, r.Run, kube.Options{
		Claim: d.claim, Home: d.home, Token: d.token, Secret: d.token, Agents: options.agents, Pprof: options.Pprof, NoRecording: options.NoRecording,
	})
	if err != nil {
		return err
	}
	pods.Delegate = options.delegate
	client := timeline.Blockclique(r.Plan, chain.Domain{Genesis: d.genesis.Hash()}, pods)
	d.stage, d.director = pods, timeline.NewDirector(r.Plan, pods, client, r.Run)
	return nil
}

// BecomeNode runs this process as a node or a watchdog, and exits, if it was started as one
// by a devnet with Options.Embedded. Otherwise it does nothing.
func BecomeNode() {
	if os.Getenv(superviseEnv) != "" {
		_ = Supervise(context.Background(), os.Stdin, os.Stdout) // nobody is left to tell
		os.Exit(0)
	}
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
