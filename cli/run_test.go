package cli

import (
	"fmt"
	"math/rand/v2"
	"os"
	"syscall"
	"testing"
)

func TestNoProcessSurvivesASignal(t *testing.T) {
	t.Parallel()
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
