package rundir

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/evidence"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// A Record is a run directory in memory.
type Record struct {
	Dir      string
	Scenario *scenario.Scenario // resolved
	Plan     *scenario.Plan
	Run      *evidence.Run
}

// Open reads a run directory.
func Open(dir string) (*Record, error) {
	if _, err := os.Stat(filepath.Join(dir, evidence.RunFile)); err != nil {
		return nil, fmt.Errorf("%s: %w; name a directory that run or up wrote", dir, ErrNoRun)
	}
	r := &Record{Dir: dir}
	var err error
	if r.Run, err = evidence.Open(dir); err != nil {
		return nil, err
	}
	path := filepath.Join(dir, ScenarioFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if r.Scenario, r.Plan, err = scenario.Reopen(path, data); err != nil {
		return nil, err
	}
	if r.Scenario.Dir != "" {
		if r.Plan, err = scenario.Replan(r.Scenario, path); err != nil {
			return nil, err
		}
	}
	if len(r.Plan.Nodes) != len(r.Run.Nodes) || len(r.Plan.Faults) < len(r.Run.Faults) {
		return nil, fmt.Errorf("%s does not match %s; was it edited after the run?", path, evidence.RunFile)
	}
	// A supervisor that was killed saved neither its last fault nor when the run ended.
	for _, f := range r.Plan.Faults[len(r.Run.Faults):] {
		r.Run.Faults = append(r.Run.Faults, evidence.Applied{Kind: string(f.Kind), PlannedMS: f.At.Milliseconds(), Live: true})
	}
	if r.Run.Unfinished {
		r.Run.EndMS = r.Run.LatestMS()
	}
	return r, nil
}

// Save writes scenario.yaml and run.json.
func (r *Record) Save() error {
	dir, err := filepath.Abs(r.Dir)
	if err != nil {
		return err
	}
	data, err := scenario.Store(r.Scenario, dir)
	if err != nil {
		return err
	}
	if Mode(r.Dir) == "" {
		// run.json is what marks the directory as a run's, so in a new one it goes first.
		if err := r.Run.Save(r.Dir); err != nil {
			return err
		}
	}
	return errors.Join(evidence.WriteFile(filepath.Join(r.Dir, ScenarioFile), data), r.Run.Save(r.Dir))
}

// Snapshot returns a copy that a running devnet's later changes do not reach.
func (r *Record) Snapshot() *Record {
	s, plan, run := *r.Scenario, *r.Plan, *r.Run
	s.Faults, plan.Faults, run.Faults = slices.Clone(s.Faults), slices.Clone(plan.Faults), slices.Clone(run.Faults)
	run.Nodes = slices.Clone(run.Nodes)
	return &Record{r.Dir, &s, &plan, &run}
}

// Summary returns the verdict that the run was given, or judges it now if it has none.
func (r *Record) Summary() *verdict.Summary {
	var summary verdict.Summary
	data, err := os.ReadFile(filepath.Join(r.Dir, SummaryFile))
	if r.Run.Unfinished || err != nil || json.Unmarshal(data, &summary) != nil || len(summary.Nodes) != len(r.Plan.Nodes) {
		return verdict.Judge(r.Plan, r.Run)
	}
	return &summary
}

// Repeat returns the command that repeats the run in a directory.
func Repeat(dir, mode string) string {
	command := "cliquenet run " + Quote(Shorten(filepath.Join(dir, ScenarioFile)))
	if mode == evidence.Sim {
		command += " --sim"
	}
	return command
}

// Report returns what the reports are made from.
func (r *Record) Report(summary *verdict.Summary) report.Input {
	in := report.Input{Plan: r.Plan, Run: r.Run, Summary: summary, Repeat: Repeat(r.Dir, r.Run.Mode)}
	for _, f := range r.Scenario.Faults {
		in.FaultTexts = append(in.FaultTexts, scenario.FaultText(f))
	}
	return in
}

// Publish writes summary.json, junit.xml and report.html.
func (r *Record) Publish(summary *verdict.Summary) error {
	return errors.Join(
		WriteJSON(filepath.Join(r.Dir, SummaryFile), summary),
		r.Render(JUnitFile, summary, report.JUnit), r.Render(ReportFile, summary, report.HTML))
}

// Render writes one of the reports.
func (r *Record) Render(name string, summary *verdict.Summary, render func(io.Writer, report.Input) error) error {
	var buf bytes.Buffer
	if err := render(&buf, r.Report(summary)); err != nil {
		return err
	}
	return evidence.WriteFile(filepath.Join(r.Dir, name), buf.Bytes())
}

// WriteJSON replaces a file by a value's indented JSON.
func WriteJSON[T any](path string, value T) error {
	data, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return evidence.WriteFile(path, append(data, '\n'))
}

// Shorten returns a path relative to the working directory, if it lies below it.
func Shorten(path string) string {
	if wd, err := os.Getwd(); err == nil {
		if rel, err := filepath.Rel(wd, path); err == nil && filepath.IsLocal(rel) && !strings.HasPrefix(rel, "-") {
			return rel
		}
	}
	return path
}

// Quote makes a word safe to paste into a shell.
func Quote(word string) string {
	plain := func(r rune) bool {
		return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || strings.ContainsRune("-_./=:", r)
	}
	if word != "" && !strings.ContainsFunc(word, func(r rune) bool { return !plain(r) }) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
