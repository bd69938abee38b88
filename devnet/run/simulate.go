package run

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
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
	reserve, err := record.NewReserve(r.Run)
	if err != nil {
		return nil, err
	}
	defer reserve.Release()
	files, err := record.NewWriter(r.Run)
	if err != nil {
		return nil, err
	}
	if r.Plan.Retain > 0 {
		files.KeepFrom((r.Plan.Duration - r.Plan.Retain).Milliseconds())
	}
	trial, draft := begin(r.Plan, r.Run.Dir)
	write, finish := record.Beside(files)
	options := sim.Options{Triggers: verdict.Trigger, SpillTo: r.Run.Dir, Folds: []record.Fold{write, trial, draft}}
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	options.Progress = func(now time.Duration) {
		if err := reserve.Check(time.Now()); err != nil {
			giveUp(err)
		} else if progress != nil {
			progress(now, r.Plan.Duration)
		}
	}
	played, err := sim.Run(ctx, r.Plan, options)
	reserve.Release()
	finish()
	unwritten := files.Close(cmp.Or(played, r.Run))
	if err == nil {
		played.Build, r.Run = r.Run.Build, played
		r.Run.Dir, err = claim.Path()
	}
	if err != nil {
		return nil, err
	}
	if cause := context.Cause(ctx); r.Run.Interrupted && errors.Is(cause, record.ErrLowDisk) {
		r.Run.Interrupted, r.Run.Error = false, cause.Error()
	}
	summary := trial.Summary(r.Run)
	err = errors.Join(unwritten, publish(Report(r, summary, draft)), r.Save(), writeTargets(r.Run.Dir, nil))
	return &Result{Summary: summary, Dir: r.Run.Dir}, err
}
