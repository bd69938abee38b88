package devnet

import (
	"context"
	"os"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// TB is the part of testing.TB that Test uses.
type TB interface {
	Helper()
	Context() context.Context
	Cleanup(func())
	Failed() bool
	Logf(format string, args ...any)
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

// Test starts a devnet that ends with a test. The test fails if an invariant,
// or an expectation of the scenario, does. The run directory is removed if the
// test passed, and otherwise kept and named in its log.
func Test(t TB, s *Scenario) *Devnet {
	t.Helper()
	dir, err := os.MkdirTemp("", "cliquenet-")
	if err != nil {
		t.Fatalf("devnet: %v", err)
	}
	var d *Devnet
	t.Cleanup(func() {
		t.Helper()
		if d != nil {
			conclude(t, d)
		}
		if t.Failed() && record.Mode(dir) != "" {
			t.Logf("devnet: the logs and report.html are in %s", dir)
		} else if err := os.RemoveAll(dir); err != nil {
			t.Errorf("devnet: %v", err)
		}
	})
	if d, err = Start(t.Context(), s, dir); err != nil {
		t.Fatalf("devnet: %v", err)
	}
	return d
}

func conclude(t TB, d *Devnet) {
	t.Helper()
	summary, err := d.Stop()
	if err != nil {
		t.Errorf("devnet: %v", err)
	}
	if summary.Verdict == verdict.Error {
		t.Errorf("devnet: %s", summary.Error)
	}
	for _, c := range summary.Checks {
		if !c.OK {
			t.Errorf("devnet: %s: %s", c.Name, c.Detail)
		}
	}
}
