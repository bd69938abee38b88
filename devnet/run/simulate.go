package run

import (
	"context"
	"errors"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// A Result is how a run ended, and where its files are.
type Result struct {
	Summary *verdict.Summary `json:"summary"`
	Dir     string           `json:"dir"`
	Deleted bool             `json:"deleted,omitzero"` // the directory was, so there are no files
}

// Simulate plays a scenario in virtual time, and writes its run directory. An
// empty dir is a new one under record.Home.
func Simulate(ctx context.Context, s *scenario.Scenario, dir string, progress func(now, end time.Duration)) (*Result, error) {
	for _, e := range s.Expect {
		if e.Exec != nil {
			return nil, InputError{sim.ErrExec}
		}
	}
	claim, r, err := prepare(s, dir, record.Sim, false)
	if err != nil {
		return nil, err
	}
	defer claim.Release()
	var options sim.Options
	if progress != nil {
		options.Progress = func(now time.Duration) { progress(now, r.Plan.Duration) }
	}
	build := r.Run.Build
	if r.Run, err = sim.Run(ctx, r.Plan, options); err != nil {
		return nil, err
	}
	r.Run.Build = build
	if r.Dir, err = claim.Path(); err != nil {
		return nil, err
	}
	saved := make(chan error, 1)
	go func() { saved <- r.Run.SaveNodes(r.Dir) }()
	summary := verdict.Judge(r.Plan, r.Run)
	err = errors.Join(publish(r, summary), <-saved, r.Save(), writeTargets(r.Dir, nil))
	return &Result{Summary: summary, Dir: r.Dir}, err
}
