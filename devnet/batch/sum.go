package batch

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// ErrNotBegun is the outcome of a run that an interrupt came before.
var ErrNotBegun = fmt.Errorf("it never began: %w", context.Canceled)

// Outcome reads the verdict of run number i from its directory under dir. The
// failure is what playing it returned, if that is known. A run without a verdict never passes.
func (b *Batch) Outcome(dir string, i int, failure error) report.Outcome {
	r := &b.Runs[i]
	o := report.Outcome{Seed: r.Seed, Dir: r.Dir, Verdict: verdict.Error}
	path := filepath.Join(dir, r.Dir)
	if _, err := os.Stat(filepath.Join(path, record.ReportFile)); err == nil {
		o.Reported, o.Repeat = true, run.Repeat(path, b.Mode)
	}
	var s verdict.Summary
	data, err := os.ReadFile(filepath.Join(path, record.SummaryFile))
	if err == nil {
		err = json.Unmarshal(data, &s)
	}
	switch {
	case errors.Is(failure, ErrNotBegun):
		o.Verdict, o.Why = verdict.Interrupted, "it never began"
	case errors.Is(failure, context.Canceled), err == nil && s.Verdict == verdict.Interrupted:
		o.Verdict, o.Why = verdict.Interrupted, "it was stopped before its end"
	case failure != nil:
		o.Why = failure.Error()
	case err != nil || s.Verdict == "":
		o.Why = fmt.Sprint("it left no verdict: ", cmp.Or(err, errors.New("its summary is empty")))
	default:
		o.Verdict, o.Why, o.Liveness = s.Verdict, s.Error, s.Liveness
		o.Measured = !s.Programs && s.Slots > 0 && s.Verdict != verdict.Error
		for _, c := range s.Checks {
			if c.Skipped {
				o.Skipped++
			} else if !c.OK && o.Why == "" {
				o.Why = c.Name + ": " + c.Detail
			}
		}
	}
	return o
}

// Sum gathers the outcomes of the runs under dir, and writes index.html and
// junit.xml there. Failures has what playing each run returned, where that is known.
func (b *Batch) Sum(dir string, failures map[int]error) (*report.Runs, error) {
	all := &report.Runs{Dir: dir, Mode: b.Mode, Sweeps: b.Sweeps}
	for i, r := range b.Runs {
		if i == 0 || r.Case != b.Runs[i-1].Case {
			all.Cases = append(all.Cases, r.Case.Case)
		}
		c := &all.Cases[len(all.Cases)-1]
		c.Runs = append(c.Runs, b.Outcome(dir, i, failures[i]))
	}
	var index, junit bytes.Buffer
	if err := errors.Join(all.HTML(&index), all.JUnit(&junit)); err != nil {
		return all, err
	}
	return all, errors.Join(record.WriteFile(filepath.Join(dir, IndexFile), index.Bytes()), record.WriteFile(filepath.Join(dir, record.JUnitFile), junit.Bytes()))
}
