package run

import (
	"cmp"
	"errors"
	"io"
	"path/filepath"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// Repeat returns the command that repeats the run in a directory.
func Repeat(dir, mode string) string {
	command := "cliquenet run " + record.Quote(record.Shorten(filepath.Join(dir, record.ScenarioFile)))
	if mode == record.Sim {
		command += " --sim"
	}
	return command
}

// Report returns what the reports are made from. Only HTML needs the draft.
func Report(r *record.Record, summary *verdict.Summary, draft *report.Draft) report.Input {
	return report.Input{Plan: r.Plan, Run: r.Run, Summary: summary, Draft: draft, FaultTexts: r.FaultTexts(), Repeat: Repeat(r.Run.Dir, r.Run.Mode)}
}

// publish writes summary.json, junit.xml and report.html.
func publish(in report.Input) error {
	return errors.Join(
		record.WriteJSON(filepath.Join(in.Run.Dir, record.SummaryFile), in.Summary),
		render(in, record.JUnitFile, report.JUnit), render(in, record.ReportFile, report.HTML))
}

// Republish writes the report.html of a run directory again.
func Republish(dir string) error {
	r, err := open(dir)
	if err != nil {
		return err
	}
	judged, err := Judge(r, Summary(r))
	if err != nil {
		return InputError{err}
	}
	return render(judged, record.ReportFile, report.HTML)
}

func render(in report.Input, name string, format func(io.Writer, report.Input) error) error {
	return record.WriteWith(filepath.Join(in.Run.Dir, name), func(w io.Writer) error { return format(w, in) })
}

// A target is one entry of Prometheus's file-based service discovery.
type target struct {
	Targets []string          `json:"targets"`
	Labels  map[string]string `json:"labels"`
}

func writeTargets(dir string, nodes []NodeStatus) error {
	targets := []target{}
	for _, n := range nodes {
		// A program may have no ports.
		if address := cmp.Or(n.Ports["metrics"], strings.TrimPrefix(n.API, "http://")); address != "" {
			targets = append(targets, target{[]string{address}, map[string]string{"job": "cliquenet", "node": n.Name}})
		}
	}
	return record.WriteJSON(filepath.Join(dir, record.TargetsFile), targets)
}
