// Package local runs a devnet's validators as processes on this machine.
//
// It is part of cliquenet's implementation and is not for import.
package local

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/supervisor"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/node"
	"github.com/cliquenet/cliquenet/node/chain"
)

// A node that takes longer to acknowledge its faults still gets them, in
// order. The timeline just does not wait for it.
const imposeTimeout = 500 * time.Millisecond

// Options say where and how to run.
type Options struct {
	Claim *record.Claim
	Home  *record.Place // the scenario's dir
	Token string
	// Embedded is set when this program is not cliquenet, and obeys ConfigEnv.
	Embedded    bool
	Pprof       bool
	NoRecording bool
}

// A Stage is a stage.Live of validators on the loopback interface.
type Stage struct {
	*supervisor.Supervisor
	options Options
	members []*member
}

// A member is one node over all its lives.
type member struct {
	config     *validator.Config
	sockets    *sockets
	conditions validator.Conditions
	start      node.Start
	waiting    bool // for the time of genesis

	// Of the last life, or nil.
	control *validator.Control
	ended   chan struct{}
	past    link.Tally // of the lives before it
}

// New binds every node's sockets and writes its config. It starts nothing. For
// a devnet that resumes, run is the record of its earlier lives.
func New(p *scenario.Plan, genesis *chain.Genesis, run *record.Run, options Options) (_ *Stage, err error) {
	s := &Stage{options: options}
	if s.Supervisor, err = supervisor.New(p, run, supervisor.Options{
		Claim: options.Claim, Home: options.Home, Env: s.endpoints, TimerSlack: timerSlack(p),
		ExitCannotRun: validator.ExitCannotRun, NeverReady: "is it a build of cliquenet?",
	}); err != nil {
		return nil, err
	}
	if err := s.prepare(p, genesis, run); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Stage) prepare(p *scenario.Plan, genesis *chain.Genesis, run *record.Run) (err error) {
	label, key := rand.Text()[:12], make([]byte, 16)
	_, _ = rand.Read(key) // it never fails
	for i, cfg := range validator.Configs(p, genesis) {
		m := &member{config: cfg, past: run.Nodes[i].Tally}
		m.start.Wipes = run.Nodes[i].Wipes
		if m.sockets, err = bindSockets(p.Nodes[i].APIPort); err != nil {
			return fmt.Errorf("binding the sockets of %s: %w", cfg.Name(), err)
		}
		s.members = append(s.members, m)
		cfg.Peers[i].Address, cfg.API = m.sockets.gossip, m.sockets.apiAddr
		cfg.Label, cfg.GossipKey, cfg.Token = label, key, s.options.Token
		cfg.Pprof, cfg.NoRecording = s.options.Pprof, s.options.NoRecording
	}
	return s.writeConfigs()
}

// writeConfigs renames each file into place, since a node may be reading it.
func (s *Stage) writeConfigs() error {
	for i, m := range s.members {
		dir, err := s.Dir(i)
		if err != nil {
			return err
		}
		data, err := json.Marshal(m.config)
		path := filepath.Join(dir, node.ConfigFile)
		if err == nil {
			err = os.MkdirAll(dir, 0o755)
		}
		if err == nil {
			err = os.WriteFile(path+".new", append(data, '\n'), 0o600)
		}
		if err == nil {
			err = os.Rename(path+".new", path)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Ready waits until every launched node sees its launched neighbours.
func (s *Stage) Ready(ctx context.Context, waiting func(string)) error {
	return s.Settle(func() error { return s.introduce(ctx) }, waiting)
}

// introduce goes in rounds. All open their files, so that none is blamed for
// another's delay. Then all tell one node about themselves, and then all ask
// it: two exchanges each, and not one per pair.
func (s *Stage) introduce(ctx context.Context) error {
	const opening, asking = 0, 2
	absent := func(i int) bool { return s.members[i].control == nil }
	seed := slices.IndexFunc(s.members, func(m *member) bool { return m.control != nil })
	for round := opening; round <= asking; round++ {
		group, ctx := errgroup.WithContext(ctx)
		for i, m := range s.members {
			if absent(i) {
				m.sockets.refuse()
				continue
			}
			meet := &validator.Meet{Seed: seed, Nodes: []int{seed}}
			if round == asking {
				meet.Nodes = slices.DeleteFunc(slices.Clone(m.config.Wiring.Neighbours), absent)
			}
			if round != opening {
				s.Expect(i, m.control.Send(validator.Command{Meet: meet}))
			}
			group.Go(func() error {
				if err := s.Await(ctx, i); err != nil {
					return fmt.Errorf("%s did not start: %w", m.config.Name(), err)
				}
				return nil
			})
		}
		if err := group.Wait(); err != nil {
			return err
		}
	}
	return nil
}

// Impose tells each node whose conditions have changed. A node that has been
// waiting for genesis starts now, under its first conditions.
func (s *Stage) Impose(links *faults.State, conditions []faults.Condition) {
	awaited := map[*member]<-chan struct{}{}
	for i, m := range s.members {
		c := validator.Conditions{Condition: conditions[i], Links: links.Settings(i)}
		c.Crashed, c.Paused = false, false
		changed := !reflect.DeepEqual(c, m.conditions)
		m.conditions = c
		if s.Running(i) && (changed || m.waiting) {
			if obeyed := s.brief(m); s.Awake(i) {
				awaited[m] = obeyed
			}
		}
	}
	timeout := time.After(imposeTimeout)
	for m, obeyed := range awaited {
		select {
		case <-obeyed:
		case <-m.ended:
		case <-timeout:
			return
		}
	}
}

// brief sends a node its conditions, and the time of genesis once there is one.
func (s *Stage) brief(m *member) <-chan struct{} {
	conditions, start := m.conditions, m.start
	c := validator.Command{Conditions: &conditions}
	if m.waiting = !s.Begun(); !m.waiting {
		start.GenesisUnixNS = s.GenesisUnixNS()
		c.Start = &start
	}
	return m.control.Send(c)
}

// Err returns why the devnet cannot go on, or nil.
func (s *Stage) Err() error { return validator.Explain(s.Supervisor.Err()) }

// Collect copies what the stage has seen into the record.
func (s *Stage) Collect(run *record.Run) {
	s.Supervisor.Collect(run)
	for i, m := range s.members {
		run.Nodes[i].Tally = m.tally()
	}
}

func (m *member) tally() link.Tally {
	if m.control == nil {
		return m.past
	}
	return m.past.Plus(m.control.Tally())
}

// Close stops every process and releases the sockets. The configs then get the
// time of genesis, so that each can run without a supervisor.
func (s *Stage) Close() {
	s.Supervisor.Close()
	for _, m := range s.members {
		m.sockets.close()
		m.config.GenesisUnixNS = s.GenesisUnixNS()
	}
	if s.Begun() {
		if err := s.writeConfigs(); err != nil {
			s.Fail(0, err)
		}
	}
}
