// Package sandbox runs the user's own programs as a devnet's nodes, each in a
// network namespace. Package keeper holds the namespaces, and package wire is
// the network between them.
//
// It is part of cliquenet's implementation and is not for import.
package sandbox

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/devnet/stage/sandbox/keeper"
	"github.com/cliquenet/cliquenet/devnet/stage/supervisor"
	"github.com/cliquenet/cliquenet/faults/link"
)

// Options say where and how to run.
type Options struct {
	Claim *record.Claim
	Home  *record.Place // the scenario's dir
	Token string        // with which Exec finds the devnet
	// Waiting, if set, is told of a setup or prepare that is slow.
	Waiting func(string)
}

// A Stage is a stage.Live of programs.
type Stage struct {
	*supervisor.Supervisor
	options Options
	plan    *scenario.Plan
	dir     string // the run directory, as the programs know it
	home    string // where Options.Home was at first
	keeper  *keeper.Keeper
	members []*member
	born    time.Time   // when the directory was first set up
	open    []io.Closer // listeners and logs
	tallies []link.Tally

	mu sync.Mutex // for each member's facts

	linking sync.Mutex
	lifting *time.Timer // set while the links are those from before genesis
}

// A member is one node over all its lives.
type member struct {
	facts  scenario.Facts
	binary string // of its last life; empty for the plan's
	ports  map[string]string
	log    *log
	past   link.Tally // from before the devnet resumed
}

// New builds the network and, unless the devnet resumes, runs each setup and
// prepare. It starts no node.
func New(ctx context.Context, p *scenario.Plan, run *record.Run, options Options) (_ *Stage, err error) {
	s := &Stage{options: options, plan: p, tallies: make([]link.Tally, len(p.Nodes))}
	if s.dir, err = options.Claim.Path(); err != nil {
		return nil, err
	}
	network := keeper.Network{Seed: p.Seed}
	for i := range p.Nodes {
		network.Addresses = append(network.Addresses, p.Address(i))
		s.members = append(s.members, &member{facts: p.Facts(i, s.dir), past: run.Nodes[i].Tally})
	}
	if s.keeper, err = keeper.Start(network); err != nil {
		return nil, err
	}
	s.home, _ = options.Home.Path() // a command that needs it says if it is gone
	if s.Supervisor, err = supervisor.New(p, run, supervisor.Options{Claim: options.Claim, Home: options.Home, Env: s.endpoints, Foreign: true}); err != nil {
		s.keeper.Close()
		return nil, err
	}
	if err := s.build(ctx, run); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Stage) build(ctx context.Context, run *record.Run) error {
	for i, m := range s.members {
		dir, err := s.Dir(i)
		if err != nil {
			return err
		}
		if m.log, err = openLog(dir, logLimit, func(err error) { s.Fail(i, err) }); err != nil {
			return err
		}
		s.open = append(s.open, m.log)
		if err := s.publish(i); err != nil {
			return fmt.Errorf("binding the ports of %s: %w", s.plan.Nodes[i].Name, err)
		}
	}
	guests, err := s.keeper.Share(s.options.Token)
	if err != nil {
		return err
	}
	s.open = append(s.open, guests, watchMoves(s.dir, func() { _ = s.unmoved() }))
	if err := s.setUp(ctx); err != nil {
		return err
	}
	s.openLinks(time.Duration(run.EndMS) * time.Millisecond)
	return nil
}

// Facts returns what a node's templates are expanded over now. It is safe from any goroutine.
func (s *Stage) Facts(node int) scenario.Facts {
	s.mu.Lock()
	defer s.mu.Unlock()
	m := s.members[node]
	f := m.facts
	if f.Genesis = s.born; m.binary != "" {
		f.Binary = m.binary
	}
	return f
}

// Launch starts a node's command.
func (s *Stage) Launch(node int, l stage.Launch) {
	s.mu.Lock()
	s.members[node].binary = l.Binary
	s.mu.Unlock()
	s.Launching(node, func(dir string) error {
		if err := s.unmoved(); err != nil {
			return err
		}
		if l.Wipe {
			if err := s.wipe(node, dir); err != nil {
				return fmt.Errorf("wipe: %w", err)
			}
		}
		argv, err := s.plan.Nodes[node].Program.Command(s.Facts(node))
		if err != nil {
			return err
		}
		job, err := s.job(node, argv)
		if err != nil {
			return err
		}
		job.Daemon = true
		return s.Start(node, l.Binary, func(p *supervisor.Process) error {
			lines := &lines{log: s.members[node].log, words: lastWords{began: time.Now()}}
			output, drain, err := pipe(lines)
			if err != nil {
				return err
			}
			p.Cmd.Args, job.Stdout, job.Stderr = argv, output, output
			p.Spawn = func(kept *os.File) (supervisor.Tree, error) {
				if argv[0] == l.Binary {
					job.Executable = kept
				}
				return s.keeper.Start(node, job)
			}
			p.Stop = func() { p.Signal(syscall.SIGTERM) }
			p.Ended = func() { drain(); lines.flush() }
			p.LastWords = lines.words.String
			return nil
		})
	})
}

// Ready waits until the launched programs have been executed, and initiates them.
// When they can begin is for their probes to say.
func (s *Stage) Ready(ctx context.Context, waiting func(string)) error {
	return s.Settle(func() error { return s.initiate(ctx) }, waiting)
}

// Dial makes a TCP connection from beside a node. It is safe from any goroutine.
func (s *Stage) Dial(ctx context.Context, node int, address string) (net.Conn, error) {
	return s.keeper.Dial(ctx, node, address)
}

// Collect copies what the stage has seen into the record.
func (s *Stage) Collect(run *record.Run) {
	s.Supervisor.Collect(run)
	s.count()
	for i, m := range s.members {
		n := &run.Nodes[i]
		if n.Tally = m.past.Plus(s.tallies[i]); m.log.cut.Load() {
			noteCut(run, i)
		}
	}
}

// count keeps the last tallies of a keeper that has ended.
func (s *Stage) count() {
	if tallies, err := s.keeper.Tally(); err == nil {
		s.tallies = tallies
	}
}

// Close stops every node, and ends the namespaces.
func (s *Stage) Close() {
	s.Supervisor.Close()
	s.linking.Lock()
	s.lifting = nil
	s.linking.Unlock()
	s.count()
	for _, c := range slices.Backward(s.open) {
		c.Close()
	}
	s.keeper.Close()
}
