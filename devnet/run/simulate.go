package run

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// Simulate plays a scenario in virtual time, and writes its run directory. An
// empty dir is a new one under record.Home.
func Simulate(ctx context.Context, s *scenario.Scenario, dir string, progress func(now, end time.Duration)) (*Result, error) {
	if err := checkSimulable(s); err != nil {
		return nil, err
	}
	claim, r, err := prepare(s, dir, record.Sim, false)
	if err != nil {
		return nil, err
	}
	defer claim.Release()
	files, err := record.NewWriter(r.Run)
	if err != nil {
		return nil, err
	}
	trial, draft := verdict.Begin(r.Plan), report.Begin(r.Plan)
	trial.SpillTo(r.Run.Dir)
	draft.SpillTo(r.Run.Dir)
	write, finish := record.Beside(files)
	options := sim.Options{Triggers: verdict.Trigger, SpillTo: r.Run.Dir, Folds: []record.Fold{write, trial, draft}}
	if progress != nil {
		options.Progress = func(now time.Duration) { progress(now, r.Plan.Duration) }
	}
	played, err := sim.Run(ctx, r.Plan, options)
	finish()
	unwritten := files.Close(cmp.Or(played, r.Run))
	if err == nil {
		played.Build, r.Run = r.Run.Build, played
		r.Run.Dir, err = claim.Path()
	}
	if err != nil {
		return nil, err
	}
	summary := trial.Summary(r.Run)
	err = errors.Join(unwritten, publish(Report(r, summary, draft)), r.Save(), writeTargets(r.Run.Dir, nil))
	return &Result{Summary: summary, Dir: r.Run.Dir}, err
}
