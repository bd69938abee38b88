package explore

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func search(t *testing.T, text string, options Options) *Result {
	t.Helper()
	s, err := scenario.Parse("test", []byte(text))
	must(t, err)
	result, err := Search(t.Context(), s, options)
	must(t, err)
	return result
}

func TestASliceOfTheSearchFindsNothing(t *testing.T) {
	for text, runs := range map[string]int{
		"nodes: 6": 150,
		"{nodes: 4, protocol: {threads: 1, finality: 6}}": 40,
		"{nodes: 1}": 10,
		"{nodes: [{name: a, count: 4}, {name: b, count: 3}], protocol: {epoch: 2}, load: {tps: 5}, topology: {shape: ring, links: [{between: [a, b], delay: 30ms}]}}": 40,
	} {
		result := search(t, text, Options{Runs: runs, MaxFailures: 1})
		if result.Runs != runs || len(result.Findings) > 0 {
			t.Errorf("%s: %+v", text, result)
		}
	}
}

func TestEachRepairIsMissed(t *testing.T) {
	for _, kept := range []string{"certified-parents, anchored-weight", "lapse, anchored-weight", "lapse, certified-parents"} {
		result := search(t, "{nodes: 6, protocol: {repairs: ["+kept+"]}}", Options{Runs: 2000, MaxFailures: 1})
		if len(result.Findings) == 0 || len(result.Findings[0].Scenario.Faults) > 3 {
			t.Fatalf("with only %s: %+v", kept, result)
		}
		// The file must fail by itself, and pass with the repair.
		text, err := scenario.Marshal(result.Findings[0].Scenario)
		must(t, err)
		for want, change := range map[string]string{verdict.Fail: "name=found", verdict.Pass: "protocol.repairs=null"} {
			s, err := scenario.Parse("found", text)
			must(t, err)
			must(t, scenario.Set(s, change))
			plan, err := scenario.Resolve(s)
			must(t, err)
			if summary, err := judge(t.Context(), plan); err != nil || summary.Verdict != want {
				t.Errorf("with %s, want %s: %v, %+v\n%s", change, want, err, summary.Checks, text)
			}
		}
	}
}

func TestShardsShareTheSchedules(t *testing.T) {
	numbers := func(shard, shards int) (failing map[int]bool) {
		failing = map[int]bool{}
		for _, f := range search(t, "{nodes: 3, protocol: {threshold: 1, threads: 1, finality: 2}}", Options{Runs: 12, Shard: shard, Shards: shards, Outside: true, MaxFailures: 12}).Findings {
			failing[f.Run] = true
		}
		return failing
	}
	whole, joined := numbers(0, 1), numbers(1, 2)
	for n := range numbers(2, 2) {
		joined[n] = true
	}
	if len(whole) == 0 || !reflect.DeepEqual(whole, joined) {
		t.Errorf("the whole search found %v, and its halves %v", whole, joined)
	}
}

// Each bug exists only in a binary built for this test, by an overlay on one file.
func TestDeliberateBugsAreFound(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the program three times")
	}
	for name, bug := range map[string]struct{ file, right, wrong, check string }{
		"no threshold":                    {"rules.go", "return seats >= m.params.Threshold", "return seats > 0", "agreement"},
		"the signing record is not saved": {"acting.go", "m.out.Signed = slices.Clone(m.signed)", "m.out.Signed = make(SigningRecord, len(m.signed))", "no-honest-slashed"},
		"certificates are not restored":   {"restore.go", "m.keep(e, r.Certificate)", "", "progress"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			path, err := filepath.Abs("../../node/consensus/" + bug.file)
			must(t, err)
			source, err := os.ReadFile(path)
			must(t, err)
			if strings.Count(string(source), bug.right) != 1 {
				t.Fatalf("%s no longer has exactly one %q", bug.file, bug.right)
			}
			overlay, err := json.Marshal(map[string]map[string]string{"Replace": {path: filepath.Join(dir, "bug.go")}})
			must(t, err)
			for file, text := range map[string]string{"overlay.json": string(overlay), "bug.go": strings.Replace(string(source), bug.right, bug.wrong, 1), "devnet.yaml": "nodes: 6"} {
				must(t, os.WriteFile(filepath.Join(dir, file), []byte(text), 0o600))
			}
			program := filepath.Join(dir, "cliquenet")
			if out, err := exec.Command("go", "build", "-ldflags=-s -w", "-overlay", filepath.Join(dir, "overlay.json"), "-o", program, "../../cli/cliquenet").CombinedOutput(); err != nil {
				t.Fatalf("%v\n%s", err, out)
			}
			cmd := exec.Command(program, "explore", "--runs", "2000", "--max-failures", "1", "--json")
			cmd.Dir = dir
			out, _ := cmd.Output()
			var found struct {
				Failures []struct {
					Check  string
					Faults int
				}
			}
			must(t, json.Unmarshal(out, &found))
			if cmd.ProcessState.ExitCode() != 1 || found.Failures[0].Faults > 3 || kind(found.Failures[0].Check) != bug.check {
				t.Errorf("exit code %d: %s", cmd.ProcessState.ExitCode(), out)
			}
			t.Logf("%s", out)
		})
	}
}
