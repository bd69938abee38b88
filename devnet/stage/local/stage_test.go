package local

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/devnet/stage/stagetest"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/node"
)

func TestMain(m *testing.M) {
	if config := os.Getenv(ConfigEnv); config == "" {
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

func newStage(t *testing.T) (*Stage, *scenario.Plan, *record.Run) {
	parsed, err := scenario.Parse("suite", []byte(stagetest.Validators))
	must(t, err)
	p, err := scenario.Resolve(parsed)
	must(t, err)
	claim, err := record.Take(t.TempDir())
	must(t, err)
	t.Cleanup(claim.Release)
	must(t, os.WriteFile(filepath.Join(claim.Dir, record.RunFile), nil, 0o644))
	run := &record.Run{Nodes: []record.Node{{Name: "source"}, {Name: "follower"}}}
	s, err := New(p, p.Genesis(), run, Options{Claim: claim, Embedded: true})
	must(t, err)
	return s, p, run
}

func TestLocalProcessesAreAStage(t *testing.T) {
	s, p, run := newStage(t)
	must(t, stagetest.Check(t.Context(), stagetest.Rig{
		Stage: s, Plan: p, Sleep: time.Sleep,
		Height: func(node int) (float64, error) { return s.Metric(node, stagetest.Height) },
		Alive: func(node int) bool {
			s.Collect(run)
			return run.Nodes[node].PID != 0 && syscall.Kill(run.Nodes[node].PID, 0) == nil
		},
	}))
	s.Collect(run)
	if n := run.Nodes[1]; n.Restarts != 3 || len(n.Exits) > 0 || n.BytesSent == 0 {
		t.Errorf("the follower has %d restarts, exits %v and %d bytes sent; want 3, none and some", n.Restarts, n.Exits, n.BytesSent)
	}
}

func TestACorruptDatabaseFailsTheDevnetAndIsNoCrash(t *testing.T) {
	s, _, run := newStage(t)
	dir, err := s.Dir(0)
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, node.DatabaseFile), []byte(strings.Repeat("junk", 1<<14)), 0o600))
	s.Launch(0, stage.Launch{})
	err = s.Ready(t.Context(), nil)
	s.Close()
	s.Collect(run)
	if err == nil || !strings.Contains(fmt.Sprint(s.Err()), node.DatabaseFile) || len(run.Nodes[0].Exits) > 0 {
		t.Errorf("ready: %v; failure: %v; exits: %v", err, s.Err(), run.Nodes[0].Exits)
	}
}
