package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/batch"
	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// listRuns spells out what run was asked for, and checks all of it.
func listRuns(c *cli.Context, ui *console) (*batch.Batch, error) {
	request := batch.Request{Changes: c.StringSlice("set"), Mode: record.Real}
	if c.Bool("sim") {
		request.Mode = record.Sim
	}
	var err error
	switch seeds := strings.Join(c.StringSlice("seeds"), ","); {
	case c.IsSet("seeds") && c.IsSet("seed"):
		return nil, errors.New("--seed and --seeds both choose the seed; leave one of them out")
	case c.IsSet("seed"):
		request.Seeds = []uint64{c.Uint64("seed")}
	case c.IsSet("seeds"):
		if request.Seeds, err = batch.ParseSeeds(seeds); err != nil {
			return nil, fmt.Errorf("--seeds %.100s: %w", seeds, err)
		}
	}
	for _, text := range c.StringSlice("sweep") {
		sweep, err := batch.ParseSweep(text)
		if err != nil {
			return nil, fmt.Errorf("--sweep %.100s: %w", text, err)
		}
		request.Sweeps = append(request.Sweeps, sweep)
	}
	names := c.Args().Slice()
	if len(names) == 0 {
		if _, err := os.Stat(defaultScenario); err != nil {
			_, _, err = loadScenario(c) // which says what to do
			return nil, err
		}
		names = []string{defaultScenario}
	}
	if request.Sources, err = batch.Sources(names, func(path, why string) { ui.notef("skipped %s: %s", path, why) }); err != nil {
		return nil, err
	}
	b, err := batch.List(c.Context, request)
	if err != nil {
		return nil, err
	}
	for _, r := range b.Runs {
		if r.Case.Programs && c.Bool("pprof") {
			return nil, fmt.Errorf("--pprof profiles cliquenet's own validators, and the nodes of %s are programs; leave one of them out", r.Case.Scenario)
		}
	}
	if len(b.Runs) > 1 && c.Bool("keep") {
		return nil, fmt.Errorf("--keep leaves one devnet up, and these are %d runs; repeat the one that fails with --keep", len(b.Runs))
	}
	return b, nil
}

func runMany(c *cli.Context, ui *console, b *batch.Batch) (err error) {
	job, err := kubeJobOfRuns(c, b)
	if err != nil {
		return err
	}
	options := runOptions(c, ui)
	if options.Dir == "" {
		if options.Dir, err = record.Fresh(b.Runs[0].Case.Name); err != nil {
			return err
		}
	}
	release, err := b.Claim(options.Dir)
	if err != nil {
		return err
	}
	defer release()
	if options.Dir, err = filepath.Abs(options.Dir); err != nil {
		return err
	}

	ui.notef("%d runs, into %s", len(b.Runs), record.Shorten(options.Dir))
	failures, warned := map[int]error{}, map[string]bool{}
	for i, r := range b.Runs {
		failures[i] = batch.ErrNotBegun
		warnings := r.Case.Warnings
		if job == nil {
			warnings = slices.Concat(warnings, r.Case.Misfit)
		}
		for _, w := range warnings {
			if w = r.Case.Scenario + ": " + w; !warned[w] {
				warned[w] = true
				ui.notef("warning: %s", w)
			}
		}
	}
	ended, bad, due := 0, 0, every(100*time.Millisecond)
	watcher := batch.Watcher{
		Progress: func(p batch.Progress) {
			if due() || !ui.bar {
				ui.progress(p.Share, "%d of %d runs done, %d running, %d did not pass", p.Ended, len(b.Runs), p.Running, bad)
			}
		},
		Ended: func(i int, err error) {
			failures[i] = err
			o := b.Outcome(options.Dir, i, err)
			if ended++; o.Verdict != verdict.Pass {
				bad++
			}
			if ui.width == 0 || o.Verdict != verdict.Pass {
				ui.notef("%*d/%d  %-5s  %s", len(fmt.Sprint(len(b.Runs))), ended, len(b.Runs), o.Verdict, b.Runs[i].Case.Title(b.Sweeps, o.Seed))
			}
		},
	}
	if job == nil {
		b.PlayAll(c.Context, cmp.Or(c.Int("jobs"), len(b.Runs)), options, watcher)
	} else if err := b.PlayIn(c.Context, job, options, watcher); err != nil && c.Err() == nil {
		if ended == 0 {
			return err
		}
		for i, failure := range failures {
			if errors.Is(failure, batch.ErrNotBegun) {
				failures[i] = err
			}
		}
	}

	all, err := b.Sum(options.Dir, failures)
	if path := os.Getenv("GITHUB_STEP_SUMMARY"); path != "" {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
		if err == nil {
			err = errors.Join(all.Markdown(file), file.Close())
		}
		if err != nil {
			ui.notef("warning: no summary for GitHub: %v", err)
		}
	}
	if err := errors.Join(err, result(ui, runsJSON(all), func() { showRuns(ui, all) })); err != nil {
		return err
	}
	if code := (&verdict.Summary{Verdict: all.Verdict()}).ExitCode(); code != 0 {
		return exit(code)
	}
	return nil
}

type runJSON struct {
	Name     string            `json:"name"`
	Seed     uint64            `json:"seed"`
	SeedText string            `json:"seed_text"`
	Set      map[string]string `json:"set"`
	Verdict  string            `json:"verdict"`
	Dir      string            `json:"dir"`
	Cause    string            `json:"cause,omitzero"`
}

func runsJSON(all *report.Runs) map[string][]runJSON {
	var runs []runJSON
	for _, c := range all.Cases {
		set := map[string]string{}
		for i, value := range c.Values {
			set[all.Sweeps[i].Key] = value
		}
		for _, o := range c.Runs {
			runs = append(runs, runJSON{c.Name, o.Seed, fmt.Sprint(o.Seed), set, o.Verdict, filepath.Join(all.Dir, o.Dir), o.Why})
		}
	}
	return map[string][]runJSON{"runs": runs}
}

func showRuns(ui *console, all *report.Runs) {
	var rows []string
	for _, row := range all.Table() {
		rows = append(rows, strings.Join(row, "\t"))
	}
	ui.table(rows)
	ui.printf("")
	const most = 5
	problems := all.Problems()
	for _, p := range problems[:min(len(problems), most)] {
		ui.labelled(red, fmt.Sprintf("%-7s", strings.ToUpper(p.Verdict)), "%s: %s", p.Title, p.Why)
		if p.Repeat != "" {
			ui.printf("       repeat: %s", p.Repeat)
		}
	}
	if len(problems) > most {
		ui.printf("and %d more", len(problems)-most)
	}
	if len(problems) > 0 {
		ui.printf("")
	}
	colour := red
	if all.Verdict() == verdict.Pass {
		colour = green
	}
	ui.labelled(colour, strings.ToUpper(all.Verdict()), "  %s; report: %s", all.Tally(), filepath.Join(record.Shorten(all.Dir), batch.IndexFile))
}
