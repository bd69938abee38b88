package run

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// Judge streams a run's record, once, into its verdict and the draft of its
// report. A verdict that it was already given stands. A file that cannot be read
// also becomes the run's error, so that what was not seen never passes.
func Judge(r *record.Record, given *verdict.Summary) (report.Input, error) {
	trial, draft := begin(r.Plan, r.Run.Dir)
	folds := []record.Fold{draft}
	if given == nil {
		folds = append(folds, trial)
	}
	err := r.Run.Stream(folds...)
	if err != nil && r.Run.Error == "" {
		r.Run.Error = err.Error()
	}
	if given == nil {
		given = trial.Summary(r.Run)
	}
	return Report(r, given, draft), err
}

// begin returns the folds of a run, which keep their scratch files beside it.
func begin(p *scenario.Plan, dir string) (*verdict.Trial, *report.Draft) {
	trial, draft := verdict.Begin(p), report.Begin(p)
	trial.SpillTo(dir)
	draft.SpillTo(dir)
	return trial, draft
}

// Summary returns the verdict that a finished run was given, or nil if it has none.
func Summary(r *record.Record) *verdict.Summary {
	var summary verdict.Summary
	data, err := os.ReadFile(filepath.Join(r.Run.Dir, record.SummaryFile))
	if r.Run.Unfinished || err != nil || json.Unmarshal(data, &summary) != nil || len(summary.Nodes) != len(r.Plan.Nodes) {
		return nil
	}
	summary.SeedText = fmt.Sprint(summary.Seed) // an earlier build's summary lacks it
	return &summary
}
