package cli

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/explore/replay"
	"github.com/cliquenet/cliquenet/node/api"
)

// Each archive is a run directory as a release wrote it, and is never written
// again: a new format version adds another. All hold a payment of 50 to shop,
// a data entry, a slashing and a wiped node.
func TestWhatEarlierReleasesStoredStillOpens(t *testing.T) {
	t.Parallel()
	archives, err := filepath.Glob("testdata/run-format-*.tar.gz")
	if err != nil || len(archives) == 0 {
		t.Fatalf("no archives: %v", err)
	}
	for _, archive := range archives {
		t.Run(archive, func(t *testing.T) {
			sh := newShell(t)
			path, err := filepath.Abs(archive)
			sh.must(err)
			sh.env = []string{"CLIQUENET_OUT=run"}
			sh.finish(0, sh.command("tar", "-xzf", path))
			sh.ok("report", "run")
			sh.ok("run", "run/scenario.yaml", "--sim")
			sh.contains(sh.ok("logs"), "offender slashed")

			// Later code may decide otherwise, but it must be able to say so.
			out, _ := sh.command("cliquenet", "replay", "run", "--json").Output()
			var replayed replay.Result
			if sh.must(json.Unmarshal(out, &replayed)); replayed.Nodes[0].Inputs == 0 {
				t.Errorf("replay: %s", out)
			}

			if s := sh.summary(0, "down"); s.SeedText != fmt.Sprint(s.Seed) {
				t.Errorf("the seed %d is given as %q", s.Seed, s.SeedText)
			}
			before := sh.status()
			sh.ok("up")
			if a := decoded[api.Account](sh, 0, "account", "shop"); a.Balance != 50 || a.Data["sign"] != "open" {
				t.Errorf("shop: %+v", a)
			}
			sh.ok("wait", "advances: all")
			if s := sh.summary(0, "down"); s.FinalBlocks <= before.Nodes[0].FinalBlocks || len(s.Slashed) != 1 {
				t.Errorf("after resuming: %+v", s)
			}
		})
	}
}
