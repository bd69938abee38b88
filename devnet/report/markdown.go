package report

import (
	"fmt"
	"io"
	"strings"
)

// GitHub drops a step summary of more than 1 MiB, so long texts and lists are cut.
const (
	maxMarkdownText = 1000
	maxMarkdownRows = 100
)

// Markdown writes a summary of the run in GitHub's Markdown, to append to the
// file that GITHUB_STEP_SUMMARY names.
func Markdown(w io.Writer, in Input) error {
	s := in.Summary
	var b strings.Builder
	fmt.Fprintf(&b, "## %s: %s\n\n", strings.ToUpper(s.Verdict), codeSpan(s.Name))
	if s.Error != "" {
		fmt.Fprintf(&b, "%s\n\n", codeSpan(s.Error))
	}
	if s.Programs {
		fmt.Fprintf(&b, "| Seed | Nodes | Duration | Height |\n|--:|--:|--:|--:|\n| %d | %d | %s | %s |\n\n", s.Seed, len(s.Nodes), seconds(s.DurationMS), Heights(s))
	} else {
		b.WriteString("| Mode | Seed | Nodes | Duration | Final blocks | Liveness | Latency p50 | Latency p95 | Most cliques |\n")
		b.WriteString("|---|--:|--:|--:|--:|--:|--:|--:|--:|\n")
		fmt.Fprintf(&b, "| %s | %d | %d | %s | %d | %.1f%% | %s | %s | %d |\n\n", s.Mode, s.Seed, len(s.Nodes),
			seconds(s.DurationMS), s.FinalBlocks, 100*s.Liveness, seconds(s.Latency.P50), seconds(s.Latency.P95), s.MaxCliques)
	}
	for _, line := range Totals(s) {
		fmt.Fprintf(&b, "%s\n\n", line)
	}

	var failed, skipped, passed, warnings, faults []string
	for _, c := range s.Checks {
		line := codeSpan(c.Name)
		if c.Detail != "" {
			line += ": " + codeSpan(c.Detail)
		}
		switch {
		case c.Skipped:
			skipped = append(skipped, line)
		case c.OK:
			passed = append(passed, line)
		default:
			failed = append(failed, line)
		}
	}
	for _, warning := range s.Warnings {
		warnings = append(warnings, codeSpan(warning))
	}
	for i, f := range s.Faults {
		faults = append(faults, codeSpan(in.faultText(i))+": "+codeSpan(Applied(f)))
	}
	writeList(&b, "Failed checks", failed)
	writeList(&b, "Skipped checks", skipped)
	writeList(&b, "Warnings", warnings)
	writeList(&b, "Passed checks", passed)
	writeList(&b, "Faults", faults)
	if in.Repeat != "" {
		fmt.Fprintf(&b, "To repeat the run:\n\n%s\n\n", codeBlock(in.Repeat))
	}
	_, err := io.WriteString(w, b.String())
	return err
}

func writeList(b *strings.Builder, title string, items []string) {
	if len(items) == 0 {
		return
	}
	fmt.Fprintf(b, "**%s**\n\n", title)
	for _, item := range items[:min(len(items), maxMarkdownRows)] {
		fmt.Fprintf(b, "- %s\n", item)
	}
	if more := len(items) - maxMarkdownRows; more > 0 {
		fmt.Fprintf(b, "- and %d more in summary.json\n", more)
	}
	b.WriteString("\n")
}

// codeSpan quotes a user's text. Backslashes would not do: GitHub still turns
// escaped text into mentions, links and emoji.
func codeSpan(text string) string {
	text = oneLine(clip(text, maxMarkdownText))
	fence := fenceFor(text, 1)
	return fence + " " + text + " " + fence
}

func codeBlock(text string) string {
	fence := fenceFor(text, 3)
	return fence + "sh\n" + text + "\n" + fence
}

// fenceFor returns a run of backticks longer than any in text.
func fenceFor(text string, least int) string {
	fence := strings.Repeat("`", least)
	for strings.Contains(text, fence) {
		fence += "`"
	}
	return fence
}

// clip cuts text to about limit bytes, between characters.
func clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit], "") + "…"
}
