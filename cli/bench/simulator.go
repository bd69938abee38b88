package main

import (
	"fmt"
	"time"
)

// simulate times a whole run --sim on one core: the verdict and all files too.
func (b *bench) simulate(scenario string) (outcome, error) {
	return b.pass([]string{"GOMAXPROCS=1"}, scenario, "--sim")
}

func (b *bench) secondsOf(scenario string) func() (float64, error) {
	return func() (float64, error) {
		o, err := b.simulate(scenario)
		return o.seconds, err
	}
}

func (b *bench) smallSimulation() error {
	const simulated = 600
	seconds, _, err := medians(5, b.secondsOf(fmt.Sprintf("{nodes: 16, duration: %ds}", simulated)), func() (float64, error) { return simulated, nil })
	if err == nil {
		row("time simulated for 16 nodes on one core, against the time taken", "%.2f s", simulated, seconds, "≥ 1000×", simulated >= 1000*seconds)
	}
	return err
}

func (b *bench) largeSimulation() error {
	const simulated = 160
	o, err := b.simulate(fmt.Sprintf("{nodes: 1000, duration: %ds, protocol: {preset: paper}, topology: {shape: random, degree: 8}}", simulated))
	if err == nil {
		row(fmt.Sprintf("the same for 1,000 nodes, `preset: paper`, in %.2f GiB", o.peakMiB/1024), "%.1f s", simulated, o.seconds,
			"≥ 5×, in 1 GiB", simulated >= 5*o.seconds && o.peakMiB <= 1024)
	}
	return err
}

func (b *bench) growth() error {
	for _, c := range []struct {
		what, scenario string
		base           int
	}{
		{"duration", "{nodes: 16, duration: %ds}", 120},
		{"load", "{nodes: 4, duration: 60s, load: {tps: %d}}", 300},
	} {
		more, less, err := medians(3, b.secondsOf(fmt.Sprintf(c.scenario, 10*c.base)), b.secondsOf(fmt.Sprintf(c.scenario, c.base)))
		if err != nil {
			return err
		}
		row("a simulation of ten times the "+c.what, "%.2f s", more, less, "≤ 11×", more <= 11*less)
	}
	return nil
}

// search writes out the settings that the release does not vary, so that both builds begin from the same devnet.
func (b *bench) search() error {
	const runs = 300
	released, err := b.released()
	if err != nil {
		return err
	}
	file, out, err := b.file(`{nodes: [{count: 6, stake: 100}], topology: {shape: mesh}, protocol: {threads: 4, finality: 16, endorsers: 100, threshold: 67, defence: on,
		epoch: 32, block_size: 1MiB, block_reward: 10, seat_reward: 3, penalty: 100, operation_lifetime: 64, proof_lifetime: 64}}`)
	if err != nil {
		return err
	}
	rate := func(binary string) func() (float64, error) {
		return func() (float64, error) {
			began := time.Now()
			_, err := output(b.command(nil, binary, "explore", file, "--runs", fmt.Sprint(runs), "--out", out))
			return runs / time.Since(began).Seconds(), err
		}
	}
	ours, theirs, err := medians(3, rate(b.cliquenet), rate(released))
	if err == nil {
		row("`explore` with six nodes, against the release", "%.0f schedules/s", ours, theirs, "≥ 3×", ours >= 3*theirs)
	}
	return err
}
