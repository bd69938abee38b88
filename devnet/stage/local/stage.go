package local

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"runtime"
	"syscall"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/ledger"
)

const (
	// A node that takes longer to acknowledge its faults still gets them, in
	// order. The timeline just does not wait for it.
	imposeTimeout = 500 * time.Millisecond
	probeTimeout  = 3 * time.Second
)

// Now returns the time from genesis.
func (s *Supervisor) Now() time.Duration { return time.Since(s.genesis) }

// Impose tells each node whose conditions have changed. A node that has been
// waiting for genesis starts now, under its first conditions.
func (s *Supervisor) Impose(links *faults.State, conditions []faults.Condition) {
	awaited := map[*process]uint64{}
	for i, m := range s.members {
		c := validator.Conditions{Condition: conditions[i], Links: links.Settings(i)}
		c.Crashed, c.Paused = false, false
		changed := !reflect.DeepEqual(c, m.conditions)
		m.conditions = c
		if s.Running(i) && (changed || m.waiting) {
			if seq := s.brief(m); !m.paused {
				awaited[m.process] = seq
			}
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), imposeTimeout)
	defer cancel()
	for p, seq := range awaited {
		_ = p.await(ctx, seq) // an exit is in the evidence already
	}
}

// brief sends a node its conditions, and the time of genesis once there is one.
func (s *Supervisor) brief(m *member) uint64 {
	conditions, start := m.conditions, m.start
	c := validator.Command{Conditions: &conditions}
	if m.waiting = s.genesis.IsZero(); !m.waiting {
		start.GenesisUnixNS = s.genesisUnixNS()
		c.Start = &start
	}
	return m.process.send(c)
}

// genesisUnixNS counts back from the present, so that a node that starts after
// the machine has slept gets the same clock as those that slept with it.
func (s *Supervisor) genesisUnixNS() int64 {
	now := time.Now()
	return now.UnixNano() - int64(now.Sub(s.genesis))
}

// Launch starts a process. Before genesis the launches overlap, and Ready waits for them.
func (s *Supervisor) Launch(index int, l stage.Launch) {
	m := s.members[index]
	launch := func() {
		if err := s.launch(m, l); err != nil {
			s.fail(m, err)
		}
	}
	if s.genesis.IsZero() {
		s.launching.Go(launch)
	} else {
		launch()
	}
}

func (s *Supervisor) launch(m *member, l stage.Launch) error {
	dir, err := s.options.Claim.Path()
	if err != nil {
		s.abort(err)
		return err
	}
	files := record.NodeDir(dir, m.config.Name())
	size, err := s.prepareDatabase(m, files, l.Wipe)
	if err != nil {
		return err
	}
	program, config := m.programs[l.Binary], filepath.Join(files, node.ConfigFile)
	executable, err := program.executable(dir)
	if err != nil {
		return err
	}
	cmd := exec.Command(executable, "node", "--config", config)
	cmd.Args[0] = program.path
	cmd.Env = append(os.Environ(), validator.SupervisedEnv+"=1")
	if s.options.Embedded && l.Binary == "" {
		cmd.Env = append(cmd.Env, ConfigEnv+"="+config)
	}
	if os.Getenv("GOMAXPROCS") == "" {
		// Nodes share the cores. If each thought it had them all, they would
		// spend their time waking threads.
		cmd.Env = append(cmd.Env, fmt.Sprint("GOMAXPROCS=", max(1, 2*runtime.GOMAXPROCS(0)/len(s.members))))
	}
	cmd.ExtraFiles = []*os.File{m.sockets.udp, m.sockets.tcp, m.sockets.api}
	m.sockets.accept()
	p, err := startProcess(s.launcher, cmd, patience(len(s.members), size), func(trouble string) { s.fail(m, errors.New(trouble)) }, func(p *process) {
		s.ended(m, p)
		if !p.ordered.Load() {
			m.sockets.refuse()
		}
	})
	if executable == program.path && !program.unchanged() {
		// It was rebuilt just now. The process has no orders yet, so it has done nothing.
		if err == nil {
			p.kill()
		}
		return s.launch(m, stage.Launch{Binary: l.Binary, Margin: l.Margin})
	}
	if err != nil {
		return err
	}
	s.mu.Lock()
	if m.totals.PID = cmd.Process.Pid; m.lived {
		m.totals.Restarts++
	}
	m.process, m.lived, m.paused, m.start.Margin = p, true, false, l.Margin
	s.mu.Unlock()
	p.need(s.brief(m))
	return nil
}

// prepareDatabase wipes a node if that was ordered, or if someone has deleted
// its database. It returns the size of what the node will find.
func (s *Supervisor) prepareDatabase(m *member, dir string, wipe bool) (size int64, err error) {
	database := filepath.Join(dir, node.DatabaseFile)
	info, err := os.Stat(database)
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return 0, err
	case err == nil && !wipe:
		return info.Size(), nil
	case err == nil:
		if err := os.Remove(database); err != nil {
			return 0, err
		}
	case !wipe:
		// A node makes this file after its database, and a wipe takes it away.
		if _, err := os.Stat(filepath.Join(dir, record.FinalFile)); errors.Is(err, fs.ErrNotExist) {
			return 0, nil
		}
		s.warn("the database of %s was deleted, which counts as a wipe: it started again with an empty one", m.config.Name())
	}
	m.start.Wipes++
	return 0, record.SetAside(dir)
}

func (s *Supervisor) end(index int, how func(*process)) {
	if m := s.members[index]; m.process != nil {
		how(m.process)
		m.sockets.refuse()
	}
}

// Kill sends SIGKILL, and waits for the process to be gone.
func (s *Supervisor) Kill(index int) { s.end(index, (*process).kill) }

// Stop ends a process gracefully.
func (s *Supervisor) Stop(index int) { s.end(index, (*process).stop) }

// Pause sends SIGSTOP.
func (s *Supervisor) Pause(index int) { s.suspend(index, true, syscall.SIGSTOP) }

// Resume sends SIGCONT.
func (s *Supervisor) Resume(index int) { s.suspend(index, false, syscall.SIGCONT) }

func (s *Supervisor) suspend(index int, paused bool, signal syscall.Signal) {
	if m := s.members[index]; m.process != nil {
		s.mu.Lock()
		m.paused = paused
		s.mu.Unlock()
		m.process.signal(signal)
	}
}

// Submit hands operations to a node, which verifies them as it would a neighbour's.
func (s *Supervisor) Submit(index int, operations []*chain.Operation) {
	if s.Running(index) {
		msg := chain.Message{Operations: operations}
		s.members[index].process.send(validator.Command{Operations: msg.Append(nil)})
	}
}

// Account asks a node for an account.
func (s *Supervisor) Account(index int, key chain.PublicKey) (ledger.Account, error) {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	a, err := s.Client(index).Account(ctx, key.String(), "")
	return ledger.Account{Balance: a.Balance, Stake: a.Stake}, err
}

// Metric asks a node for a metric.
func (s *Supervisor) Metric(index int, name string) (float64, error) {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	return s.Client(index).Metric(ctx, name)
}
