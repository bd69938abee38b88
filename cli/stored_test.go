package cli

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/explore/replay"
	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/node/api"
)

// Each archive is a run directory as a release wrote it, by .ci/store, and is
// never written again: a new format version adds a folder. All hold a slashing
// and a wiped node, and a stopped devnet a payment of 50 to shop and a data
// entry. .ci/run names a folder of fresh ones in CLIQUENET_STORED.
func TestWhatEarlierReleasesStoredStillOpens(t *testing.T) {
	t.Parallel()
	archives, err := filepath.Glob("testdata/format-*/*.tar.gz")
	if err != nil || len(archives) < 3 {
		t.Fatalf("archives: %v, %v", archives, err)
	}
	if fresh := os.Getenv("CLIQUENET_STORED"); fresh != "" {
		for _, name := range []string{"stopped", "real", "simulated"} {
			archives = append(archives, filepath.Join(fresh, name+".tar.gz"))
		}
	}
	for _, archive := range archives {
		t.Run(archive, func(t *testing.T) {
			sh := newShell(t)
			path, err := filepath.Abs(archive)
			sh.must(err)
			sh.env = []string{"CLIQUENET_OUT=run"}
			sh.finish(0, sh.command("tar", "-xzf", path))
			reportsAndReplays(sh)
			if record.Mode(sh.path("run")) == record.Real {
				resumes(sh, strings.HasPrefix(filepath.Base(archive), "stopped"))
			}
		})
	}
}

func reportsAndReplays(sh *shell) {
	summary := sh.read("run/summary.json")
	sh.must(os.RemoveAll(sh.path("run/report.html")))
	sh.ok("report", "run")
	if sh.contains(sh.read("run/report.html"), "no-honest-slashed"); sh.read("run/summary.json") != summary {
		sh.Error("report changed the stored verdict")
	}
	sh.ok("run", "run/scenario.yaml", "--sim", "--out", "again")
	sh.contains(sh.ok("logs"), "offender slashed")
	replayed := decoded[replay.Result](sh, 0, "replay", "run")
	if !replayed.OK || len(replayed.Nodes) != 4 || slices.ContainsFunc(replayed.Nodes, func(n replay.NodeResult) bool { return n.FinalBlocks == 0 }) {
		sh.Errorf("replay: %+v", replayed)
	}
}

func resumes(sh *shell, paid bool) {
	before := sh.status()
	sh.ok("up")
	if paid {
		if a := decoded[api.Account](sh, 0, "account", "shop"); a.Balance != 50 || a.Data["sign"] != "open" {
			sh.Errorf("shop: %+v", a)
		}
	}
	sh.ok("wait", "advances: all")
	s := sh.summary(0, "down")
	durable := slices.ContainsFunc(s.Checks, func(c verdict.Check) bool { return c.Name == "durability" && c.OK && !c.Skipped })
	if !durable || s.FinalBlocks <= before.Nodes[0].FinalBlocks || len(s.Slashed) != 1 {
		sh.Errorf("after resuming: %+v", s)
	}
	sh.ok("replay", "run") // of both builds' lives
}
