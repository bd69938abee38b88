package supervisor

import (
	"fmt"
	"os/exec"
	"syscall"
	"time"
)

// A Tree is a process that has started, and its descendants.
type Tree interface {
	PID() int
	Signal(syscall.Signal)
	PeakRSS() int64 // so far, or 0 if only its End tells
	// Wait returns once none of it is left. It fails if the end was not seen.
	Wait() (End, error)
}

// An End is how a tree ended, and what it had used.
type End struct {
	Status  syscall.WaitStatus
	CPU     time.Duration
	PeakRSS int64
}

func (e End) String() string {
	if e.Status.Signaled() {
		return fmt.Sprint("signal: ", e.Status.Signal())
	}
	return fmt.Sprint("exit status ", e.Status.ExitStatus())
}

// A group is the Tree of a child, as far as its descendants stay in its process group.
type group struct{ cmd *exec.Cmd }

func (g group) PID() int { return g.cmd.Process.Pid }

func (g group) PeakRSS() int64 { return PeakRSS(g.PID()) }

func (g group) Signal(s syscall.Signal) {
	// os.Process knows if it has reaped the pid, which may then be another's.
	if g.cmd.Process.Signal(syscall.Signal(0)) == nil {
		_ = syscall.Kill(-g.PID(), s)
	}
}

func (g group) Wait() (End, error) {
	err := reap(g.cmd)
	state := g.cmd.ProcessState
	if state == nil {
		return End{}, err
	}
	status, _ := state.Sys().(syscall.WaitStatus)
	return End{status, state.UserTime() + state.SystemTime(), finalPeakRSS(state)}, nil
}
