package sandbox

import (
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/devnet/stage/stagetest"
	"github.com/cliquenet/cliquenet/fixtures/needs"
)

const head = `head: {exec: ["true"], height: "."}`

// daemon leaves a process in a session of its own, which notes SIGTERM and otherwise keeps writing.
const daemon = `command: [sh, -c, 'cd "$CLIQUENET_DIR"; setsid sh -c "trap \"echo > term; exit 7\" TERM; while echo >> beats; do sleep 0.02; done" &']`

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func one(program string) string {
	return "nodes: [{name: a, program: {" + head + ", " + program + "}}]"
}

type rig struct {
	*Stage
	run *record.Run
}

func open(dir, text string) (r rig, err error) {
	parsed, err := scenario.Parse("test", []byte(text))
	if err != nil {
		return r, err
	}
	p, err := scenario.Resolve(parsed)
	if err != nil {
		return r, err
	}
	claim, err := record.Take(dir)
	if err != nil {
		return r, err
	}
	r.run = &record.Run{Mode: record.Real, Dir: dir}
	for _, n := range p.Nodes {
		r.run.Nodes = append(r.run.Nodes, record.Node{Name: n.Name})
	}
	home, err := record.Hold(dir)
	if err := errors.Join(err, r.run.Save()); err != nil {
		return r, err
	}
	r.Stage, err = New(context.Background(), p, r.run, Options{Claim: claim, Home: home, Token: rand.Text()})
	return r, err
}

// start returns a stage whose first node has been launched.
func start(t *testing.T, text string) rig {
	t.Helper()
	needs.Namespaces(t)
	t.Parallel()
	r, err := open(t.TempDir(), text)
	must(t, err)
	t.Cleanup(r.Close)
	r.SetClock(0)
	r.Launch(0, stage.Launch{})
	must(t, r.Err())
	return r
}

func (r rig) node() record.Node {
	r.Collect(r.run)
	return r.run.Nodes[0]
}

func (r rig) file(name string) string {
	text, _ := os.ReadFile(filepath.Join(r.Facts(0).Dir, name))
	return string(text)
}

func (r rig) shell(t *testing.T, script string) string {
	t.Helper()
	var stdout, stderr bytes.Buffer
	if err := r.Output(t.Context(), 0, []string{"sh", "-c", script}, &stdout, &stderr); err != nil {
		t.Fatal(err, &stderr)
	}
	return stdout.String()
}

func until(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for end := time.Now().Add(30 * time.Second); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatal("it never came to be that", what)
		}
	}
}

// states returns the state of each live process that has a variable in its environment.
func states(variable string) (letters string) {
	paths, _ := filepath.Glob("/proc/[0-9]*")
	for _, path := range paths {
		if env, _ := os.ReadFile(path + "/environ"); bytes.Contains(env, []byte(variable+"\x00")) {
			stat, _ := os.ReadFile(path + "/stat")
			if _, rest, found := strings.Cut(string(stat), ") "); found {
				letters += rest[:1]
			}
		}
	}
	return letters
}

func TestProgramsAreAStage(t *testing.T) {
	needs.Namespaces(t)
	t.Parallel()
	self, err := os.Executable()
	must(t, err)
	r, err := open(t.TempDir(), fmt.Sprintf(`nodes:
- {name: source, program: {%[1]s, period: 100ms, ports: {rpc: 80}, command: [%[2]q, count, "{{(index .Nodes 1).IP}}"]}}
- {name: follower, program: {%[1]s, period: 100ms, ports: {rpc: 80}, command: [%[2]q, count]}}`, head, self))
	must(t, err)
	addresses := []string{r.Ports(0)["rpc"], r.Ports(1)["rpc"]}
	must(t, stagetest.Check(t.Context(), stagetest.Rig{
		Stage: r.Stage, Plan: r.plan, Sleep: time.Sleep,
		Height: func(node int) (height float64, err error) {
			conn, err := net.Dial("tcp", addresses[node])
			if err == nil {
				defer conn.Close()
				_, err = fmt.Fscan(conn, &height)
			}
			return height, err
		},
		Alive: func(node int) bool { return states("CLIQUENET_DIR="+r.Facts(node).Dir) != "" },
	}))
	r.Collect(r.run)
	source, follower := r.run.Nodes[0], r.run.Nodes[1]
	if follower.Restarts != 3 || len(follower.Exits) > 0 || source.BytesSent == 0 || source.PeakRSSBytes < 1<<20 || source.CPUMS == 0 {
		t.Errorf("want 3 restarts, no exits, and some bytes, memory and CPU: %+v", r.run.Nodes)
	}
}

func TestAPartitionFromTheStartHoldsBeforeGenesis(t *testing.T) {
	needs.Namespaces(t)
	t.Parallel()
	self, err := os.Executable()
	must(t, err)
	for timeout, lifted := range map[string]bool{"10m": false, "1s": true} {
		r, err := open(t.TempDir(), fmt.Sprintf(`faults: [{at: 0s, partition: [[follower]]}]
nodes:
- {name: follower, program: {%[1]s, ready_timeout: %[3]s, command: [%[2]q, count]}}
- {name: source, program: {%[1]s, ready_timeout: %[3]s, command: [%[2]q, count, "{{(index .Nodes 0).IP}}"]}}`, head, self, timeout))
		must(t, err)
		t.Cleanup(r.Close)
		r.Launch(0, stage.Launch{})
		r.Launch(1, stage.Launch{})
		must(t, r.Ready(t.Context(), nil))
		if lifted {
			until(t, "the nodes meet, with a warning", func() bool { r.node(); return r.file("height") != "" && len(r.run.Warnings) == 1 })
			continue
		}
		until(t, "the source's packets are dropped", func() bool { r.node(); return r.run.Nodes[1].MessagesDropped > 3 })
		if height := r.file("height"); height != "" {
			t.Errorf("the follower heard %s", height)
		}
	}
}

func TestSignalsReachADaemon(t *testing.T) {
	r := start(t, one(daemon))
	mark := "CLIQUENET_DIR=" + r.Facts(0).Dir
	until(t, "the daemon writes, and its parent is gone", func() bool { return r.file("beats") != "" && syscall.Kill(r.node().PID, 0) != nil })
	r.Pause(0)
	// A shell that is stopped in the middle of a vfork shows as D.
	until(t, "all of it is stopped", func() bool { s := states(mark); return strings.Contains(s, "T") && strings.Trim(s, "TD") == "" })
	beats := r.file("beats")
	r.Resume(0)
	until(t, "it goes on", func() bool { return r.file("beats") != beats })
	if !r.Running(0) {
		t.Error("a daemon does not count as running")
	}
	r.Stop(0)
	if r.file("term") == "" || states(mark) != "" || len(r.node().Exits) > 0 {
		t.Errorf("after a stop: SIGTERM seen %q, processes %q, exits %v", r.file("term"), states(mark), r.node().Exits)
	}
}

func TestAnExitIsRecordedWithItsOutput(t *testing.T) {
	r := start(t, one(`command: [sh, -c, 'sleep 100 & echo "WARN <a>"; printf "out of luck" >&2; exit 3']`))
	until(t, "it ends", func() bool { return !r.Running(0) })
	if exits := r.node().Exits; len(exits) != 1 || !strings.Contains(exits[0].Reason, "exit status 3") || !strings.Contains(exits[0].Reason, "out of luck") {
		t.Errorf("exits: %v", exits)
	}
	var got []string
	for line, err := range r.run.Logs([]int{0}, 0).Lines() {
		must(t, err)
		got = append(got, line.Level.String()+" "+string(line.AppendText(nil)))
	}
	if text := strings.Join(got, "|"); text != "warn WARN <a>|info out of luck" {
		t.Errorf("the log holds %q", text)
	}
}

func TestANodeHasNoCapabilityAndNoRouteOut(t *testing.T) {
	r := start(t, one(`command: [sleep, "100"]`))
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", r.node().PID))
	must(t, err)
	for _, want := range []string{"Name:\tsleep", "CapPrm:\t0000000000000000", "CapAmb:\t0000000000000000", "NoNewPrivs:\t1"} {
		if !strings.Contains(string(status), want) {
			t.Errorf("no %q in\n%s", want, status)
		}
	}
	if uid := strings.TrimSpace(r.shell(t, "id -u")); uid != strconv.Itoa(os.Geteuid()) {
		t.Errorf("it runs as user %s", uid)
	}
	routes := strings.Split(strings.TrimSpace(r.shell(t, "cat /proc/net/route")), "\n")[1:]
	for _, route := range routes {
		// In the kernel's order of bytes: a destination within 10.77, or for multicast.
		if f := strings.Fields(route); !strings.HasSuffix(f[1], "4D0A") && f[1] != "000000E0" && f[1] != "FFFFFFFF" {
			t.Errorf("a route leads out: %s", route)
		}
	}
	if len(routes) == 0 {
		t.Error("it has no route to the other nodes")
	}
}

func TestACommandEndsWholeWithItsContext(t *testing.T) {
	r := start(t, one(`command: [sleep, "100"]`))
	mark := "MARK=" + rand.Text()
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() {
		done <- r.Output(ctx, 0, []string{"env", mark, "sh", "-c", "setsid sleep 100 & sleep 100"}, new(bytes.Buffer), new(bytes.Buffer))
	}()
	until(t, "it has children", func() bool { return len(states(mark)) > 1 })
	cancel()
	if err := <-done; !errors.Is(err, context.Canceled) || states(mark) != "" {
		t.Errorf("error %v, processes %q", err, states(mark))
	}
}

func TestAWipeUndoesWhatTheNodeWrote(t *testing.T) {
	r := start(t, one(`command: [sleep, "100"], files: {conf/a: given}, prepare: [sh, -c, 'echo made > {{.Dir}}/b; echo safe > {{.Shared}}/c']`))
	r.shell(t, `cd "$CLIQUENET_DIR"; echo changed > conf/a; rm b; mkdir -p db/x; chmod 500 db; ln -s "$CLIQUENET_SHARED" link`)
	r.Kill(0)
	r.Launch(0, stage.Launch{Wipe: true})
	must(t, r.Err())
	if got := r.shell(t, `cd "$CLIQUENET_DIR"; ls; cat b "$CLIQUENET_SHARED/c" conf/a`); got != "b\nconf\nmade\nsafe\ngiven" {
		t.Errorf("after a wipe: %q", got)
	}
}

func TestAWipeFollowsNoLinkOut(t *testing.T) {
	r := start(t, one(`command: [sleep, "100"], data: [db, link/c], prepare: [sh, -c, 'cd {{.Dir}}; echo 1 | tee db key {{.Shared}}/c; ln -s {{.Shared}} link']`))
	r.Kill(0)
	r.Launch(0, stage.Launch{Wipe: true})
	if r.Err() == nil || r.file("db") != "" || r.file("key") == "" || r.file("link/c") == "" {
		t.Errorf("error %v; db %q, key %q, the file outside %q", r.Err(), r.file("db"), r.file("key"), r.file("link/c"))
	}
}

func TestARestartRunsABinaryAsItWasPinned(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "v2")
	must(t, exec.Command("sh", "-c", `printf '#!/bin/sh\necho v2 $1 > "$CLIQUENET_DIR/version"\n' > "$0"; chmod +x "$0"`, binary).Run())
	r := start(t, one(`command: [sleep, "100"]`)+fmt.Sprintf("\nfaults: [{at: 1s, restart: {node: a, binary: %q}}]", binary))
	must(t, os.Remove(binary))
	r.Stop(0)
	r.Launch(0, stage.Launch{Binary: binary})
	must(t, r.Err())
	until(t, "the other binary runs", func() bool { return r.file("version") == "v2 100\n" })
}

func TestSetupRunsOnceAndItsFailureIsQuoted(t *testing.T) {
	needs.Namespaces(t)
	t.Parallel()
	dir := t.TempDir()
	text := "nodes: [{name: a, count: 2, program: {" + head + `, command: ["true"], setup: [sh, -c, 'echo setup >> {{.Shared}}/calls'], prepare: [sh, -c, 'echo {{.Name}} >> {{.Shared}}/calls']}}]`
	for range 2 {
		r, err := open(dir, text)
		must(t, err)
		r.Close()
		r.options.Claim.Release()
	}
	if calls, _ := os.ReadFile(filepath.Join(dir, "shared", "calls")); string(calls) != "setup\na-1\na-2\n" {
		t.Errorf("the calls were %q", calls)
	}
	must(t, Clear(dir))
	_, err := open(dir, one(`command: ["true"], prepare: [sh, -c, 'echo no $((1+1)) >&2; exit 4']`))
	if want := "a: prepare failed: sh -c \"echo no $((1+1)) >&2; exit 4\": exit status 4. Its last output:\n  no 2"; fmt.Sprint(err) != want {
		t.Errorf("got %v\nwant %s", err, want)
	}
}

func supervise(dir string) error {
	r, err := open(dir, one(daemon))
	if err != nil {
		return err
	}
	r.SetClock(0)
	r.Launch(0, stage.Launch{})
	for r.Err() == nil && r.file("beats") == "" {
		time.Sleep(10 * time.Millisecond)
	}
	r.Pause(0)
	fmt.Println(r.Err())
	_, err = os.Stdin.Read(make([]byte, 1))
	return err
}

// A namespace or a mount lasts only while a process or a mount outside holds it.
func TestNothingOutlivesASupervisorThatIsKilled(t *testing.T) {
	needs.Namespaces(t)
	t.Parallel()
	dir, mark := t.TempDir(), "MARK="+rand.Text()
	cmd := exec.CommandContext(t.Context(), os.Args[0], "supervise", dir)
	cmd.Env, cmd.Stderr = append(os.Environ(), mark), os.Stderr
	_, errIn := cmd.StdinPipe()
	output, errOut := cmd.StdoutPipe()
	must(t, errors.Join(errIn, errOut, cmd.Start()))
	if line, err := bufio.NewReader(output).ReadString('\n'); line != "<nil>\n" {
		t.Fatal(line, err)
	}
	// The supervisor, the keeper and the daemon. Only root may read an init's environment.
	if running := states(mark); len(running) < 3 {
		t.Errorf("the devnet's processes are %q", running)
	}
	mounts, err := os.ReadFile("/proc/self/mounts")
	if must(t, err); bytes.Contains(mounts, []byte(dir)) || bytes.Count(mounts, []byte(" /proc proc ")) > 1 {
		t.Errorf("it has mounted something here:\n%s", mounts)
	}
	must(t, cmd.Process.Kill())
	_ = cmd.Wait()
	until(t, "no process is left", func() bool { return states(mark) == "" })
}
