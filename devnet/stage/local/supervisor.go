// Package local runs a devnet's nodes as processes on this machine.
package local

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/node"
	"github.com/cliquenet/cliquenet/node/api"
	"github.com/cliquenet/cliquenet/node/chain"
)

// ConfigEnv names the config file of a process that is to be a node whatever
// its main function does. It is how a test binary serves as its own nodes.
const ConfigEnv = "CLIQUENET_NODE_CONFIG"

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

// A Supervisor is a stage.Stage of real processes. Its methods are for one
// goroutine, except Failed, Lost and Waiting.
type Supervisor struct {
	plan     *scenario.Plan
	options  Options
	launcher launcher
	programs []*program
	members  []*member
	genesis  time.Time // zero until the devnet is ready

	failed, lost, closed chan struct{}
	launching            sync.WaitGroup
	execs                sync.WaitGroup
	execCtx              context.Context
	stopExecs            context.CancelFunc

	mu       sync.Mutex // for what follows, and each member's totals, process and paused
	failure  error
	lastBeat time.Time // zero before genesis and after Close
	// These wait for Collect.
	probes   []record.Probe
	warnings []string
	sleeps   []record.Gap
}

// A member is one node over all its lives.
type member struct {
	programs   map[string]*program // by binary
	config     *validator.Config
	sockets    *sockets
	process    *process // the last
	paused     bool
	waiting    bool // for the time of genesis
	conditions validator.Conditions
	start      node.Start
	lived      bool
	totals     record.Node // of the lives that have ended
}

// New binds every node's sockets and writes its config. It starts nothing. For
// a devnet that resumes, run holds the evidence of its earlier lives.
func New(p *scenario.Plan, genesis *chain.Genesis, run *record.Run, options Options) (*Supervisor, error) {
	s := &Supervisor{plan: p, options: options, launcher: newLocal(p), failed: make(chan struct{}), lost: make(chan struct{}), closed: make(chan struct{})}
	s.execCtx, s.stopExecs = context.WithCancel(context.Background())
	err := s.prepare(genesis, run)
	if err != nil {
		s.Close()
		return nil, validator.Explain(err)
	}
	go s.watch()
	return s, nil
}

func (s *Supervisor) prepare(genesis *chain.Genesis, run *record.Run) (err error) {
	if err := os.RemoveAll(s.programsDir()); err != nil { // a supervisor that was killed leaves it
		return err
	}
	label, key := rand.Text()[:12], make([]byte, 16)
	_, _ = rand.Read(key) // it never fails
	for i, cfg := range validator.Configs(s.plan, genesis) {
		past := run.Nodes[i]
		m := &member{config: cfg, totals: past, lived: past.PID != 0}
		m.start.Wipes = past.Wipes
		if m.sockets, err = bindSockets(s.plan.Nodes[i].APIPort); err != nil {
			return fmt.Errorf("binding the sockets of %s: %w", cfg.Name(), err)
		}
		s.members = append(s.members, m)
		cfg.Peers[i].Address, cfg.API = m.sockets.gossip, m.sockets.apiAddr
		cfg.Label, cfg.GossipKey, cfg.Token = label, key, s.options.Token
		cfg.Pprof, cfg.NoRecording = s.options.Pprof, s.options.NoRecording
	}
	return errors.Join(s.pinPlan(), s.writeConfigs())
}

// writeConfigs renames each file into place, since a node may be reading it.
func (s *Supervisor) writeConfigs() error {
	for _, m := range s.members {
		dir, err := s.options.Claim.Path()
		if err != nil {
			return err
		}
		data, err := json.Marshal(m.config)
		path := filepath.Join(record.NodeDir(dir, m.config.Name()), node.ConfigFile)
		if err == nil {
			err = os.MkdirAll(filepath.Dir(path), 0o755)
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

// Ready waits until every launched node sees its launched neighbours, and tells
// waiting, which may be nil, of those that are slow.
func (s *Supervisor) Ready(ctx context.Context, waiting func(string)) error {
	s.launching.Wait()
	if err := s.Err(); err != nil {
		return err
	}
	done := make(chan error)
	go func() { done <- s.introduce(ctx) }()
	for tick, told := time.Tick(beat), ""; ; {
		select {
		case err := <-done:
			if _, gone := s.options.Claim.Path(); gone != nil {
				return gone
			}
			return err
		case <-tick:
			if text := s.Waiting(); waiting != nil && text != "" && text != told {
				waiting(text)
				told = text
			}
		}
	}
}

// introduce goes in rounds. All open their files, so that none is blamed for
// another's delay. Then all tell one node about themselves, and then all ask
// it: two exchanges each, and not one per pair.
func (s *Supervisor) introduce(ctx context.Context) error {
	const opening, asking = 0, 2
	absent := func(i int) bool { return s.members[i].process == nil }
	seed := slices.IndexFunc(s.members, func(m *member) bool { return m.process != nil })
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
				m.process.need(m.process.send(validator.Command{Meet: meet}))
			}
			group.Go(func() error {
				if err := m.process.await(ctx, m.process.needed.Load()); err != nil {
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

// SetClock makes the present the given time from genesis, and returns the time
// of genesis. The nodes learn it from the next Impose.
func (s *Supervisor) SetClock(at time.Duration) time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastBeat = time.Now()
	s.genesis = s.lastBeat.Add(-at)
	return s.genesis
}

// Failed is closed when the devnet cannot go on, for the reason that Err gives.
func (s *Supervisor) Failed() <-chan struct{} { return s.failed }

// Lost is closed when the run directory has been deleted, and every process killed.
func (s *Supervisor) Lost() <-chan struct{} { return s.lost }

// Err returns why the devnet cannot go on, or nil.
func (s *Supervisor) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.failure
}

func (s *Supervisor) fail(m *member, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.setFailure(fmt.Errorf("%s: %w", m.config.Name(), validator.Explain(err)))
}

// setFailure keeps the first. It needs the lock.
func (s *Supervisor) setFailure(err error) {
	if s.failure == nil {
		s.failure = err
		close(s.failed)
	}
}

func (s *Supervisor) warn(format string, args ...any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.warnings = append(s.warnings, fmt.Sprintf(format, args...))
}

// Client returns a client of a node's API.
func (s *Supervisor) Client(node int) api.Client {
	return api.Client{URL: "http://" + s.members[node].sockets.apiAddr.String(), Token: s.options.Token}
}

// URL returns the address of a node's API.
func (s *Supervisor) URL(node int) string { return s.Client(node).URL }

// Running reports whether a node has a process, paused or not.
func (s *Supervisor) Running(node int) bool {
	return s.members[node].process != nil && s.members[node].process.running()
}

// Collect copies what the supervisor knows into the evidence.
func (s *Supervisor) Collect(run *record.Run) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, m := range s.members {
		n, t := &run.Nodes[i], &m.totals
		n.PID, n.Restarts, n.Exits = t.PID, t.Restarts, slices.Clone(t.Exits)
		n.PeakRSSBytes, n.CPUMS, n.Tally = t.PeakRSSBytes, t.CPUMS, t.Tally
		if m.process != nil {
			n.Tally = t.Plus(*m.process.tally.Load())
		}
	}
	run.Probes, s.probes = append(run.Probes, s.probes...), nil
	s.readClocks()
	run.Warnings, s.warnings = append(run.Warnings, s.warnings...), nil
	run.Sleeps, s.sleeps = append(run.Sleeps, s.sleeps...), nil
}

// Close stops every process and releases the sockets. The configs then get the
// time of genesis, so that each can run without a supervisor.
func (s *Supervisor) Close() {
	s.launching.Wait()
	s.stopExecs()
	s.execs.Wait()
	if text := s.Waiting(); text != "" && !s.genesis.IsZero() {
		s.warn("the devnet ended while it was %s", text)
	}
	var stopping sync.WaitGroup
	for _, m := range s.members {
		if m.process != nil {
			stopping.Go(m.process.stop)
		}
	}
	stopping.Wait()
	close(s.closed)
	s.mu.Lock()
	s.readClocks()
	s.lastBeat = time.Time{}
	s.mu.Unlock()
	for _, m := range s.members {
		m.sockets.close()
	}
	for _, p := range s.programs {
		p.kept.Close()
	}
	if !s.genesis.IsZero() {
		for _, m := range s.members {
			m.config.GenesisUnixNS = s.genesisUnixNS()
		}
		if err := s.writeConfigs(); err != nil {
			s.fail(s.members[0], err)
		}
	}
}

// ended adds a life to a member's totals.
func (s *Supervisor) ended(m *member, p *process) {
	state := p.cmd.ProcessState
	if dir, err := s.options.Claim.Path(); err == nil && len(p.stderr.data) > 0 {
		_ = os.WriteFile(filepath.Join(record.NodeDir(dir, m.config.Name()), "stderr"), p.stderr.data, 0o644) // the reason below has the gist
	}
	cannotRun := state.ExitCode() == validator.ExitCannotRun || p.gaveUp.Load()
	if p.gaveUp.Load() {
		s.fail(m, p.neverReady())
	} else if cannotRun {
		s.fail(m, errors.New(p.reason()))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	t := &m.totals
	t.CPUMS += (state.UserTime() + state.SystemTime()).Milliseconds()
	t.PeakRSSBytes = max(t.PeakRSSBytes, p.peakRSS.Load(), finalPeakRSS(state))
	t.Tally = t.Plus(*p.tally.Swap(new(link.Tally)))
	// A node that panics on its way out has crashed too.
	if !cannotRun && (!p.ordered.Load() || state.ExitCode() > 0) {
		exit := record.Exit{Reason: p.reason()}
		if !s.genesis.IsZero() {
			exit.AtMS = time.Since(s.genesis).Milliseconds()
		}
		t.Exits = append(t.Exits, exit)
	}
}
