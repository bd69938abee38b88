package cli

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/run"
)

func (sh *shell) script(name, text string) {
	sh.Helper()
	sh.write(name, "#!/bin/sh\n"+text+"\n")
	sh.must(os.Chmod(sh.path(name), 0o755))
}

func (sh *shell) do(line string) {
	sh.Helper()
	sh.finish(0, sh.command("sh", "-ec", line))
}

func (sh *shell) absent(name string) {
	sh.Helper()
	if _, err := os.Stat(sh.path(name)); !os.IsNotExist(err) {
		sh.Errorf("%s exists: %v", name, err)
	}
}

// background starts cliquenet. The function waits for its exit code, and returns what it printed.
func (sh *shell) background(args ...string) func(code int) string {
	var out strings.Builder
	cmd := sh.command("cliquenet", args...)
	cmd.Stdout, cmd.Stderr = &out, &out
	sh.must(cmd.Start())
	sh.Cleanup(func() { _ = cmd.Process.Kill() })
	return func(code int) string {
		sh.Helper()
		if err := cmd.Wait(); cmd.ProcessState.ExitCode() != code {
			sh.Errorf("%q: %v, want exit code %d\n%s", args, err, code, &out)
		}
		return out.String()
	}
}

func (sh *shell) awaitEnd(pid int) {
	sh.Helper()
	sh.eventually(fmt.Sprint("process ", pid, " to end"), func() bool { return gone(pid) })
}

func TestTheFirstDownTellsOfAnEnd(t *testing.T) {
	t.Parallel()
	signal := func(s syscall.Signal) func(*shell) {
		return func(sh *shell) { sh.must(syscall.Kill(sh.supervisorPID(), s)) }
	}
	for name, c := range map[string]struct {
		end            func(*shell)
		cause, verdict string
		code           int
	}{
		"killed":     {signal(syscall.SIGKILL), "supervisor was killed", "PASS", 0},
		"terminated": {signal(syscall.SIGTERM), "stopped by a signal", "PASS", 0},
		"failed": {func(sh *shell) {
			sh.script("broken", "echo out of order >&2; exit 3")
			_ = sh.command("cliquenet", "fault", "restart: {node: node-2, binary: ./broken}").Run() // it may or may not see the end
		}, "node-2: out of order", "ERROR", 3},
	} {
		t.Run(name, func(t *testing.T) {
			sh := newShell(t)
			sh.up("nodes: 2")
			sh.ok("wait", "advances: all")
			supervisor := sh.supervisorPID()
			c.end(sh)
			sh.awaitEnd(supervisor)
			sh.contains(sh.ok("status"), "is down", c.cause)
			sh.contains(sh.exits(c.code, "down"), c.verdict, c.cause)
			sh.contains(sh.ok("down"), "already down")
			sh.contains(sh.status().Cause, c.cause)
		})
	}
	t.Run("but not of a run's", func(t *testing.T) {
		sh := newShell(t)
		sh.write("devnet.yaml", quick+"nodes: 1\nduration: 200ms\nexpect: [{exec: ['false']}]")
		sh.exits(1, "run", "--out", defaultDir)
		sh.contains(sh.ok("down"), "already down")
		if cause := sh.status().Cause; cause != "" {
			t.Errorf("cause: %s", cause)
		}
	})
}

func TestDeletingItsDirectoryEndsADevnet(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ command, deletion, left string }{
		"up":       {"up", "rm -rf .cliquenet", ""},
		"run":      {"run", "rm -rf .cliquenet", ""},
		"keep":     {"run --keep", "rm -rf .cliquenet", ""},
		"replaced": {"up", "rm -rf .cliquenet; mkdir -p " + defaultDir + "; touch " + defaultDir + "/run.json", "run.json"},
		"emptied":  {"up", "rm -rf " + defaultDir + "/*", ""},
	} {
		t.Run(name, func(t *testing.T) {
			sh := newShell(t)
			sh.write("devnet.yaml", "{nodes: 3, duration: 10m, faults: [{pause: node-3}]}")
			wait := sh.background(append(strings.Fields(c.command), "--out", defaultDir)...)
			if c.command == "up" {
				wait(0)
			}
			sh.eventually("the devnet", sh.started)
			status, supervisor := sh.status(), sh.supervisorPID()
			sh.do(c.deletion)
			if c.command != "up" {
				sh.contains(wait(3), "was deleted")
			}
			sh.awaitGone(status)
			sh.awaitEnd(supervisor)
			if strings.HasSuffix(c.deletion, ".cliquenet") {
				sh.absent(".cliquenet")
			} else if left, _ := sh.finish(0, sh.command("ls", "-A", defaultDir)); strings.TrimSpace(left) != c.left {
				t.Errorf("the directory holds %s", left)
			}
		})
	}
}

func TestABinaryThatNeverGetsReady(t *testing.T) {
	t.Parallel()
	const first, healthy = "nodes: [{name: stuck, binary: ./stuck}, {name: fine}]", "duration: 10m\nnodes: [{name: fine}, {name: stuck"
	// They all wait at once, and for the same time.
	var checks []func()
	for _, c := range []struct{ command, scenario string }{
		{"up", first}, {"run", first}, {"run --keep", first},
		{"run", healthy + ", binary: ./stuck, start: 100ms}]"},
		{"run --keep", healthy + "}]\nfaults: [{at: 100ms, restart: {node: stuck, binary: ./stuck}}]"},
	} {
		sh := &shell{T: t, dir: t.TempDir()}
		t.Cleanup(func() { _ = sh.command("cliquenet", "down").Run() })
		sh.script("stuck", "echo on standard output; echo and on standard error >&2; sleep 600 & echo $! > child; wait")
		sh.write("devnet.yaml", c.scenario)
		wait := sh.background(append(strings.Fields(c.command), "--out", defaultDir)...)
		checks = append(checks, func() {
			out := wait(3)
			sh.contains(out, "for stuck (", "was not ready within", "on standard output", "and on standard error")
			if strings.Contains(out, "for fine (") {
				t.Errorf("the wrong node is blamed:\n%s", out)
			}
			sh.contains(sh.status().Cause, "was not ready within")
			if c.scenario == first {
				sh.contains(sh.exits(2, "replay", defaultDir), "nothing to compare")
			}
			var child int
			_, err := fmt.Sscan(sh.read("child"), &child)
			sh.must(err)
			sh.awaitEnd(child)
		})
	}
	for _, check := range checks {
		check()
	}
}

func TestARunDirectoryTravels(t *testing.T) {
	t.Parallel()
	for _, absolute := range []bool{false, true} {
		t.Run(fmt.Sprint("absolute dir: ", absolute), func(t *testing.T) {
			sh := newShell(t)
			sh.do("mkdir ci elsewhere")
			sh.script("ci/node", `exec cliquenet "$@"`)
			sh.script("ci/check", "true")
			sh.write("ci/a.yaml", quick+"nodes: [{binary: "+sh.path("ci/node")+"}]\nduration: 100ms\nexpect: [{exec: [./check]}]")
			sh.ok("up", "ci/a.yaml", "--out", "ci/run")
			sh.ok("wait", "advances: all", "--out", "ci/run")
			sh.ok("down", "--out", "ci/run")
			stored := sh.read("ci/run/scenario.yaml")
			if sh.contains(stored, "./node"); absolute { // as the first release wrote it
				stored = regexp.MustCompile(`(?m)^dir: .*`).ReplaceAllLiteralString(stored, "dir: "+sh.path("ci"))
				stored, _, _ = strings.Cut(strings.Replace(stored, "./node", sh.path("ci/node"), 1), "# When")
				sh.write("ci/run/scenario.yaml", stored)
			}
			repeats := func(dir string, flags ...string) {
				sh.Helper()
				sh.contains(sh.ok(append([]string{"run", dir + "/scenario.yaml"}, flags...)...), "ok    exec")
			}

			sh.do("mv ci/run elsewhere") // alone
			repeats("elsewhere/run")
			sh.do("mv elsewhere/run ci; mv ci laptop") // with its project
			repeats("laptop/run")

			sh.do("mv laptop/run elsewhere") // away from all that it knows
			sh.contains(sh.exits(2, "run", "elsewhere/run/scenario.yaml"), "nodes[0].binary", "correct the path")
			sh.contains(sh.exits(2, "up", "--out", "elsewhere/run"), "nodes[0].binary", "correct the path")
			sh.contains(sh.exits(2, "run", "elsewhere/run/scenario.yaml", "--set", "nodes.0.binary=null"), "dir: there is no directory", "--set dir=")
			sh.ok("report", "elsewhere/run")
			repeats("elsewhere/run", "--set", "dir="+sh.path("laptop"))

			sh.do("cd laptop; cliquenet up --out ../elsewhere/run") // from a checkout
			sh.contains(sh.ok("down", "--out", "elsewhere/run"), "ok    exec")
		})
	}
}

func TestASleepIsNotCalledOverload(t *testing.T) {
	sh := newShell(t)
	sh.write("devnet.yaml", quick+"nodes: 3\nduration: 6s\nfaults: [{at: 2500ms, skew: {node: node-1, by: 1ms}}]\nexpect: [{liveness: {min: 0.9}}]")
	wait := sh.background("run", "--out", defaultDir)
	sh.eventually("the devnet", sh.started)
	signal := func(s run.Status, supervisor int, signal syscall.Signal) {
		sh.must(syscall.Kill(supervisor, signal))
		for _, n := range s.Nodes {
			sh.must(syscall.Kill(n.PID, signal))
		}
	}
	status, supervisor := sh.status(), sh.supervisorPID()
	signal(status, supervisor, syscall.SIGSTOP)
	time.Sleep(4 * time.Second) // the sleep under test
	signal(status, supervisor, syscall.SIGCONT)
	out := wait(3)
	if sh.contains(out, "cause:   the machine slept"); strings.Contains(out, "overloaded") {
		t.Errorf("overload is blamed:\n%s", out)
	}
}
