package supervisor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
)

// stopTimeout is how long a node may take to stop before it is killed.
const stopTimeout = 3 * time.Second

// A Process is one life of a node. The stage fills in the exported fields.
type Process struct {
	Cmd      *exec.Cmd     // has its executable; what goes to its Stderr is quoted when it fails
	Patience time.Duration // for getting ready
	Stop     func()        // asks it to end
	Ended    func()        // is called once it is gone, or has failed to start
	// LastWords, if set, says what it printed about its end, in place of its Stderr.
	LastWords func() string
	// Spawn, if set, makes the process in the supervisor's place. If the binary
	// has changed since it was pinned, kept is the file to run, and otherwise nil.
	Spawn func(kept *os.File) (Tree, error)

	tree    Tree
	status  syscall.WaitStatus // once it has exited
	stderr  head
	output  Tail
	exited  chan struct{}
	ordered atomic.Bool // its end was asked for
	paused  atomic.Bool
	peakRSS atomic.Int64

	ready  atomic.Pointer[<-chan struct{}]
	waited atomic.Int64 // for that
	gaveUp atomic.Bool
}

// Start gives a node a process of a pinned binary, which prepare sets up. If the
// file is rebuilt just then, it kills the process and tries again with the kept copy.
func (s *Supervisor) Start(node int, binary string, prepare func(*Process) error) error {
	m := s.members[node]
	program := m.programs[binary]
	executable, err := program.executable(s.programsDir())
	if err != nil {
		return err
	}
	p := &Process{Cmd: exec.Command(executable), exited: make(chan struct{})}
	p.Cmd.Args[0], p.Cmd.Stderr = program.path, io.MultiWriter(&p.stderr, &p.output)
	if err := prepare(p); err != nil {
		return err
	}
	switch {
	case p.Spawn == nil:
		p.tree, err = group{p.Cmd}, s.spawn(p.Cmd)
	case binary == "" || executable == program.path:
		p.tree, err = p.Spawn(nil)
	default:
		p.tree, err = p.Spawn(program.kept)
	}
	if err != nil {
		p.Ended()
	} else {
		go s.attend(node, p)
	}
	if executable == program.path && !program.unchanged() {
		if err == nil {
			p.end(0)
		}
		return s.Start(node, binary, prepare)
	}
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if m.totals.PID != 0 {
		m.totals.Restarts++
	}
	m.process, m.totals.PID = p, p.tree.PID()
	return nil
}

// attend waits for a life to end, and adds it to the node's totals.
func (s *Supervisor) attend(node int, p *Process) {
	defer close(p.exited)
	end, lost := p.tree.Wait()
	p.status = end.Status
	p.Ended()
	if dir, err := s.Dir(node); err == nil && len(p.stderr) > 0 {
		_ = os.WriteFile(filepath.Join(dir, "stderr"), p.stderr, 0o644) // the reason below has the gist
	}
	if lost != nil {
		s.Fail(node, lost)
		return
	}
	code := end.Status.ExitStatus()
	cannotRun := code != 0 && code == s.options.ExitCannotRun || p.gaveUp.Load()
	if cannotRun {
		s.Fail(node, errors.New(s.reason(p)))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	t := &s.members[node].totals
	t.CPUMS += end.CPU.Milliseconds()
	t.PeakRSSBytes = max(t.PeakRSSBytes, p.peakRSS.Load(), end.PeakRSS)
	// A node that panics on its way out has crashed too.
	if !cannotRun && (!p.ordered.Load() || code > 0 && !s.options.Foreign) {
		exit := record.Exit{Reason: s.reason(p)}
		if s.Begun() {
			exit.AtMS = s.Now().Milliseconds()
		}
		t.Exits = append(t.Exits, exit)
	}
}

// reason says why a process that has exited did so.
func (s *Supervisor) reason(p *Process) string {
	if p.gaveUp.Load() {
		return fmt.Sprintf("%s was not ready within %v; %s %s", p.Cmd.Args[0], p.Patience, s.options.NeverReady, p.output.Quote())
	}
	text := End{Status: p.status}.String()
	if p.LastWords != nil {
		return text + "; " + p.LastWords()
	}
	if first, _, _ := strings.Cut(strings.TrimSpace(string(p.stderr)), "\n"); first != "" {
		text = fmt.Sprintf("%.500s (%s)", strings.TrimPrefix(first, "cliquenet: "), text)
	}
	return text
}

// Output takes what else is worth quoting if the process never gets ready.
func (p *Process) Output() io.Writer { return &p.output }

// Expect fails the devnet unless a channel is closed within the patience of a node's process.
func (s *Supervisor) Expect(node int, ready <-chan struct{}) {
	p := s.members[node].process
	p.waited.Store(0)
	p.ready.Store(&ready)
}

// Await waits for what was last expected of a node.
func (s *Supervisor) Await(ctx context.Context, node int) error {
	p := s.members[node].process
	select {
	case <-*p.ready.Load():
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-p.exited:
	}
	if p.gaveUp.Load() {
		return errors.New(s.reason(p))
	}
	return fmt.Errorf("it stopped: %s", s.reason(p))
}

func closed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func (p *Process) running() bool { return p != nil && !closed(p.exited) }

func (p *Process) starting() bool {
	return p.running() && p.ready.Load() != nil && !closed(*p.ready.Load())
}

func (p *Process) slow() bool { return p.starting() && time.Duration(p.waited.Load()) >= slowStart }

// Signal reaches the process and its descendants.
func (p *Process) Signal(s syscall.Signal) {
	if p.running() {
		p.tree.Signal(s)
	}
}

// end asks for the end of a process, and kills it after a time of grace.
func (p *Process) end(grace time.Duration) {
	if !p.running() {
		return
	}
	p.ordered.Store(true)
	p.peakRSS.Store(p.tree.PeakRSS())
	if grace > 0 && !p.slow() { // a slow one is not listening
		p.Stop()
		p.Signal(syscall.SIGCONT)
		select {
		case <-p.exited:
		case <-time.After(grace):
		}
	}
	p.Signal(syscall.SIGKILL)
	<-p.exited
}

func (p *Process) suspend(paused bool, s syscall.Signal) {
	if p.running() {
		p.paused.Store(paused)
		p.Signal(s)
	}
}

// Kill sends SIGKILL, and waits for the process to be gone.
func (s *Supervisor) Kill(node int) { s.members[node].process.end(0) }

// Stop ends a process gracefully.
func (s *Supervisor) Stop(node int) { s.members[node].process.end(stopTimeout) }

// Pause sends SIGSTOP.
func (s *Supervisor) Pause(node int) { s.members[node].process.suspend(true, syscall.SIGSTOP) }

// Resume sends SIGCONT.
func (s *Supervisor) Resume(node int) { s.members[node].process.suspend(false, syscall.SIGCONT) }

// Running reports whether a node has a process, paused or not.
func (s *Supervisor) Running(node int) bool { return s.members[node].process.running() }

// Awake reports whether a node has a process that is not paused.
func (s *Supervisor) Awake(node int) bool {
	return s.Running(node) && !s.members[node].process.paused.Load()
}
