package cli

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet"
	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// unhurried leaves room for a cluster that shares the machine.
const unhurried = "protocol: {threads: 2, period: 800ms, finality: 6}\nnodes: [{name: node, count: 4}]\n"

// startRun begins a run in the cluster, and returns once it has a final block.
func startRun(sh *kubeShell, scenario string) (cmd *exec.Cmd, wait func(code int) verdict.Summary) {
	sh.Helper()
	sh.write("devnet.yaml", unhurried+scenario)
	cmd, ended := sh.begin("run", "--out", defaultDir, "--json")
	sh.eventually("a final block to come home", func() bool {
		info, err := os.Stat(sh.path(defaultDir, "nodes", "node-2", record.FinalFile))
		return err == nil && info.Size() > 0 || gone(cmd.Process.Pid)
	})
	return cmd, func(code int) (summary verdict.Summary) {
		sh.Helper()
		sh.must(json.Unmarshal([]byte(ended(code)), &summary))
		return summary
	}
}

// dropConnection kills the kubectl port-forward of a process, and reports whether it had one.
func dropConnection(parent int) (dropped bool) {
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", parent))
	for _, list := range lists {
		children, _ := os.ReadFile(list)
		for child := range strings.FieldsSeq(string(children)) {
			if line, _ := os.ReadFile("/proc/" + child + "/cmdline"); bytes.Contains(line, []byte("port-forward")) {
				pid, _ := strconv.Atoi(child)
				dropped = syscall.Kill(pid, syscall.SIGKILL) == nil || dropped
			}
		}
	}
	return dropped
}

func TestKubeRunLosesNothingWithItsConnection(t *testing.T) {
	sh := newKubeShell(t)
	self, err := os.Executable()
	sh.must(err)
	sh.must(os.Symlink(self, sh.path("other-build")))
	sh.write("here", "")
	cmd, wait := startRun(sh, `duration: 14s
faults:
  - {at: 6s, for: 1s, crash: node-2}
  - {at: 8s, restart: {node: node-4, binary: ./other-build}}
expect:
  - {advances: all, from: 9s}
  - {exec: [sh, -c, 'test -f here && cliquenet account wallet-1 && curl -sf $CLIQUENET_API_NODE_2/v1/status']}
`)
	// The connection stays down until the crash is over.
	r, err := record.Open(sh.path(defaultDir))
	sh.must(err)
	sh.must(cmd.Process.Signal(syscall.SIGSTOP))
	if !dropConnection(cmd.Process.Pid) {
		t.Error("there was no kubectl to kill")
	}
	sh.eventually("the crash to be over", func() bool { return time.Now().UnixMilli() > r.Run.GenesisUnixMS+7500 })
	sh.must(cmd.Process.Signal(syscall.SIGCONT))

	summary := wait(0)
	if crash := summary.Faults[0]; crash.AppliedMS == nil || *crash.AppliedMS > 6700 {
		t.Errorf("the crash waited for the connection: %+v", crash)
	}
	if a, b := summary.Nodes[0], summary.Nodes[1]; a.Host == "" || a.Host == b.Host {
		t.Errorf("the nodes ran on %q and %q", a.Host, b.Host)
	}
	sh.nothingLeft()
	sh.contains(sh.ok("replay", defaultDir), "SAME")
	sh.contains(sh.read(defaultDir+"/scenario.yaml"), "binary: ./other-build")
	sh.ok("report", defaultDir)
}

func (sh *shell) answers(status int, method, url, token string) string {
	sh.Helper()
	request, err := http.NewRequestWithContext(sh.Context(), method, url, strings.NewReader("{}"))
	sh.must(err)
	if request.Header.Set("Content-Type", "application/json"); token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultClient.Do(request)
	sh.must(err)
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	if response.StatusCode != status {
		sh.Errorf("%s %s: %s, want %d: %.200s", method, url, response.Status, status, body)
	}
	return string(body)
}

func TestKubeUpIsDrivenFromOutsideAndOutlivesItsTether(t *testing.T) {
	sh := newKubeShell(t)
	sh.write("devnet.yaml", unhurried)
	sh.ok(sh.kube("up")...)
	s := sh.status()
	sh.contains(sh.ok("status"), "HOST", s.Nodes[1].Host)
	sh.contains(sh.answers(http.StatusOK, "GET", s.URL, ""), "<html")
	sh.answers(http.StatusUnauthorized, "POST", s.Nodes[1].API+"/v1/operations", "")

	// Whoever else may forward a port gets nothing without the token.
	forward := sh.command("kubectl", "port-forward", "pod/"+s.Nodes[0].Pod, ":7100")
	out, err := forward.StdoutPipe()
	sh.must(err)
	sh.must(forward.Start())
	defer func() { _, _ = forward.Process.Kill(), forward.Wait() }()
	var front string
	_, err = fmt.Fscanf(bufio.NewReader(out), "Forwarding from %s", &front)
	sh.must(err)
	for _, route := range []string{"GET /", "POST /status", "POST /fault", "POST /tug", "PUT /file", "POST /release", "GET /nodes/1/v1/status"} {
		method, path, _ := strings.Cut(route, " ")
		sh.answers(http.StatusUnauthorized, method, "http://"+front+path, "")
	}
	sh.answers(http.StatusOK, "POST", "http://"+front+"/status", strings.TrimSpace(sh.read(defaultDir+"/token")))

	sh.ok("tx", "--to", "shop", "--amount", "5")
	sh.ok("fault", "crash: node-2")
	tether := sh.supervisorPID()
	sh.must(syscall.Kill(tether, syscall.SIGKILL))
	sh.eventually("the tether to end", func() bool { return gone(tether) })
	sh.contains(sh.exits(2, "up"), "running there, in a cluster")
	sh.contains(sh.ok("heal"), "crash: node-2")
	sh.ok("wait", "advances: all")
	sh.contains(sh.ok("account", "shop"), "5")
	sh.contains(sh.ok("logs", "node-2"), "node-2")

	tether = sh.supervisorPID()
	sh.must(syscall.Kill(tether, syscall.SIGTERM))
	sh.eventually("the tether to end", func() bool { return gone(tether) })
	if summary := sh.summary(0, "down"); summary.Nodes[1].Restarts != 1 || len(summary.Faults) != 2 {
		t.Errorf("the record lacks what was done: %+v", summary)
	}
	sh.nothingLeft()
	sh.contains(sh.exits(2, sh.kube("up")...), "cannot resume in a cluster")
	sh.contains(sh.ok("up"), "Resumed")
	sh.ok("wait", "advances: all")
	sh.ok("down")
}

func TestKubeLostPodIsAnErrorWithTheEvidenceSoFar(t *testing.T) {
	for name, c := range map[string]struct {
		node  int
		grace string
	}{"first": {0, "10"}, "first at once": {0, "0"}, "other": {1, "10"}} {
		t.Run(name, func(t *testing.T) {
			sh := newKubeShell(t)
			_, wait := startRun(sh, "duration: 5m\nexpect: [{advances: all}]")
			pod := sh.status().Nodes[c.node].Pod
			sh.kubectl("delete", "pod", pod, "--wait=false", "--grace-period="+c.grace, fmt.Sprint("--force=", c.grace == "0"))
			summary := wait(3)
			if summary.Verdict != verdict.Error || !strings.Contains(summary.Error, pod) || summary.Nodes[1].FinalBlocks == 0 {
				t.Errorf("%s: %s, with %+v", summary.Verdict, summary.Error, summary.Nodes[1])
			}
			for _, check := range summary.Checks {
				if !check.OK {
					t.Errorf("the protocol is blamed: %+v", check)
				}
			}
			sh.nothingLeft()
		})
	}
}

func TestKubeRunThatIsKilledCleansUp(t *testing.T) {
	sh := newKubeShell(t)
	cmd, _ := startRun(sh, "duration: 5m")
	sh.must(cmd.Process.Kill())
	_ = cmd.Wait()
	sh.eventually("the cluster to be empty", func() bool { return sh.left() == "" })
	sh.contains(sh.ok("status"), "its supervisor was killed")
	sh.contains(sh.summary(3, "down").Error, "its tether was killed")
}

func TestKubeUpEndsWithItsDirectory(t *testing.T) {
	sh := newKubeShell(t)
	sh.write("devnet.yaml", unhurried)
	sh.ok(sh.kube("up")...)
	tether := sh.supervisorPID()
	sh.must(os.Rename(sh.path(defaultDir), sh.path("moved")))
	sh.ok("wait", "advances: all", "--out", "moved")
	sh.eventually("the directory to go", func() bool { return os.RemoveAll(sh.path("moved")) == nil })
	sh.eventually("the tether to end", func() bool { return gone(tether) })
	sh.nothingLeft()
}

func TestKubeRunThatIsInterruptedKeepsItsEvidence(t *testing.T) {
	sh := newKubeShell(t)
	cmd, wait := startRun(sh, "duration: 5m")
	sh.must(cmd.Process.Signal(os.Interrupt))
	if summary := wait(130); summary.Verdict != verdict.Interrupted || summary.Nodes[1].FinalBlocks == 0 {
		t.Errorf("%s, with %+v", summary.Verdict, summary.Nodes[1])
	}
	sh.nothingLeft()
}

func TestWhatCannotRunInAClusterIsRefused(t *testing.T) {
	sh := newShell(t)
	sh.write("programs.yaml", "nodes: [{name: a, program: {command: [sh], head: {exec: [sh], height: h}, block: {exec: [sh], hash: h}}}]")
	for _, command := range []string{"run", "up"} {
		sh.contains(sh.exits(2, command, "programs.yaml", "--kube", "--image", "x"), "programs, which cannot run in a cluster")
		sh.contains(sh.exits(2, command, "healthy", "--pods", "2"), "add --kube")
	}
	sh.contains(sh.exits(2, "run", "healthy", "--sim", "--kube", "--image", "x"), "leave out --sim or --kube")
	if _, err := (devnet.Cluster{}).Run(t.Context(), &devnet.Scenario{}, sh.path("out")); err == nil || !strings.Contains(err.Error(), "needs an Image") {
		t.Error(err)
	}
	sh.ok("run", "healthy", "--sim", "--out", "out")
	sh.write("out/kube.json", `{"version": 2}`)
	sh.contains(sh.exits(2, "down", "--out", "out"), "kube.json: format version 2 is newer")
}

func TestKubeDevnetIsDrivenFromGo(t *testing.T) {
	sh := newKubeShell(t)
	s, err := devnet.Parse([]byte(unhurried))
	sh.must(err)
	ctx := t.Context()
	d, err := devnet.Cluster{Image: sh.image, Namespace: sh.namespace}.Start(ctx, s, sh.path("out"))
	sh.must(err)
	defer func() { _, _ = d.Stop() }()
	sh.must(errors.Join(d.Submit(ctx, devnet.Operation{From: "wallet-1", To: "shop", Amount: 5}), d.Crash(ctx, "node-1", "node-2")))
	soon, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if err := d.Wait(soon, "advances: all"); !errors.Is(err, context.DeadlineExceeded) || strings.Contains(err.Error(), "had not answered") {
		t.Errorf("with half of the nodes down: %v", err)
	}
	if nodes, err := d.Nodes(ctx); err != nil || nodes[0].Running || nodes[0].Host == "" {
		t.Errorf("%+v, %v", nodes, err)
	}
	if summary, err := d.Stop(); err != nil || summary.Verdict != verdict.Pass {
		t.Errorf("%+v, %v", summary, err)
	}
	sh.nothingLeft()
}
