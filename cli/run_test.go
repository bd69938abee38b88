package cli

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/explore/replay"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func TestTheProjectsDevnetPassesAndReplays(t *testing.T) {
	sh := newShell(t)
	path, err := filepath.Abs("../devnet.yaml")
	sh.must(err)
	sh.env = []string{"GITHUB_STEP_SUMMARY=" + sh.path("step.md")}
	s := sh.summary(0, "run", path, "--out", "out")
	if s.Mode != "real" || s.FinalOperations == 0 || fmt.Sprint(s.Slashed) != "[rogue]" || s.Attacks[0].Count == 0 {
		t.Errorf("summary: %+v", s)
	}
	for _, n := range s.Nodes {
		if !gone(n.PID) || n.BytesSent == 0 || n.PeakRSSBytes == 0 {
			t.Errorf("%s outlived the run, or was not measured: %+v", n.Name, n)
		}
		if lines := strings.Count(sh.read("out/nodes/"+n.Name+"/final.jsonl"), "\n"); lines != n.FinalBlocks {
			t.Errorf("%s: %d lines in final.jsonl, and %d final blocks in the summary", n.Name, lines, n.FinalBlocks)
		}
	}
	sh.contains(sh.read("out/junit.xml"), "agreement")
	sh.contains(sh.read("out/targets.json"), "127.0.0.1:", "eu-1")
	sh.contains(sh.read("step.md"), "agreement")
	sh.must(os.Remove(sh.path("out/report.html")))
	sh.ok("report", "out")
	sh.contains(sh.read("out/report.html"), "devnet")

	for i, n := range decoded[replay.Result](sh, 0, "replay", "out").Nodes {
		if n.FinalBlocks != s.Nodes[i].FinalBlocks || n.Cut {
			t.Errorf("replay of %s: %+v, want %d final blocks", n.Name, n, s.Nodes[i].FinalBlocks)
		}
	}
	sh.contains(sh.ok("replay", "out", "--node", "eu-1", "--slot", "10.0"), "blockclique", "lapsed", "no certificate")
	sh.ok("run", "out/scenario.yaml", "--sim")
}

func TestReplayOfACutOrChangedRun(t *testing.T) {
	sh := newShell(t)
	sh.up("nodes: 3")
	sh.ok("wait", "final_blocks: {min: 8}")
	sh.ok("fault", "crash: node-2, wipe: true, for: 100ms")
	sh.ok("wait", "advances: all")
	sh.ok("down")
	sh.ok("replay", defaultDir)

	recording := sh.read(defaultDir + "/nodes/node-1/recording")
	sh.write(defaultDir+"/nodes/node-1/recording", recording[:len(recording)/2])
	if n := decoded[replay.Result](sh, 0, "replay", defaultDir).Nodes[0]; !n.Cut || n.Decisions == 0 {
		t.Errorf("replay of half a recording: %+v", n)
	}

	// Another relay delay stands for changed code: the node sends at other times.
	config := sh.read(defaultDir + "/nodes/node-3/config")
	sh.write(defaultDir+"/nodes/node-3/config", strings.Replace(config, `"relay_delay_ns":8000000`, `"relay_delay_ns":300000000`, 1))
	sh.contains(sh.exits(1, "replay", defaultDir), "DIFFERENT", "first on node-3", "recorded:  sent a message")
	sh.write(defaultDir+"/nodes/node-3/config", config)

	finals := sh.read(defaultDir + "/nodes/node-3/final.jsonl")
	sh.write(defaultDir+"/nodes/node-3/final.jsonl", strings.Replace(finals, `"operations":0`, `"operations":5`, 1))
	sh.contains(sh.exits(1, "replay", defaultDir), "with 5 operations")
}

func TestOneSeedGivesTheSameSimulation(t *testing.T) {
	sh := newShell(t)
	sh.write("devnet.yaml", `
nodes: [{name: a, count: 5}, {name: b, byzantine: [equivocate]}]
topology: {links: [{between: [all, all], delay: 50ms, jitter: 40ms, loss: 3%}]}
load: {tps: 30}
faults: [{at: 4s, for: 3s, crash: a-1}, {at: 9s, for: 4s, partition: [[a-1, a-2, a-3]]}]`)
	finals := func(procs, seed string) string {
		sh.env = []string{"GOMAXPROCS=" + procs}
		sh.ok("run", "--sim", "--seed", seed, "--out", "out")
		return sh.read("out/nodes/a-1/final.jsonl") + sh.read("out/nodes/b/final.jsonl")
	}
	if one := finals("1", "5"); one == "" || one != finals("8", "5") || one == finals("1", "6") {
		t.Error("final.jsonl must depend on the seed, and on nothing else")
	}
	sh.ok("replay", "out")
	sh.contains(sh.ok("replay", "out", "--node", "a-2", "--slot", "12"), "a-2 at the end of slot 12.0")
	sh.write("out/scenario.yaml", strings.Replace(sh.read("out/scenario.yaml"), "seed: 6", "seed: 7", 1))
	sh.contains(sh.exits(1, "replay", "out"), "DIFFERENT")
}

func TestNoProcessSurvivesASignal(t *testing.T) {
	for name, c := range map[string]struct {
		signal syscall.Signal
		code   int
		flags  []string
	}{
		"interrupt": {syscall.SIGINT, 130, nil}, "kill": {syscall.SIGKILL, -1, nil},
		"interrupt with keep": {syscall.SIGINT, 130, []string{"--keep"}}, "kill with keep": {syscall.SIGKILL, -1, []string{"--keep"}},
	} {
		t.Run(name, func(t *testing.T) {
			sh := newShell(t)
			sh.write("devnet.yaml", "{nodes: 3, duration: 10m, faults: [{pause: node-3}]}")
			run := sh.command("cliquenet", append([]string{"run", "--out", defaultDir}, c.flags...)...)
			sh.must(run.Start())
			defer func() { _ = run.Process.Kill() }()
			sh.eventually("the devnet", sh.started)
			status, supervisor := sh.status(), sh.supervisorPID()
			sh.must(run.Process.Signal(c.signal))
			if err := run.Wait(); run.ProcessState.ExitCode() != c.code {
				t.Errorf("%v, want exit code %d", err, c.code)
			}
			sh.awaitGone(status)
			sh.eventually("the supervisor to end", func() bool { return gone(supervisor) })
		})
	}
}

func (sh *shell) started() bool {
	_, err := os.Stat(sh.path(defaultDir, "control.json"))
	return err == nil
}

func TestKeepLeavesOnlyAFailedDevnetUp(t *testing.T) {
	sh := newShell(t)
	sh.write("devnet.yaml", quick+"nodes: 2\nduration: 4s\nexpect: [{slashed: node-1}]")
	out := sh.exits(1, "run", "--keep", "--out", defaultDir)
	sh.contains(out, "FAIL  slashed: node-1", "repeat:  cliquenet run "+defaultDir+"/scenario.yaml", "still up")
	sh.ok("wait", "advances: all")
	status := sh.status()
	sh.exits(1, "down")
	sh.awaitGone(status)

	sh.ok("run", "--keep", "--out", defaultDir, "--set", "expect=null")
	if sh.status().Running {
		t.Error("a devnet that passed was kept")
	}
}

func TestUsersOwnChecks(t *testing.T) {
	sh := newShell(t)
	sh.write("devnet.yaml", quick+`
nodes: 2
duration: 3s
expect:
  - {exec: [cliquenet, tx, --to, 'a b; $x', --amount, "7"], at: 500ms}
  - {exec: [sh, -c, 'echo "$CLIQUENET_API_NODE_2" | grep -q ^http && echo broken && exit 4']}
  - {balance: {account: wallet-2, min: 1000000, max: 1000000}}
  - {log: {node: node-1, matches: node started, min: 1, max: 1}}
  - {metric: {node: all, name: cliquenet_members, min: 2}}
  - {metric: {node: all, name: cliquenet_nonsense, min: 0}}`)
	sh.contains(sh.ok("check"), "runs a program")
	sh.contains(sh.exits(2, "run", "--sim"), "without --sim")
	checks := sh.summary(1, "run").Checks[len(scenario.Invariants()):]
	for i, want := range []bool{true, false, true, true, true, false} {
		if checks[i].OK != want {
			t.Errorf("%+v, want ok = %t", checks[i], want)
		}
	}
	sh.contains(checks[1].Detail, "4", "broken")
}

// Kills land inside slots, during writes and during start-up, some with the
// clock set back so that slots already signed come round again.
func TestTwoHundredKillsLoseNothing(t *testing.T) {
	sh := newShell(t)
	random := rand.New(rand.NewPCG(1, 2))
	text := quick + "nodes: 4\nload: {tps: 100}\nduration: 29s\nfaults:\n"
	for i := range 200 {
		at, node := 1000+100*i+random.IntN(90), 1+i%4
		text += fmt.Sprintf("  - {at: %dms, for: %dms, crash: node-%d}\n", at, 1+random.IntN(60), node)
		if i%9 == 0 {
			text += fmt.Sprintf("  - {at: %dms, for: 350ms, skew: {node: node-%d, by: -%dms}}\n", at, node, 100+random.IntN(800))
		}
	}
	sh.write("devnet.yaml", text)
	restarts := 0
	for _, n := range sh.summary(0, "run", "--out", "out").Nodes {
		restarts += n.Restarts
	}
	if restarts != 200 {
		t.Errorf("%d restarts, want 200", restarts)
	}
	sh.ok("replay", "out")
}
