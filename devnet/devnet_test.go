package devnet_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestTheExampleModule(t *testing.T) {
	t.Parallel()
	cmd := exec.Command("go", "test", "-count=1", ".")
	cmd.Dir = "example"
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
}

func TestRunAndSimulateAgree(t *testing.T) {
	t.Parallel()
	s, err := devnet.Parse([]byte("{nodes: 2, duration: 4s, protocol: {period: 500ms, finality: 4}, expect: [{advances: all}, {slashed: node-1}]}"))
	must(t, err)
	for mode, play := range map[string]func(context.Context, *devnet.Scenario, string) (*devnet.Summary, error){"real": devnet.Run, "sim": devnet.Simulate} {
		summary, err := play(t.Context(), s, t.TempDir())
		must(t, err)
		if c := summary.Checks; summary.Mode != mode || summary.Verdict != "fail" || !c[len(c)-2].OK || c[len(c)-1].OK {
			t.Errorf("%s: %+v", mode, summary)
		}
	}
}

// recorder is a test whose failure is the expected result.
type recorder struct {
	*testing.T
	cleanup func()
	lines   []string
	failed  bool
}

func (r *recorder) Cleanup(f func()) { r.cleanup = f }

func (r *recorder) Failed() bool { return r.failed }

func (r *recorder) Logf(format string, args ...any) {
	r.lines = append(r.lines, fmt.Sprintf(format, args...))
}

func (r *recorder) Errorf(format string, args ...any) { r.failed = true; r.Logf(format, args...) }

func TestTheLogsAreKeptOnlyOnFailure(t *testing.T) {
	t.Parallel()
	for _, expect := range [][]devnet.Expect{nil, {{Slashed: devnet.Selector{"a"}, To: "100ms"}}} {
		r := &recorder{T: t}
		d := devnet.Test(r, &devnet.Scenario{Nodes: []devnet.Group{{Name: "a"}}, Expect: expect})
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		if err := d.Wait(ctx, "stalls: all"); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("waiting for a stall that is not there: %v", err)
		}
		cancel()
		if err := d.Crash(t.Context(), "b"); err == nil {
			t.Error("an unknown node was crashed")
		}
		r.cleanup()
		_, err := os.Stat(filepath.Join(d.Dir(), "nodes", "a", "node.log"))
		if fails := expect != nil; r.failed != fails || (err == nil) != fails || strings.Contains(fmt.Sprint(r.lines), d.Dir()) != fails {
			t.Errorf("with %v: failed %t, log %v, said %q", expect, r.failed, err, r.lines)
		}
		if _, err := d.Nodes(t.Context()); err == nil {
			t.Error("the devnet outlived its test")
		}
		must(t, os.RemoveAll(d.Dir()))
	}
}
