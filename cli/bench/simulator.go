package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/cliquenet/cliquenet/devnet/explore"
	"github.com/cliquenet/cliquenet/devnet/scenario"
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

// search gives this build's search the schedules that the release draws.
func (b *bench) search() error {
	const runs = 300
	released, err := b.released()
	if err != nil {
		return err
	}
	file, out, err := b.file("{seed: 1, nodes: 6}")
	if err != nil {
		return err
	}
	base, err := scenario.Load(file)
	path, failed := b.releasedSchedules(file, runs)
	if err := errors.Join(err, failed); err != nil {
		return err
	}
	options := explore.Options{Runs: runs, MaxFailures: 1, Unshrunk: true, Schedule: func(n int) (*scenario.Scenario, *scenario.Plan, error) {
		s, err := scenario.Load(path(n))
		if err != nil {
			return nil, nil, err
		}
		plan, err := scenario.Resolve(s)
		return s, plan, err
	}}
	ours, theirs, err := medians(3, func() (float64, error) {
		began := time.Now()
		result, err := explore.Search(b.ctx, base, options)
		if err == nil && len(result.Findings) > 0 {
			err = fmt.Errorf("schedule %d fails: %+v", result.Findings[0].Run, result.Findings[0].Check)
		}
		return runs / time.Since(began).Seconds(), errors.Join(err, b.ctx.Err())
	}, func() (float64, error) {
		began := time.Now()
		_, err := output(b.command(nil, released, "explore", file, "--runs", fmt.Sprint(runs), "--out", out))
		return runs / time.Since(began).Seconds(), err
	})
	if err == nil {
		row("`explore` with six nodes, against the release, on the same schedules", "%.0f schedules/s", ours, theirs, "≥ 3×", ours >= 3*theirs)
	}
	return err
}
