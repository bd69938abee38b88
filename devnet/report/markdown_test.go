package report

import (
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/verdict"
)

func markdownOf(t *testing.T, in Input) string {
	t.Helper()
	var text strings.Builder
	if err := Markdown(&text, in); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestMarkdownPutsFailuresFirstAndKeepsTextAsText(t *testing.T) {
	const text = "`` @all <b>\n# [x](y)"
	got := markdownOf(t, Input{Repeat: "run '```'", FaultTexts: []string{"crash: a"}, Summary: &verdict.Summary{
		Name: text, Verdict: verdict.Fail, Faults: []verdict.FaultSummary{{AppliedMS: new(int64(1500))}, {Kind: "pause"}},
		Checks: []verdict.Check{{Name: "supply", OK: true}, {Name: "agreement", Detail: text}},
	}})
	rest := got
	for _, want := range []string{
		"## FAIL: ``` `` @all <b> # [x](y) ```\n", "- ` agreement `: ``` `` @all <b> # [x](y) ```\n", "- ` supply `\n",
		"- ` crash: a `: ` at 1.5s `\n", "- ` pause `: ` never applied `\n", "\n````sh\nrun '```'\n````\n",
	} {
		var found bool
		if _, rest, found = strings.Cut(rest, want); !found {
			t.Fatalf("want %q next in\n%s", want, got)
		}
	}
}

func TestMarkdownFitsAStepSummary(t *testing.T) {
	s := &verdict.Summary{Verdict: verdict.Fail}
	long := strings.Repeat("é", 2000)
	for i := range 1000 {
		s.Checks = append(s.Checks, verdict.Check{Name: long, OK: i%2 == 0, Skipped: i%4 == 0, Detail: long})
		s.Faults = append(s.Faults, verdict.FaultSummary{Kind: long, AppliedMS: new(int64(0)), Nodes: &[]string{long}})
		s.Warnings = append(s.Warnings, long)
	}
	if got := markdownOf(t, Input{Summary: s}); len(got) > 1<<20 || !strings.Contains(got, "and 400 more in summary.json") {
		t.Errorf("got %d bytes, want at most 1 MiB and a word on the rest", len(got))
	}
}
