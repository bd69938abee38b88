package sim

import (
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/devnet/stage/stagetest"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// rig returns a simulation without a director.
func rig(t *testing.T) stagetest.Rig {
	parsed, err := scenario.Parse("suite", []byte(stagetest.Validators))
	if err != nil {
		t.Fatal(err)
	}
	p, err := scenario.Resolve(parsed)
	if err != nil {
		t.Fatal(err)
	}
	s := &simulation{
		plan: p, chain: consensus.NewChain(p.Genesis()), run: &record.Run{Nodes: make([]record.Node, 2)}, folds: record.Join(),
		blocks: map[chain.ID]*evidence.Block{}, disk: newDisk(""),
	}
	s.verifier = chain.NewVerifier(chain.Domain{Genesis: s.chain.Hash, StandIn: true})
	for i, cfg := range validator.Configs(p, p.Genesis()) {
		s.nodes = append(s.nodes, s.newProcess(i, cfg))
	}
	return stagetest.Rig{
		Stage: s, Plan: p,
		Height: func(node int) (float64, error) { return s.Metric(node, stagetest.Height) },
		Alive:  func(node int) bool { return s.nodes[node].machine != nil },
		Sleep: func(d time.Duration) {
			end := s.now + d
			for s.now = min(end, s.queue.next()); s.now < end; s.now = min(end, s.queue.next()) {
				s.handle(s.queue.pop())
			}
		},
	}
}

func TestTheSimulatorIsAStage(t *testing.T) {
	if err := stagetest.Check(t.Context(), rig(t)); err != nil {
		t.Error(err)
	}
}

// A broken stage has one flaw.
type broken struct {
	stage.Stage
	flaw     string
	launches int
	links    *faults.State
}

func (b *broken) unless(flaw string, do func(int), node int) {
	if b.flaw != flaw {
		do(node)
	}
}

func (b *broken) Kill(node int)   { b.unless("no kill", b.Stage.Kill, node) }
func (b *broken) Stop(node int)   { b.unless("no stop", b.Stage.Stop, node) }
func (b *broken) Pause(node int)  { b.unless("no pause", b.Stage.Pause, node) }
func (b *broken) Resume(node int) { b.unless("no resume", b.Stage.Resume, node) }

func (b *broken) Launch(node int, l stage.Launch) {
	l.Wipe = l.Wipe && b.flaw != "no wipe" || b.flaw == "no disk"
	b.unless("no launch", func(node int) { b.Stage.Launch(node, l) }, node)
	if b.launches++; b.flaw == "a launch forgets the links" && b.links != nil {
		b.Stage.Impose(&faults.State{Network: b.links.Network}, make([]faults.Condition, 2))
	}
}

func (b *broken) Impose(links *faults.State, conditions []faults.Condition) {
	b.links = links
	cuts := len(links.Active) > 0
	if ignored := b.flaw == "no cut of running nodes" && cuts || b.flaw == "no heal" && !cuts; b.launches < 2 || !ignored {
		b.Stage.Impose(links, conditions)
	}
}

func TestTheSuiteFailsABrokenStage(t *testing.T) {
	for flaw, step := range map[string]string{
		"no launch": "launch", "no kill": "kill", "no stop": "stop", "no pause": "pause", "no resume": "resume",
		"no wipe": "wipe", "no disk": "kill", "no heal": "heal",
		"a launch forgets the links": "a cut before a launch", "no cut of running nodes": "a cut after a launch",
	} {
		r := rig(t)
		r.Stage = &broken{Stage: r.Stage, flaw: flaw}
		if err := stagetest.Check(t.Context(), r); err == nil || !strings.HasPrefix(err.Error(), step+": ") {
			t.Errorf("%s: got %v, want a failure of %q", flaw, err, step)
		}
	}
}
