package devnet_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet"
)

func TestADevnetFollowsItsDirectoryAndEndsWithIt(t *testing.T) {
	t.Parallel()
	parent, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	first, second := filepath.Join(parent, "first"), filepath.Join(parent, "second")
	d, err := devnet.Start(t.Context(), &devnet.Scenario{Nodes: []devnet.Group{{Name: "node", Count: 2}}}, first)
	must(t, err)
	defer func() { _, _ = d.Stop() }()
	must(t, os.Rename(first, second))
	must(t, d.Fault(t.Context(), devnet.Fault{Pause: devnet.Selector{"node-2"}}))
	if d.Dir() != second {
		t.Errorf("the directory is %s, want %s", d.Dir(), second)
	}
	nodes, err := d.Nodes(t.Context())
	must(t, err)

	must(t, os.RemoveAll(second))
	deadline := time.After(time.Minute)
	for _, n := range nodes {
		for tick := time.Tick(20 * time.Millisecond); !errors.Is(syscall.Kill(n.PID, 0), syscall.ESRCH); {
			select {
			case <-tick:
			case <-deadline:
				t.Fatalf("%s is still running", n.Name)
			}
		}
	}
	if summary, err := d.Stop(); err == nil || !strings.Contains(summary.Error, "was deleted") {
		t.Errorf("Stop: %v, and the summary's error is %q", err, summary.Error)
	}
	if left, err := os.ReadDir(parent); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}
