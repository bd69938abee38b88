package supervisor

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A scripted devnet has one node, which is a shell script.
type scripted struct {
	*Supervisor
	t      *testing.T
	binary string
}

func newScripted(t *testing.T, script string) scripted {
	binary := filepath.Join(t.TempDir(), "node.sh")
	must(t, os.WriteFile(binary, []byte("#!/bin/sh\n"+script+"\n"), 0o755))
	claim, err := record.Take(t.TempDir())
	must(t, err)
	t.Cleanup(claim.Release)
	must(t, os.WriteFile(filepath.Join(claim.Dir, record.RunFile), nil, 0o644))
	s, err := New(&scenario.Plan{Nodes: []scenario.Node{{Binary: binary}}}, &record.Run{Nodes: []record.Node{{Name: "a"}}},
		Options{Claim: claim, ExitCannotRun: 3, NeverReady: "is it broken?", Env: func() []string { return []string{"WHERE=here"} }})
	must(t, err)
	t.Cleanup(s.Close)
	return scripted{s, t, binary}
}

// start returns the node's standard output, which ends with the last of its processes.
func (s scripted) start(patience time.Duration) io.Reader {
	r, w, err := os.Pipe()
	must(s.t, errors.Join(err, r.SetReadDeadline(time.Now().Add(time.Minute))))
	defer w.Close()
	s.t.Cleanup(func() { r.Close() })
	must(s.t, s.Start(0, s.binary, func(p *Process) error {
		p.Cmd.Stdout, p.Patience, p.Stop, p.Ended = w, patience, func() { p.Signal(syscall.SIGTERM) }, func() {}
		return nil
	}))
	s.Expect(0, make(chan struct{}))
	return r
}

func TestNoChildOfANodeOutlivesIt(t *testing.T) {
	for name, end := range map[string]func(scripted){
		"kill": func(s scripted) { s.Kill(0) },
		"stop": func(s scripted) { s.Pause(0); s.Stop(0) },
		"a deleted directory": func(s scripted) {
			must(t, os.RemoveAll(s.options.Claim.Dir))
			<-s.Lost()
		},
	} {
		s := newScripted(t, "sleep 100 & echo up; wait")
		output := s.start(time.Hour)
		_, err := fmt.Fscanln(output, new(string))
		must(t, err)
		end(s)
		if _, err := io.ReadAll(output); err != nil {
			t.Errorf("after %s, a process still holds the output: %v", name, err)
		}
	}
}

func TestAnEndIsACrashOrAFailure(t *testing.T) {
	for script, want := range map[string]string{
		"echo oops >&2; exit 2":    "exits [{0 oops (exit status 2)}], failure <nil>",
		"exit 0":                   "exits [{0 exit status 0}], failure <nil>",
		"echo no disk >&2; exit 3": "exits [], failure a: no disk (exit status 3)",
		"exec sleep 100":           "was not ready within 1ms; is it broken? It printed nothing",
	} {
		s, patience := newScripted(t, script), time.Hour
		if strings.Contains(script, "sleep") {
			patience = time.Millisecond
		}
		s.start(patience)
		err := s.Await(t.Context(), 0)
		run := &record.Run{Nodes: make([]record.Node, 1)}
		s.Collect(run)
		if got := fmt.Sprintf("exits %v, failure %v", run.Nodes[0].Exits, s.Err()); err == nil || !strings.HasSuffix(got, want) {
			t.Errorf("%s: %s, want %s", script, got, want)
		}
	}
}

func TestADeletedBinaryStillRuns(t *testing.T) {
	s := newScripted(t, "echo kept")
	must(t, os.Remove(s.binary))
	if output, err := io.ReadAll(s.start(time.Hour)); string(output) != "kept\n" {
		t.Errorf("it printed %q, %v", output, err)
	}
}

func TestAProbeHasTheExitCodeAndTheEndOfTheOutput(t *testing.T) {
	p := newScripted(t, "").RunProgram(t.Context(), 0, &scenario.Expectation{Command: []string{"sh", "-c", `printf '%9000s' "$WHERE"; exit 7`}})
	if p.Value != 7 || p.Error != "" || len(p.Output) != keptTail || !strings.HasSuffix(p.Output, " here") {
		t.Errorf("got %+v", p)
	}
}
