package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// conclude prints a run's summary, and returns the exit that goes with it.
func conclude(ui *console, r *run.Result) error {
	if path := os.Getenv("GITHUB_STEP_SUMMARY"); path != "" {
		if err := appendMarkdown(path, r); err != nil {
			ui.notef("warning: no summary for GitHub: %v", err)
		}
	}
	if err := result(ui, r.Summary, func() { showSummary(ui, r) }); err != nil {
		return err
	}
	if r.Summary.Error != "" && ui.json {
		ui.notef("cliquenet: %s", r.Summary.Error)
	}
	if code := r.Summary.ExitCode(); code != 0 {
		return exit(code)
	}
	return nil
}

func appendMarkdown(path string, r *run.Result) error {
	stored, err := record.Open(r.Dir)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	return errors.Join(report.Markdown(file, run.Report(stored, r.Summary, nil)), file.Close())
}

func showSummary(ui *console, r *run.Result) {
	s := r.Summary
	ui.table(abridge(nodeRows(s)))
	showFigures(ui, s)
	var faults []string
	for i, f := range s.Faults {
		faults = append(faults, fmt.Sprintf("fault %d, %s: %s", i+1, f.Kind, report.Applied(f)))
	}
	for _, line := range append(report.Totals(s), abridge(faults)...) {
		ui.printf("%s", line)
	}
	ui.printf("")

	width, skipped := 0, 0
	for _, c := range s.Checks {
		if width = max(width, min(len(c.Name), 36)); c.Skipped {
			skipped++
		}
	}
	for _, c := range s.Checks {
		showCheck(ui, c, width)
	}
	for _, w := range s.Warnings {
		ui.labelled(yellow, "warning: ", "%s", w)
	}

	ui.printf("")
	dir := record.Shorten(r.Dir)
	colour := red
	if s.Verdict == verdict.Pass {
		colour = green
	}
	about := fmt.Sprintf("%s, seed %d", s.Name, s.Seed)
	if skipped > 0 {
		about += ", " + plural(skipped, "check") + " skipped"
	}
	ui.labelled(colour, strings.ToUpper(s.Verdict), "  %s; report: %s", about, filepath.Join(dir, record.ReportFile))
	if s.Error != "" {
		ui.printf("cause:   %s", s.Error)
	}
	if s.Verdict != verdict.Pass {
		ui.printf("logs:    cliquenet logs --out %s   (files in %s)", record.Quote(dir), filepath.Join(dir, "nodes"))
		ui.printf("repeat:  %s", run.Repeat(r.Dir, s.Mode))
		if !s.Programs {
			ui.printf("replay:  cliquenet replay %s", record.Quote(dir))
		}
	}
}

func showFigures(ui *console, s *verdict.Summary) {
	if s.Programs {
		ui.printf("\nheight %s after %s", report.Heights(s), clock(s.DurationMS))
		return
	}
	ui.printf("\n%s with %s in %s; liveness %.2f; finality after %s (p50), %s (p95)",
		plural(s.FinalBlocks, "final block"), plural(s.FinalOperations, "operation"), clock(s.DurationMS), s.Liveness, clock(s.Latency.P50), clock(s.Latency.P95))
	cliques := "at most " + plural(s.MaxCliques, "clique")
	if s.CliquesCapped {
		cliques = fmt.Sprintf("cliques reached the cap of %d", s.MaxCliques)
	}
	ui.printf("%s; at most %s held for one slot", cliques, plural(s.MaxBlocksPerSlot, "block"))
}

func nodeRows(s *verdict.Summary) []string {
	rows := []string{"NODE\tFINAL\tSETTLED\tLEDGER\tRESTARTS\t"}
	if s.Programs {
		rows[0] = "NODE\tHEIGHT\tRESTARTS\t"
	}
	if s.Mode == record.Real {
		rows[0] += "MEMORY\tCPU\t"
	}
	for _, n := range s.Nodes {
		row := fmt.Sprintf("%s\t%d\t", n.Name, n.FinalBlocks)
		if !s.Programs {
			row += fmt.Sprintf("%d.%d\t%.8s\t", n.Settled.Period, n.Settled.Thread, n.LedgerDigest)
		}
		if row += fmt.Sprintf("%d\t", n.Restarts); s.Mode == record.Real && n.PeakRSSBytes == 0 {
			row += "-\t-\t" // known only once a process has ended
		} else if s.Mode == record.Real {
			row += fmt.Sprintf("%d MiB\t%s\t", n.PeakRSSBytes>>20, clock(n.CPUMS))
		}
		var notes []string
		for _, a := range s.Attacks {
			if a.Node == n.Name {
				notes = append(notes, fmt.Sprintf("%s ×%d", a.Behaviour, a.Count))
			}
		}
		if !n.Honest && notes == nil {
			notes = append(notes, "twin")
		}
		if key, _, _ := strings.Cut(n.Name, "."); slices.Contains(s.Slashed, key) {
			notes = append(notes, "slashed")
		}
		rows = append(rows, row+strings.Join(notes, ", "))
	}
	return rows
}

func showCheck(ui *console, c verdict.Check, nameWidth int) {
	colour, label := red, "FAIL  "
	if c.Skipped {
		colour, label = yellow, "skip  "
	} else if c.OK {
		colour, label = green, "ok    "
	}
	ui.labelled(colour, label, "%-*s  %s", nameWidth, c.Name, c.Detail)
}
