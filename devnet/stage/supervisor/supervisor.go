// Package supervisor looks after the processes of a devnet, whatever program
// they run. A stage embeds a Supervisor, and adds what depends on the program
// and its network: Launch, Impose, Ready and URL.
//
// It is part of cliquenet's implementation and is not for import.
package supervisor

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// Options say where and how to run.
type Options struct {
	Claim *record.Claim
	Home  *record.Place // the scenario's dir
	// Env returns what tells the program of an expectation where the nodes are.
	Env func() []string

	TimerSlack    time.Duration // by which the children's timers may be late; 0 for the system's default
	ExitCannotRun int           // if not 0, the exit code by which a node fails the devnet instead of crashing
	NeverReady    string        // the likely cause of a node never getting ready, as a question
	// Foreign is set for programs that are not cliquenet. They may answer an order
	// to stop with any exit code.
	Foreign bool
}

// A Supervisor has the methods of stage.Live that concern processes alone. They
// are for one goroutine, unless that interface says otherwise.
type Supervisor struct {
	// Delegate, if set before the first Exec, runs the programs of expectations on another machine.
	// The AtMS of its probe counts from the call.
	Delegate func(context.Context, *scenario.Expectation) record.Probe

	options  Options
	programs []*program
	members  []*member
	genesis  time.Time // zero until the devnet is ready

	failed, lost, closed chan struct{}
	launching, execs     sync.WaitGroup
	execCtx              context.Context
	stopExecs            context.CancelFunc

	mu       sync.Mutex // for what follows, and each member's process and totals
	failure  error
	lastBeat time.Time // zero before genesis and after Close
	// These wait for Collect.
	probes   []record.Probe
	warnings []string
	sleeps   []record.Gap
}

// A member is one node over all its lives.
type member struct {
	programs map[string]*program // by binary
	process  *Process            // the last
	totals   record.Node         // of the lives that have ended
}

// New keeps the binaries of a plan, and starts nothing. For a devnet that
// resumes, run is the record of its earlier lives.
func New(p *scenario.Plan, run *record.Run, options Options) (*Supervisor, error) {
	s := &Supervisor{options: options, failed: make(chan struct{}), lost: make(chan struct{}), closed: make(chan struct{})}
	for _, past := range run.Nodes {
		s.members = append(s.members, &member{totals: past})
	}
	if err := s.pinPlan(p); err != nil {
		return nil, err
	}
	s.execCtx, s.stopExecs = context.WithCancel(context.Background())
	go s.watch()
	return s, nil
}

// Dir returns where a node's files are now. It is safe from any goroutine.
func (s *Supervisor) Dir(node int) (string, error) {
	dir, err := s.options.Claim.Path()
	return record.NodeDir(dir, s.members[node].totals.Name), err
}

// Launching runs the launch of a node in its directory, and fails the devnet if
// that fails. Before genesis the launches overlap, and Settle waits for them.
func (s *Supervisor) Launching(node int, launch func(dir string) error) {
	s.launching.Go(func() {
		if dir, err := s.Dir(node); err != nil {
			s.abort(err)
		} else if err := launch(dir); err != nil {
			s.Fail(node, err)
		}
	})
	if s.Begun() {
		s.launching.Wait()
	}
}

// Settle is Ready, given a function that waits for the launched nodes.
func (s *Supervisor) Settle(ready func() error, waiting func(string)) error {
	s.launching.Wait()
	if err := s.Err(); err != nil {
		return err
	}
	done := make(chan error)
	go func() { done <- ready() }()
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

// SetClock makes the present the given time from genesis, and returns the time of genesis.
func (s *Supervisor) SetClock(at time.Duration) time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastBeat = time.Now()
	s.genesis = s.lastBeat.Add(-at)
	return s.genesis
}

// Begun reports whether the clock has been set.
func (s *Supervisor) Begun() bool { return !s.genesis.IsZero() }

// Now returns the time from genesis.
func (s *Supervisor) Now() time.Duration { return time.Since(s.genesis) }

// GenesisUnixNS counts back from the present, so that a node that starts after
// the machine has slept gets the same clock as those that slept with it.
func (s *Supervisor) GenesisUnixNS() int64 {
	now := time.Now()
	return now.UnixNano() - int64(now.Sub(s.genesis))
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

// Fail says that the devnet cannot go on, because of a node. It is safe from any goroutine.
func (s *Supervisor) Fail(node int, err error) {
	s.fail(fmt.Errorf("%s: %w", s.members[node].totals.Name, err))
}

// fail keeps the first cause.
func (s *Supervisor) fail(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.failure == nil {
		s.failure = err
		close(s.failed)
	}
}

// Warn adds a warning to the record. It is safe from any goroutine.
func (s *Supervisor) Warn(text string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.warnings = append(s.warnings, text)
}

// Collect copies what the supervisor has seen into the record.
func (s *Supervisor) Collect(run *record.Run) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, m := range s.members {
		n, t := &run.Nodes[i], &m.totals
		n.PID, n.Restarts, n.Exits, n.PeakRSSBytes, n.CPUMS = t.PID, t.Restarts, slices.Clone(t.Exits), t.PeakRSSBytes, t.CPUMS
	}
	s.readClocks()
	run.Probes, s.probes = append(run.Probes, s.probes...), nil
	run.Warnings, s.warnings = append(run.Warnings, s.warnings...), nil
	run.Sleeps, s.sleeps = append(run.Sleeps, s.sleeps...), nil
}

// Close stops every process.
func (s *Supervisor) Close() {
	s.launching.Wait()
	s.stopExecs()
	s.execs.Wait()
	if text := s.Waiting(); text != "" && s.Begun() {
		s.Warn("the devnet ended while it was " + text)
	}
	var stopping sync.WaitGroup
	for i := range s.members {
		stopping.Go(func() { s.Stop(i) })
	}
	stopping.Wait()
	close(s.closed)
	for _, p := range s.programs {
		p.kept.Close()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.readClocks()
	s.lastBeat = time.Time{}
}
