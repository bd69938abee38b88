package kube

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
	"github.com/cliquenet/cliquenet/devnet/stage/local"
	"github.com/cliquenet/cliquenet/devnet/stage/stagetest"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node"
	"github.com/cliquenet/cliquenet/topology"
)

const (
	secret = "the secret of these tests"
	// slow has a period that no busy machine makes too short for reading a clock.
	slow = "{nodes: [{name: source}, {name: follower, stake: 0}], protocol: {threads: 1, period: 10s}}"
)

func TestMain(m *testing.M) {
	if config := os.Getenv(local.ConfigEnv); config == "" {
		m.Run()
	} else if err := validator.Run(context.Background(), config); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(validator.ExitCannotRun)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func says(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}

func listen(t *testing.T) net.Listener {
	l, err := net.Listen("tcp4", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { l.Close() })
	return l
}

// A standIn is an agent on loopback, behind a relay that stands for the cluster's network.
type standIn struct {
	dir   string
	front net.Listener
	evict context.CancelFunc
	ended func() error

	mu     sync.Mutex
	target string // empty while the network loses everything
	conns  []net.Conn
}

func startAgent(t *testing.T, options AgentOptions) *standIn {
	l, done := listen(t), make(chan error, 1)
	a := &standIn{dir: t.TempDir(), front: listen(t), target: l.Addr().String(), ended: sync.OnceValue(func() error { return <-done })}
	options.Secret, options.Dir, options.Embedded = secret, a.dir, true
	ctx, cancel := context.WithCancel(t.Context())
	a.evict = cancel
	go func() { done <- Serve(ctx, l, options) }()
	go func() {
		for in, err := a.front.Accept(); err == nil; in, err = a.front.Accept() {
			a.mu.Lock()
			if out, err := net.Dial("tcp", a.target); err == nil {
				a.conns = append(a.conns, in)
				go splice(in, out)
			} else {
				in.Close()
			}
			a.mu.Unlock()
		}
	}()
	t.Cleanup(func() { _ = a.ended() })
	return a
}

// reroute drops every connection, sends the next ones to an address, and returns the former.
func (a *standIn) reroute(to string) (from string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, c := range a.conns {
		c.Close()
	}
	from, a.target, a.conns = a.target, to, nil
	return from
}

type rig struct {
	*Stage
	plan    *scenario.Plan
	run     *record.Run
	options Options
}

func newRig(t *testing.T, text string, agents ...*standIn) *rig {
	parsed, err := scenario.Parse("suite", []byte(text))
	must(t, err)
	r := &rig{run: &record.Run{Nodes: []record.Node{{Name: "source"}, {Name: "follower"}}}, options: Options{Secret: secret}}
	r.plan, err = scenario.Resolve(parsed)
	must(t, err)
	r.options.Claim, err = record.Take(t.TempDir())
	must(t, err)
	t.Cleanup(r.options.Claim.Release)
	r.run.Dir = r.options.Claim.Dir
	must(t, os.WriteFile(filepath.Join(r.run.Dir, record.RunFile), nil, 0o644))
	for _, a := range agents {
		r.options.Agents = append(r.options.Agents, a.front.Addr().String())
	}
	return r
}

func (r *rig) open(t *testing.T) (err error) {
	r.Stage, err = New(t.Context(), r.plan, r.plan.Genesis(), r.run, r.options)
	return err
}

func (r *rig) begin(t *testing.T) {
	must(t, r.open(t))
	r.Launch(0, stage.Launch{})
	r.Launch(1, stage.Launch{})
	must(t, r.Ready(t.Context(), nil))
	r.SetClock(0)
	r.Impose(&faults.State{Network: &r.plan.Network}, make([]faults.Condition, 2))
}

// check runs the suite of all stages.
func (r *rig) check(t *testing.T, s stage.Stage, alive func(node, pid int) bool) {
	must(t, stagetest.Check(t.Context(), stagetest.Rig{
		Stage: s, Plan: r.plan, Sleep: time.Sleep,
		Height: func(node int) (float64, error) { return r.Metric(node, stagetest.Height) },
		Alive: func(node int) bool {
			r.Collect(r.run)
			return r.run.Nodes[node].PID != 0 && alive(node, r.run.Nodes[node].PID)
		},
	}))
	r.Collect(r.run)
}

// sameFiles compares all that a node left in its pod with what came of it.
func (r *rig) sameFiles(t *testing.T, a *standIn, name string, among ...string) {
	t.Helper()
	entries, err := os.ReadDir(record.NodeDir(a.dir, name))
	must(t, err)
	for _, e := range entries {
		among = append(among, e.Name())
	}
	for _, file := range among {
		want, _ := os.ReadFile(filepath.Join(record.NodeDir(a.dir, name), file))
		if got, err := os.ReadFile(filepath.Join(record.NodeDir(r.run.Dir, name), file)); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s of %s came as %d bytes of %d: %v", file, name, len(got), len(want), err)
		}
	}
}

// A flaky stage loses a pod's connections with each order to a process on its way.
type flaky struct {
	*Stage
	agent *standIn
}

func (f flaky) drop() {
	f.agent.mu.Lock()
	target := f.agent.target
	f.agent.mu.Unlock()
	f.agent.reroute(target)
}

func (f flaky) Launch(node int, l stage.Launch) {
	f.Stage.Launch(node, l)
	time.Sleep(time.Millisecond) // most often between the order and its answer
	f.drop()
}

func (f flaky) Kill(node int) {
	f.drop()
	f.Stage.Kill(node)
}

func TestPodsAreAStageOverConnectionsThatDrop(t *testing.T) {
	t.Parallel()
	a, b := startAgent(t, AgentOptions{Pod: "a", Host: "left"}), startAgent(t, AgentOptions{Pod: "b", Host: "right"})
	r := newRig(t, stagetest.Validators, a, b, startAgent(t, AgentOptions{Pod: "idle"}))
	must(t, r.open(t))
	r.check(t, flaky{r.Stage, b}, func(_, pid int) bool { return syscall.Kill(pid, 0) == nil })
	if n := r.run.Nodes[1]; n.Restarts != 3 || len(n.Exits) > 0 || n.BytesSent == 0 || n.Host != "right" || n.Clock.End == nil || r.run.Incomplete {
		t.Errorf("the follower is %+v; want 3 restarts, no exits, some bytes sent, its host and its clock", n)
	}
	must(t, a.ended())
	must(t, b.ended())
	r.sameFiles(t, a, "source", record.FinalFile, node.RecordingFile, node.DatabaseFile, node.ConfigFile)
	r.sameFiles(t, b, "follower", record.AsideName(1))
}

func TestAnOrderThatIsSentAgainIsObeyedOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, slow, startAgent(t, AgentOptions{}))
	r.begin(t)
	defer r.Close()
	p := r.pods[0]
	r.Kill(1)
	again := p.send(order{Verb: launch, Node: 1})
	p.await(again)
	r.Kill(1)
	r.Obeyed()
	w, _, err := p.dial(t.Context(), hello{Again: true})
	must(t, err)
	must(t, say(w, &again.order))
	for err == nil { // until the supervisor has taken its place back
		_, err = take(w, new(report))
	}
	if r.Collect(r.run); r.Running(1) || r.run.Nodes[1].Restarts != 1 || r.Err() != nil {
		t.Errorf("running: %v, after %d restarts; failure: %v", r.Running(1), r.run.Nodes[1].Restarts, r.Err())
	}
}

func TestABinaryIsShippedAsItWasPinned(t *testing.T) {
	t.Parallel()
	a := startAgent(t, AgentOptions{})
	r := newRig(t, slow, a)
	self, err := os.Executable()
	must(t, err)
	binary := filepath.Join(t.TempDir(), "next")
	script := fmt.Sprintf("#!/bin/sh\necho \"$0\" > \"$3.ran\"\n%s=\"$3\" exec %s\n", local.ConfigEnv, record.Quote(self))
	must(t, os.WriteFile(binary, []byte(script), 0o600))
	r.begin(t)
	r.Pin(faults.Fault{Nodes: topology.Set{1}, Binary: binary})
	must(t, os.Remove(binary))
	r.Stop(1)
	r.Launch(1, stage.Launch{Binary: binary})
	r.Obeyed()
	_, err = r.Metric(1, stagetest.Height)
	r.Close()
	must(t, err)
	if ran, _ := os.ReadFile(filepath.Join(record.NodeDir(r.run.Dir, "follower"), "config.ran")); !bytes.Contains(ran, []byte(shippedDir)) || r.Err() != nil {
		t.Errorf("the follower ran %q; failure: %v", ran, r.Err())
	}
}

func TestALostPodFailsTheStageWithTheCause(t *testing.T) {
	t.Parallel()
	for cause, lose := range map[string]func(*testing.T, *standIn){
		"it was told to stop":          func(_ *testing.T, a *standIn) { a.evict() },
		"it has not answered":          func(_ *testing.T, a *standIn) { a.reroute("") },
		"its agent has ended":          func(_ *testing.T, a *standIn) { a.front.Close(); a.reroute("") },
		"it was restarted or replaced": func(t *testing.T, a *standIn) { a.reroute(startAgent(t, AgentOptions{}).reroute("")) },
	} {
		t.Run(cause, func(t *testing.T) {
			t.Parallel()
			a, b := startAgent(t, AgentOptions{}), startAgent(t, AgentOptions{Pod: "b", Host: "right", Patience: silence})
			r := newRig(t, slow, a, b)
			r.options.patience = time.Second
			r.begin(t)
			r.Collect(r.run)
			lose(t, b)
			<-r.Failed()
			r.Kill(1)
			r.Obeyed()
			r.Close()
			r.Collect(r.run)
			says(t, r.Err(), "pod b on right was lost: "+cause)
			if config, _ := os.ReadFile(filepath.Join(record.NodeDir(r.run.Dir, "follower"), node.ConfigFile)); !r.run.Incomplete || r.run.Error == "" || len(config) == 0 {
				t.Errorf("incomplete: %v, error %q, with %d bytes of a lost node's", r.run.Incomplete, r.run.Error, len(config))
			}
			must(t, a.ended())
			if b.ended() == nil || syscall.Kill(r.run.Nodes[1].PID, 0) == nil {
				t.Error("the lost agent ended well, or left its node running")
			}
		})
	}
}

func TestAClockThatWouldSpoilTheRunIsRefused(t *testing.T) {
	t.Parallel()
	var off atomic.Int64
	skewed := AgentOptions{Pod: "b", clock: func() time.Time { return time.Now().Add(time.Duration(off.Load())).Round(0) }}
	off.Store(int64(-time.Minute))
	says(t, newRig(t, slow, startAgent(t, skewed)).open(t), "behind the supervisor's, more than 1s")

	off.Store(int64(900 * time.Millisecond))
	r := newRig(t, slow, startAgent(t, skewed))
	r.begin(t)
	if now, _ := r.pods[0].readClock(); now.drift.Abs() > 450*time.Millisecond || r.pods[0].clock.Start.AheadUS < 450_000 {
		t.Errorf("the time from genesis is off by %v, after an offset of %+v", now.drift, r.pods[0].clock.Start)
	}
	off.Store(int64(time.Minute))
	r.Close()
	says(t, r.Err(), "by the end the clock of pod b was")
}

func TestAnAgentOfAnotherBuildSaysSo(t *testing.T) {
	t.Parallel()
	a, b := startAgent(t, AgentOptions{}), startAgent(t, AgentOptions{Pod: "b", build: "v0.0.1"})
	says(t, newRig(t, slow, a, b).open(t), "pod b: it runs build v0.0.1, and the supervisor "+cluster.Build())
	must(t, a.ended())
	says(t, b.ended(), "v0.0.1")
}

func TestAnAgentHearsNobodyWithoutTheSecret(t *testing.T) {
	t.Parallel()
	a := startAgent(t, AgentOptions{})
	r := newRig(t, slow, a)
	r.options.Secret = "the secret of another devnet"
	says(t, r.open(t), errStranger.Error())

	wrong, none := TLS(r.options.Secret), TLS(secret)
	wrong.VerifyConnection, none.Certificates = nil, nil
	for _, config := range []*tls.Config{wrong, none} {
		conn, err := tls.Dial("tcp", r.options.Agents[0], config)
		must(t, err)
		w := newWire(conn)
		_ = say(w, &hello{Build: cluster.Build(), Devnet: "other"})
		if _, err := take(w, new(welcome)); err == nil {
			t.Error("a client without the secret was welcomed")
		}
		w.Close()
	}

	r.options.Secret = secret
	must(t, r.open(t))
	says(t, newRig(t, slow, a).open(t), "another devnet")
	r.Close()
	must(t, a.ended())
}

func TestAnAgentWhoseSupervisorNeverComesEnds(t *testing.T) {
	t.Parallel()
	says(t, startAgent(t, AgentOptions{Patience: time.Millisecond}).ended(), "no supervisor came")
}
