// Package supervisor runs a devnet's nodes as processes on this machine.
package supervisor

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

	"github.com/cliquenet/cliquenet/devnet/evidence"
	"github.com/cliquenet/cliquenet/devnet/play"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults/host"
	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/node"
	"github.com/cliquenet/cliquenet/node/api"
	"github.com/cliquenet/cliquenet/node/chain"
)

// ConfigEnv names the config file of a process that is to be a node whatever
// its main function does. It is how a test binary serves as its own nodes.
const ConfigEnv = "CLIQUENET_NODE_CONFIG"

// readyTimeout is generous: it only ends a start that will never succeed.
const readyTimeout = 2 * time.Minute

// Options say where and how to run.
type Options struct {
	Dir   string // the run directory, absolute
	Token string
	// Embedded is set when this program is not cliquenet, and obeys ConfigEnv.
	Embedded    bool
	Pprof       bool
	NoRecording bool
}

// A Supervisor is a play.Stage of real processes. Its methods are for one
// goroutine, except Failed.
type Supervisor struct {
	plan     *scenario.Plan
	options  Options
	launcher launcher
	self     string // this program
	members  []*member
	genesis  time.Time // zero until the devnet is ready

	failed    chan struct{}
	launching sync.WaitGroup
	execs     sync.WaitGroup
	execCtx   context.Context
	stopExecs context.CancelFunc

	mu      sync.Mutex // for what follows, and the members' totals
	failure error
	probes  []evidence.Probe
}

// A member is one node over all its lives.
type member struct {
	dir        string
	config     *host.Config
	sockets    *sockets
	process    *process // the last
	paused     bool
	waiting    bool // for the time of genesis
	conditions host.Conditions
	start      node.Start
	lived      bool
	totals     evidence.Node // of the lives that have ended
}

// New binds every node's sockets and writes its config. It starts nothing. For
// a devnet that resumes, run holds the evidence of its earlier lives.
func New(p *scenario.Plan, genesis *chain.Genesis, run *evidence.Run, options Options) (*Supervisor, error) {
	s := &Supervisor{plan: p, options: options, launcher: newLocal(p), failed: make(chan struct{})}
	s.execCtx, s.stopExecs = context.WithCancel(context.Background())
	err := s.prepare(genesis, run)
	if err != nil {
		s.Close()
		return nil, host.Explain(err)
	}
	return s, nil
}

func (s *Supervisor) prepare(genesis *chain.Genesis, run *evidence.Run) (err error) {
	if s.self, err = os.Executable(); err != nil {
		return err
	}
	label, key := rand.Text()[:12], make([]byte, 16)
	_, _ = rand.Read(key) // it never fails
	for i, cfg := range play.Configs(s.plan, genesis) {
		past := run.Nodes[i]
		m := &member{dir: evidence.NodeDir(s.options.Dir, cfg.Name()), config: cfg, totals: past, lived: past.PID != 0}
		m.start.Wipes = max(0, len(past.Finals)-1)
		if m.sockets, err = bindSockets(s.plan.Nodes[i].APIPort); err != nil {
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
func (s *Supervisor) writeConfigs() error {
	for _, m := range s.members {
		data, err := json.Marshal(m.config)
		path := filepath.Join(m.dir, node.ConfigFile)
		if err == nil {
			err = os.MkdirAll(m.dir, 0o755)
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

// Ready waits until every launched node sees its launched neighbours. First
// all tell one node about themselves, and then all ask it: two exchanges each,
// and not one per pair.
func (s *Supervisor) Ready(ctx context.Context) error {
	s.launching.Wait()
	if err := s.Err(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, readyTimeout, fmt.Errorf("it was not ready within %v", readyTimeout))
	defer cancel()
	absent := func(i int) bool { return s.members[i].process == nil }
	seed := slices.IndexFunc(s.members, func(m *member) bool { return m.process != nil })
	for _, second := range []bool{false, true} {
		group, ctx := errgroup.WithContext(ctx)
		for i, m := range s.members {
			if absent(i) {
				m.sockets.refuse()
				continue
			}
			meet := &host.Meet{Seed: seed, Nodes: []int{seed}}
			if second {
				meet.Nodes = slices.DeleteFunc(slices.Clone(m.config.Wiring.Neighbours), absent)
			}
			seq := m.process.send(host.Command{Meet: meet})
			group.Go(func() error {
				if err := m.process.await(ctx, seq); err != nil {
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
	s.genesis = time.Now().Add(-at)
	for _, m := range s.members {
		m.start.GenesisUnixNS, m.config.GenesisUnixNS = s.genesis.UnixNano(), s.genesis.UnixNano()
	}
	return s.genesis
}

// Failed is closed when the devnet cannot go on, for the reason that Err gives.
func (s *Supervisor) Failed() <-chan struct{} { return s.failed }

// Err returns why the devnet cannot go on, or nil.
func (s *Supervisor) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.failure
}

func (s *Supervisor) fail(m *member, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.failure == nil {
		s.failure = fmt.Errorf("%s: %w", m.config.Name(), host.Explain(err))
		close(s.failed)
	}
}

// Client returns a client of a node's API.
func (s *Supervisor) Client(node int) api.Client {
	return api.Client{URL: "http://" + s.members[node].sockets.apiAddr.String(), Token: s.options.Token}
}

// Running reports whether a node has a process, paused or not.
func (s *Supervisor) Running(node int) bool {
	return s.members[node].process != nil && s.members[node].process.running()
}

// Collect copies what the supervisor knows into the evidence.
func (s *Supervisor) Collect(run *evidence.Run) {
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
}

// Close stops every process and releases the sockets. The configs then get the
// time of genesis, so that each can run without a supervisor.
func (s *Supervisor) Close() {
	s.launching.Wait()
	s.stopExecs()
	s.execs.Wait()
	var stopping sync.WaitGroup
	for _, m := range s.members {
		if m.process != nil {
			stopping.Go(m.process.stop)
		}
	}
	stopping.Wait()
	for _, m := range s.members {
		m.sockets.close()
	}
	if !s.genesis.IsZero() {
		if err := s.writeConfigs(); err != nil {
			s.fail(s.members[0], err)
		}
	}
}

// ended adds a life to a member's totals.
func (s *Supervisor) ended(m *member, p *process) {
	state := p.cmd.ProcessState
	if len(p.stderr.data) > 0 {
		_ = os.WriteFile(filepath.Join(m.dir, "stderr"), p.stderr.data, 0o644) // the reason below has the gist
	}
	cannotRun := state.ExitCode() == host.ExitCannotRun
	if cannotRun {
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
		exit := evidence.Exit{Reason: p.reason()}
		if !s.genesis.IsZero() {
			exit.AtMS = time.Since(s.genesis).Milliseconds()
		}
		t.Exits = append(t.Exits, exit)
	}
}
