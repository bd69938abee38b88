// Package local runs a devnet's validators as processes on this machine.
//
// It is part of cliquenet's implementation and is not for import.
package local

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/netip"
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
	"github.com/cliquenet/cliquenet/topology"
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
	Client
	options   Options
	members   []*member
	told      Told
	resumedMS int64 // the time at which the devnet stands until it is ready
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
func New(p *scenario.Plan, genesis *chain.Genesis, run *record.Run, options Options) (*Stage, error) {
	s, err := Host(p, run, loopback, options)
	if err != nil {
		return nil, err
	}
	if err := s.Configure(Configs(p, genesis, s.Addresses(), options)); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Host is the first half of New, for nodes that may be only some of a devnet's.
// They gossip on the given address. Their APIs stay on loopback.
func Host(p *scenario.Plan, run *record.Run, on netip.Addr, options Options) (_ *Stage, err error) {
	s := &Stage{options: options, resumedMS: run.EndMS, Client: Client{Token: options.Token}}
	neverReady := "is it a build of cliquenet?"
	if !on.IsLoopback() {
		neverReady += " Can the pods reach each other on every port, by TCP and UDP?"
	}
	if s.Supervisor, err = supervisor.New(p, run, supervisor.Options{
		Claim: options.Claim, Home: options.Home, Env: func() []string { return s.Env(p) }, TimerSlack: timerSlack(p),
		ExitCannotRun: validator.ExitCannotRun, NeverReady: neverReady,
	}); err != nil {
		return nil, err
	}
	for i, n := range p.Nodes {
		m := &member{past: run.Nodes[i].Tally}
		m.start.Wipes = run.Nodes[i].Wipes
		if m.sockets, err = bindSockets(on, n.APIPort); err != nil {
			s.Close()
			return nil, fmt.Errorf("binding the sockets of %s: %w", n.Name, err)
		}
		s.members, s.APIs = append(s.members, m), append(s.APIs, m.sockets.apiAddr)
	}
	return s, nil
}

// Addresses returns where each node gossips.
func (s *Stage) Addresses() (gossip []netip.AddrPort) {
	for _, m := range s.members {
		gossip = append(gossip, m.sockets.gossip)
	}
	return gossip
}

// Configs returns the configs of a whole devnet, under a new label and key.
func Configs(p *scenario.Plan, genesis *chain.Genesis, gossip []netip.AddrPort, options Options) []*validator.Config {
	label, key := rand.Text()[:12], make([]byte, 16)
	_, _ = rand.Read(key) // it never fails
	configs := validator.Configs(p, genesis)
	for i, cfg := range configs {
		cfg.Peers[i].Address = gossip[i]
		cfg.Label, cfg.GossipKey, cfg.Token = label, key, options.Token
		cfg.Pprof, cfg.NoRecording = options.Pprof, options.NoRecording
	}
	return configs
}

// Configure is the second half of New. It takes a config for each of the stage's nodes.
func (s *Stage) Configure(configs []*validator.Config) error {
	for i, m := range s.members {
		m.config = configs[i]
		m.config.API = m.sockets.apiAddr
	}
	return s.writeConfigs()
}

// writeConfigs renames each file into place, since a node may be reading it.
func (s *Stage) writeConfigs() error {
	for i, m := range s.members {
		dir, err := s.Dir(i)
		if err == nil {
			err = os.MkdirAll(dir, 0o755)
		}
		if err == nil {
			err = record.WritePrivate(filepath.Join(dir, node.ConfigFile), m.config)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Nodes meet in rounds. All open their files, so that none is blamed for
// another's delay. Then all tell one node about themselves, and then all ask
// it: two exchanges each, and not one per pair.
const (
	opening = iota
	telling
	asking
	Rounds
)

// Ready waits until every launched node sees its launched neighbours.
func (s *Stage) Ready(ctx context.Context, waiting func(string)) error {
	return s.Settle(func() (err error) {
		var launched topology.Set
		for i, m := range s.members {
			if m.control != nil {
				launched = append(launched, i)
			}
		}
		for round := 0; round < Rounds && err == nil; round++ {
			err = s.Meet(ctx, round, launched)
		}
		return err
	}, waiting)
}

// Meet takes the stage's nodes through one round, within Settle. Launched has indexes of the whole devnet.
func (s *Stage) Meet(ctx context.Context, round int, launched topology.Set) error {
	group, ctx := errgroup.WithContext(ctx)
	for i, m := range s.members {
		if m.control == nil {
			m.sockets.refuse()
			continue
		}
		meet := &validator.Meet{Seed: launched[0], Nodes: launched[:1]}
		if round == asking {
			meet.Nodes = slices.DeleteFunc(slices.Clone(m.config.Wiring.Neighbours), func(n int) bool { return !launched.Has(n) })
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
	return group.Wait()
}

// Impose tells each node whose conditions have changed.
func (s *Stage) Impose(links *faults.State, conditions []faults.Condition) {
	s.Tell(s.told.Changes(links, conditions))
}

// Told is the conditions that each node was last given.
type Told []validator.Conditions

// Changes returns the conditions that are new, by node, and remembers them.
func (t *Told) Changes(links *faults.State, conditions []faults.Condition) map[int]validator.Conditions {
	if *t == nil {
		*t = make(Told, len(conditions))
	}
	changes := map[int]validator.Conditions{}
	for i, last := range *t {
		c := validator.Conditions{Condition: conditions[i], Links: links.Settings(i)}
		if c.Crashed, c.Paused = false, false; !reflect.DeepEqual(c, last) {
			changes[i], (*t)[i] = c, c
		}
	}
	return changes
}

// Tell gives some nodes new conditions. A node that has been waiting for genesis
// starts now, under its first conditions.
func (s *Stage) Tell(changes map[int]validator.Conditions) {
	awaited := map[*member]<-chan struct{}{}
	for i, m := range s.members {
		c, changed := changes[i]
		if changed {
			m.conditions = c
		}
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
		if s.Begun() {
			m.config.GenesisUnixNS = s.GenesisUnixNS()
		}
	}
	if s.Begun() {
		if err := s.writeConfigs(); err != nil {
			s.Fail(0, err)
		}
	}
}
