package run

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// Summary returns the verdict that the run was given, or judges it now if it has none.
func Summary(r *record.Record) *verdict.Summary {
	var summary verdict.Summary
	data, err := os.ReadFile(filepath.Join(r.Dir, record.SummaryFile))
	if r.Run.Unfinished || err != nil || json.Unmarshal(data, &summary) != nil || len(summary.Nodes) != len(r.Plan.Nodes) {
		return verdict.Judge(r.Plan, r.Run)
	}
	return &summary
}

// Repeat returns the command that repeats the run in a directory.
func Repeat(dir, mode string) string {
	command := "cliquenet run " + record.Quote(record.Shorten(filepath.Join(dir, record.ScenarioFile)))
	if mode == record.Sim {
		command += " --sim"
	}
	return command
}

// Report returns what the reports are made from.
func Report(r *record.Record, summary *verdict.Summary) report.Input {
	in := report.Input{Plan: r.Plan, Run: r.Run, Summary: summary, Repeat: Repeat(r.Dir, r.Run.Mode)}
	for _, f := range r.Scenario.Faults {
		in.FaultTexts = append(in.FaultTexts, scenario.FaultText(f))
	}
	return in
}

// publish writes summary.json, junit.xml and report.html.
func publish(r *record.Record, summary *verdict.Summary) error {
	return errors.Join(
		record.WriteJSON(filepath.Join(r.Dir, record.SummaryFile), summary),
		Render(r, record.JUnitFile, summary, report.JUnit), Render(r, record.ReportFile, summary, report.HTML))
}

// Render writes one of the reports.
func Render(r *record.Record, name string, summary *verdict.Summary, render func(io.Writer, report.Input) error) error {
	var buf bytes.Buffer
	if err := render(&buf, Report(r, summary)); err != nil {
		return err
	}
	return record.WriteFile(filepath.Join(r.Dir, name), buf.Bytes())
}
