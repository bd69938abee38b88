package run

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// simulated returns a short run in which node-1 is wiped.
func simulated(t *testing.T) *Result {
	t.Helper()
	s, err := scenario.Parse("test", []byte("{seed: 7, nodes: 4, duration: 12s, faults: [{at: 5s, for: 1s, crash: node-1, wipe: true}]}"))
	must(t, err)
	result, err := Simulate(t.Context(), s, t.TempDir(), nil)
	must(t, err)
	if result.Summary.Verdict != verdict.Pass {
		t.Fatalf("%+v", result.Summary.Checks)
	}
	return result
}

func edit(t *testing.T, path string, change func(string) string) {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	changed := change(string(data))
	if changed == string(data) {
		t.Fatalf("%s is as it was", path)
	}
	must(t, os.WriteFile(path, []byte(changed), 0o644))
}

func TestTheStatusOfAStoppedRunAgreesWithItsSummary(t *testing.T) {
	result := simulated(t)
	status, err := StoppedStatus(result.Dir)
	must(t, err)
	for i, n := range result.Summary.Nodes {
		if got := status.Nodes[i]; got.FinalBlocks == 0 || got.FinalBlocks != n.FinalBlocks || got.Settled.Period() != n.Settled.Period {
			t.Errorf("got %+v, want %+v", got, n)
		}
	}
}

func TestTheReportFromTheFilesIsTheReportFromTheSimulation(t *testing.T) {
	dir := simulated(t).Dir
	path := filepath.Join(dir, record.ReportFile)
	before, err := os.ReadFile(path)
	must(t, errors.Join(err, os.Remove(path), Republish(dir)))
	if after, _ := os.ReadFile(path); !bytes.Equal(before, after) {
		t.Errorf("it had %d bytes, and has %d others", len(before), len(after))
	}
}

func TestAnOlderSummaryGetsItsSeedAsText(t *testing.T) {
	dir := simulated(t).Dir
	edit(t, filepath.Join(dir, record.SummaryFile), strings.NewReplacer(`"seed_text": "7",`, "").Replace)
	result, news, err := Conclude(dir)
	if err != nil || news || result.Summary.SeedText != "7" {
		t.Errorf("got %+v, %v, %v", result, news, err)
	}
}

func TestAFileThatCannotBeReadNeverPasses(t *testing.T) {
	dir := simulated(t).Dir
	edit(t, filepath.Join(record.NodeDir(dir, "node-2"), record.FinalFile), func(text string) string { return text + "{\n" })
	r, err := record.Open(dir)
	must(t, err) // opening reads no node's file
	if judged, err := Judge(r, nil); err == nil || judged.Summary.Verdict != verdict.Error {
		t.Errorf("the verdict is %s, with %v", judged.Summary.Verdict, err)
	}
	if err := Republish(dir); !errors.As(err, new(InputError)) || !strings.Contains(err.Error(), "final.jsonl:") {
		t.Errorf("got %v", err)
	}
}

func TestARunWhoseSupervisorWasKilledIsConcludedOnce(t *testing.T) {
	dir := simulated(t).Dir
	r, err := record.Open(dir)
	must(t, err)
	r.Run.Unfinished, r.Run.EndMS = true, 0
	must(t, errors.Join(r.Save(), os.Remove(filepath.Join(dir, record.SummaryFile))))
	for _, first := range []bool{true, false} {
		result, news, err := Conclude(dir)
		must(t, err)
		if s := result.Summary; news != first || s.DurationMS < 11_000 || !strings.Contains(fmt.Sprint(s.Warnings), "supervisor was killed") {
			t.Errorf("news: %v, %d ms, warnings %q", news, s.DurationMS, s.Warnings)
		}
	}
}
