package local

import (
	"os/exec"
	"runtime"
	"sync"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// A launcher starts a command as a child that cannot outlive the supervisor.
// It is the one place where processes are made.
type launcher interface {
	launch(*exec.Cmd) error
}

// local starts processes on this machine.
type local struct {
	slack time.Duration // by which their timers may be late; 0 for the system's default
}

// crowded is the number of nodes per core from which they get timer slack.
const crowded = 8

// newLocal returns the launcher for a plan. The Go runtime of each process polls
// every 20 µs while it works, which costs a fifth of the machine when there are
// a hundred. Slack lets the kernel put those wake-ups together.
func newLocal(p *scenario.Plan) local {
	if len(p.Nodes) < crowded*runtime.NumCPU() {
		return local{}
	}
	return local{min(p.Params.Period/500, 4*time.Millisecond)}
}

type launchRequest struct {
	cmd   *exec.Cmd
	slack time.Duration
	done  chan error
}

// Linux sends the death signal when the thread that made the child ends, so
// all children are made on threads that never do.
var launchRequests = sync.OnceValue(func() chan launchRequest {
	requests := make(chan launchRequest)
	for range min(4, runtime.NumCPU()) {
		go func() {
			runtime.LockOSThread()
			for r := range requests {
				setTimerSlack(r.slack)
				r.done <- r.cmd.Start()
			}
		}()
	}
	return requests
})

func (l local) launch(cmd *exec.Cmd) error {
	cmd.SysProcAttr = childAttributes()
	done := make(chan error)
	launchRequests() <- launchRequest{cmd, l.slack, done}
	return <-done
}
