package sim

import (
	"fmt"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/faults/byzantine"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/ledger"
)

// The simulation is a stage.Stage.

func (s *simulation) Now() time.Duration { return s.now }

func (s *simulation) Impose(links *faults.State, conditions []faults.Condition) {
	s.cuts = false
	for _, p := range s.nodes {
		for i, to := range p.config.Wiring.Neighbours {
			p.pipes[i].Set(links.Link(p.index, to))
			p.pipes[i].Causes = links.Causes(p.index, to)
			p.pipes[i].SetLanes(links.Lanes(p.index, to))
			s.cuts = s.cuts || p.pipes[i].Cut || p.pipes[i].Laned()
		}
	}
	for i, p := range s.nodes {
		old := p.condition
		p.condition = conditions[i]
		if !old.Orders.Equal(p.condition.Orders) {
			p.offer(consensus.Input{Instruction: byzantine.Instruction(p.condition.Orders)})
		} else if old.Skew != p.condition.Skew {
			p.offer(consensus.Input{})
		}
	}
}

func (p *process) clock() time.Duration { return p.sim.now + p.condition.Skew }

// Launch ignores the binary: the simulator can only run this build.
func (s *simulation) Launch(node int, l stage.Launch) {
	p := s.nodes[node]
	if l.Wipe {
		p.journal, p.snapshot, p.signed, p.finals = s.disk.newJournal(p.suspect), nil, nil, 0
		p.evidence.Wipes++
	}
	p.evidence.Restarts = p.lives
	p.lives++
	if err := p.boot(l.Margin); err != nil {
		p.fail(err)
	}
}

func (s *simulation) Kill(node int) { s.nodes[node].halt() }

// Stop is Kill: a graceful stop does not wait for a slow disk either.
func (s *simulation) Stop(node int) { s.nodes[node].halt() }

func (s *simulation) Pause(node int) { s.nodes[node].paused = true }

func (s *simulation) Resume(node int) {
	s.nodes[node].paused = false
	s.nodes[node].proceed()
}

func (s *simulation) Submit(node int, operations []*chain.Operation) {
	s.nodes[node].offer(consensus.Input{From: consensus.Self, Message: &chain.Message{Operations: operations}})
}

func (s *simulation) running(node int) (*consensus.Machine, error) {
	if m := s.nodes[node].machine; m != nil {
		return m, nil
	}
	return nil, fmt.Errorf("%s is not running", s.plan.Nodes[node].Name)
}

func (s *simulation) Account(node int, key chain.PublicKey) (ledger.Account, error) {
	m, err := s.running(node)
	if err != nil {
		return ledger.Account{}, err
	}
	return m.Ledger().Account(key), nil
}

func (s *simulation) Producer(node int, slot chain.Slot) (string, error) {
	m, err := s.running(node)
	if err != nil {
		return "", err
	}
	return s.chain.Name(m.Committee(slot).Producer), nil
}

func (s *simulation) Metric(node int, name string) (float64, error) {
	m, err := s.running(node)
	if err != nil {
		return 0, err
	}
	for _, metric := range m.Stats().Metrics() {
		if metric.Name == name {
			return metric.Value, nil
		}
	}
	return 0, fmt.Errorf("the simulator has no metric %q; it has those of the state machine, such as cliquenet_final_blocks_total", name)
}

// Exec is never called: Run refuses such a plan.
func (s *simulation) Exec(int, *scenario.Expectation) {}
