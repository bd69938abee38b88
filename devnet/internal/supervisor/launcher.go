package supervisor

import (
	"os/exec"
	"runtime"
	"sync"
)

// A launcher starts a command as a child that cannot outlive the supervisor.
// It is the one place where processes are made.
type launcher interface {
	launch(*exec.Cmd) error
}

// local starts processes on this machine.
type local struct{}

type launchRequest struct {
	cmd  *exec.Cmd
	done chan error
}

// Linux sends the death signal when the thread that made the child ends, so
// all children are made on threads that never do.
var launchRequests = sync.OnceValue(func() chan launchRequest {
	requests := make(chan launchRequest)
	for range min(4, runtime.NumCPU()) {
		go func() {
			runtime.LockOSThread()
			for r := range requests {
				r.done <- r.cmd.Start()
			}
		}()
	}
	return requests
})

func (local) launch(cmd *exec.Cmd) error {
	cmd.SysProcAttr = childAttributes()
	done := make(chan error)
	launchRequests() <- launchRequest{cmd, done}
	return <-done
}
