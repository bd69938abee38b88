package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/explore"
	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sandbox"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

const (
	defaultRealRuns  = 20
	defaultShrinking = 3 * time.Minute
)

// processesIn runs a search's devnets, each in a new directory within another.
func processesIn(out string, budget time.Duration, ui *console) explore.Processes {
	return explore.Processes{
		Budget: budget, Note: ui.notef,
		Run: func(ctx context.Context, s *scenario.Scenario) (*verdict.Summary, string, error) {
			if err := os.MkdirAll(out, 0o755); err != nil {
				return nil, "", badInputf("%w; name another directory with --out", err)
			}
			dir, err := os.MkdirTemp(out, "run-")
			if err != nil {
				return nil, "", badInputf("%w; name another directory with --out", err)
			}
			d, err := run.Start(ctx, s, run.Options{Dir: dir})
			if err != nil {
				_ = os.Remove(dir) // only if it is empty: otherwise the error may point to its logs
				return nil, dir, err
			}
			defer d.Drain()
			select {
			case <-d.Ended():
			case <-ctx.Done():
			}
			outcome, err := d.Stop()
			return outcome.Summary, dir, err
		},
		Discard: func(dir string) {
			if dir != "" {
				_ = sandbox.Clear(dir) // it can remove what a program made read-only; RemoveAll tells of the rest
				if err := os.RemoveAll(dir); err != nil {
					fmt.Fprintln(ui.err, "warning:", harmless(err.Error()))
				}
			}
		},
	}
}

func searchReal(c *cli.Context, ui *console, s *scenario.Scenario, e exploration, options explore.Options) error {
	began := time.Now()
	found, err := explore.SearchReal(c.Context, s, options, processesIn(c.String("out"), c.Duration("shrink-for"), ui))
	if unfit := new(explore.UnfitError); errors.As(err, &unfit) {
		err = fmt.Errorf("%w\nreport: %s", err, record.Shorten(filepath.Join(unfit.Dir, record.ReportFile)))
		if unfit.Failed {
			ui.notef("cliquenet: %s", err)
			return exit(exitFailed)
		}
	} else if errors.Is(err, explore.ErrOutside) {
		err = badInput(err)
	}
	if found == nil {
		return err
	}
	e.Runs, e.Real, e.Unjudged = found.Runs, true, found.Unjudged
	var saving error
	save := func(all []explore.Recurrence) []failure {
		failures := []failure{}
		for _, f := range all {
			path, err := saveFinding(c.String("out"), f.Finding, "On real processes, it "+recurred(f.Recurred, f.Repeats)+".")
			// The directory takes its scenario's name, unless an earlier search left one there.
			if named := strings.TrimSuffix(path, ".yaml"); err == nil && os.Rename(f.Dir, named) == nil {
				f.Dir = named
				err = run.Republish(named) // the report holds the command that repeats it
			}
			failures = append(failures, failure{path, f.Run, f.Check.Name, f.Check.Detail, len(f.Scenario.Faults), f.Inside, &recurrence{f.Dir, f.Repeats, f.Recurred}})
			saving = errors.Join(saving, err)
		}
		return failures
	}
	e.Failures, e.Unconfirmed = save(found.Findings), save(found.Unconfirmed)
	err = errors.Join(err, saving, result(ui, e, func() {
		show := func(f failure) {
			ui.printf("      it %s; a failing run is in %s", recurred(f.Recurred, f.Repeats), record.Quote(f.Dir))
			ui.printf("      cliquenet run %s", record.Quote(f.Scenario))
		}
		for i, f := range e.Failures {
			ui.labelled(red, "FAIL  ", "schedule %d, shrunk from %s to %d: %s: %s", f.Run, plural(found.Findings[i].Drawn, "fault"), f.Faults, f.Check, f.Detail)
			show(f)
		}
		for _, f := range e.Unconfirmed {
			ui.labelled(yellow, "once  ", "schedule %d, not confirmed: %s: %s", f.Run, f.Check, f.Detail)
			show(f)
		}
		ui.printf("%s on real processes in %s: %s", plural(e.Runs, "schedule"), clock(time.Since(began).Milliseconds()), plural(len(e.Failures), "failure"))
	}))
	unjudged := fmt.Errorf("%s could not be judged, such as %s", plural(found.Unjudged, "schedule"), found.Cause)
	if found.Unjudged > 0 && (found.Unjudged <= found.Runs || len(e.Failures) > 0) {
		ui.notef("warning: %s", unjudged)
	}
	switch {
	case err != nil:
		return err
	case len(e.Failures) > 0:
		return exit(exitFailed)
	case found.Unjudged > found.Runs:
		return unjudged
	}
	return c.Err()
}

func recurred(times, repeats int) string {
	if repeats == 0 {
		return "was not repeated"
	}
	return fmt.Sprintf("failed again in %d of %s", times, plural(repeats, "repeat"))
}
