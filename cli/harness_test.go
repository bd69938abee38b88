package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/fixtures/tinychain"
)

// These tests use the commands as a user does: in stories (story_test.go), or in
// Go where they need signals, pids or tables. The test binary is the program:
// it is on the PATH as cliquenet, and with programEnv set it runs Main.
// It is there as tinychain too.
const programEnv = "CLIQUENET_TEST_PROGRAM"

func TestMain(m *testing.M) {
	tinychain.MainIfNamed()
	if os.Getenv(programEnv) != "" || os.Getenv("CLIQUENET_JOB") != "" { // which is set in a pod
		os.Exit(Main(os.Args, os.Stdout, os.Stderr))
	}
	bin, err := os.MkdirTemp("", "cliquenet-bin-")
	self, errSelf := os.Executable()
	err = errors.Join(err, errSelf, os.Symlink(self, filepath.Join(bin, "cliquenet")), os.Symlink(self, filepath.Join(bin, "tinychain")),
		os.Setenv("PATH", bin+string(os.PathListSeparator)+os.Getenv("PATH")), os.Setenv(programEnv, "1"),
		os.Unsetenv("GITHUB_STEP_SUMMARY"), os.Unsetenv("CLIQUENET_OUT"),
		// The tests mostly wait for devnets, so more of them than cores can run at once.
		flag.Set("test.parallel", "8"))
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	code := m.Run()
	_ = os.RemoveAll(bin)
	os.Exit(code)
}

// A shell is a working directory in which to run commands.
type shell struct {
	*testing.T
	dir string
	env []string
}

func newShell(t *testing.T) *shell {
	t.Parallel()
	sh := &shell{T: t, dir: t.TempDir()}
	t.Cleanup(func() { _ = sh.command("cliquenet", "down").Run() })
	return sh
}

func (sh *shell) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(name, args...)
	cmd.Dir = sh.dir
	cmd.Env = append(cmd.Environ(), sh.env...)
	return cmd
}

func (sh *shell) path(parts ...string) string {
	return filepath.Join(append([]string{sh.dir}, parts...)...)
}

func (sh *shell) must(err error) {
	sh.Helper()
	if err != nil {
		sh.Fatal(err)
	}
}

func (sh *shell) write(name, text string) {
	sh.Helper()
	sh.must(os.WriteFile(sh.path(name), []byte(text), 0o644))
}

func (sh *shell) read(name string) string {
	sh.Helper()
	data, err := os.ReadFile(sh.path(name))
	sh.must(err)
	return string(data)
}

// finish runs a command, and fails the test unless it exits with the code.
func (sh *shell) finish(code int, cmd *exec.Cmd) (stdout, stderr string) {
	sh.Helper()
	var out, errOut bytes.Buffer
	cmd.Stdout, cmd.Stderr = &out, &errOut
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != code {
		sh.Fatalf("%q: %v, want exit code %d\n%s%s", cmd.Args, err, code, &out, &errOut)
	}
	return out.String(), errOut.String()
}

// exits runs cliquenet, and returns all that it printed.
func (sh *shell) exits(code int, args ...string) string {
	sh.Helper()
	stdout, stderr := sh.finish(code, sh.command("cliquenet", args...))
	return stdout + stderr
}

func (sh *shell) ok(args ...string) string {
	sh.Helper()
	return sh.exits(0, args...)
}

func (sh *shell) contains(text string, wanted ...string) {
	sh.Helper()
	for _, w := range wanted {
		if !strings.Contains(text, w) {
			sh.Errorf("%q is missing from:\n%s", w, text)
		}
	}
}

// decoded runs cliquenet with --json, and requires the result to be alone on standard output.
func decoded[T any](sh *shell, code int, args ...string) (value T) {
	sh.Helper()
	stdout, _ := sh.finish(code, sh.command("cliquenet", append(args, "--json")...))
	if err := json.Unmarshal([]byte(stdout), &value); err != nil {
		sh.Fatalf("%q: %v in:\n%s", args, err, stdout)
	}
	return value
}

func (sh *shell) summary(code int, args ...string) verdict.Summary {
	sh.Helper()
	return decoded[verdict.Summary](sh, code, args...)
}

func (sh *shell) status() run.Status {
	sh.Helper()
	return decoded[run.Status](sh, 0, "status")
}

// quick is a protocol that finalizes within a second, with room for a busy machine.
const quick = "protocol: {threads: 2, period: 400ms, finality: 6}\n"

// up starts a devnet in the default directory.
func (sh *shell) up(scenario string) {
	sh.Helper()
	sh.write("devnet.yaml", quick+scenario)
	sh.ok("up")
}

func (sh *shell) eventually(what string, holds func() bool) {
	sh.Helper()
	deadline := time.After(time.Minute)
	for tick := time.Tick(20 * time.Millisecond); !holds(); {
		select {
		case <-tick:
		case <-deadline:
			sh.Fatalf("still waiting for %s", what)
		}
	}
}

// gone reports whether a process has ended, even if nobody has reaped it.
func gone(pid int) bool {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return errors.Is(syscall.Kill(pid, 0), syscall.ESRCH) || bytes.Contains(stat, []byte(") Z "))
}

func (sh *shell) awaitGone(s run.Status) {
	sh.Helper()
	for _, n := range s.Nodes {
		sh.eventually(n.Name+" to end", func() bool { return gone(n.PID) })
	}
}

func (sh *shell) supervisorPID() int {
	sh.Helper()
	var control struct{ PID int }
	sh.must(json.Unmarshal([]byte(sh.read(defaultDir+"/control.json")), &control))
	return control.PID
}

const defaultDir = ".cliquenet/devnet"
