package report

import (
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// lossyRun passes with a skipped check, and loses operations and messages. Its
// faults have an effect, none, an uncounted one, and no time to begin.
func lossyRun(t *testing.T) Input {
	in := simulate(t, `
seed: 9007199254740993
duration: 4s
nodes: [{name: n, count: 5}]
faults: [{at: 1s, for: 1s, partition: [[n-1]]}, {at: 2s, restart: n-1}, {at: 2s, restart: n-2}, {at: 3s, restart: n-3}]`)
	s := in.Summary
	s.Checks = []verdict.Check{{Name: "agreement", OK: true}, {Name: "progress", OK: true, Skipped: true, Detail: "nobody is in <touch>"}}
	s.Operations = verdict.Operations{Offered: 100, Final: 60, Refused: 25, Expired: 10, Pending: 5}
	s.Faults[0].Effect, s.Faults[1].Effect, s.Faults[2].Effect = new(int64(1234)), new(int64(0)), nil
	s.Faults[3] = verdict.FaultSummary{Kind: "restart", Nodes: &[]string{}, Effect: new(int64(0))}
	s.Nodes = make([]verdict.NodeSummary, 5)
	s.Nodes[0].BytesSent, s.Nodes[0].BytesDelivered = 1536, 1536
	s.Nodes[1].BytesSent, s.Nodes[1].MessagesDropped = 3<<20, 7
	return in
}

func wantLosses(t *testing.T, text string) {
	t.Helper()
	for _, want := range []string{
		"operations: 100 offered, 60 final, 25 refused, 10 expired, 5 pending\n", "links: 3 MiB sent, 1.5 KiB delivered; messages dropped: 7\n",
		"at 1s on n-1, n-2, n-3, n-4 and 1 more; effect 1234", "at 2s on n-1; no effect", "at 2s on n-2\n", "never applied",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is missing from\n%s", want, text)
		}
	}
}

func TestJUnitShowsSkipsAndLosses(t *testing.T) {
	suite := junitOf(t, lossyRun(t).Summary)
	if suite.Tests != 2 || suite.Skipped != 1 || suite.Failures+suite.Errors != 0 || suite.Cases[0].Skipped != nil {
		t.Fatalf("got %+v, want two cases and one skipped", suite)
	}
	if got := suite.Cases[1].Skipped; got == nil || got.Message != "nobody is in <touch>" {
		t.Errorf("the skipped case says %+v", got)
	}
	if got := suite.Properties[2]; got != (junitProperty{"seed", "9007199254740993"}) {
		t.Errorf("got %+v", got)
	}
	wantLosses(t, suite.Figures)
}

func TestMarkdownShowsSkipsAndLosses(t *testing.T) {
	got := markdownOf(t, lossyRun(t))
	for _, want := range []string{
		"| 9007199254740993 |", "**Skipped checks**\n\n- ` progress `: ` nobody is in <touch> `\n\n", "**Passed checks**\n\n- ` agreement `\n\n",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("%q is missing from\n%s", want, got)
		}
	}
	wantLosses(t, strings.ReplaceAll(got, " `", ""))
}

func TestASkippedCheckShowsWithoutScripts(t *testing.T) {
	if got := plainChecks(lossyRun(t)); got != "<li>skipped progress: nobody is in &lt;touch&gt;</li>" {
		t.Errorf("got %s", got)
	}
}

func TestWhatWasNotCountedIsNotShownAsZero(t *testing.T) {
	if got := Totals(&verdict.Summary{Nodes: []verdict.NodeSummary{{BytesSent: 100}}}); got != nil {
		t.Errorf("got %q", got)
	}
}
