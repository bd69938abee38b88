// Package stage says what a place to run nodes must do. Its subpackages are those places.
//
// It is part of cliquenet's implementation and is not for import.
package stage

import (
	"context"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
)

// A Stage runs nodes, and knows nothing of what they speak. Each call returns
// once it has taken effect.
type Stage interface {
	// Now returns the time from genesis.
	Now() time.Duration

	// Impose sets the links, and each node's condition. A node that is not
	// running meets them as soon as it is.
	Impose(links *faults.State, conditions []faults.Condition)
	Launch(node int, l Launch)
	Kill(node int) // as by SIGKILL
	Stop(node int) // gracefully
	Pause(node int)
	Resume(node int)

	// Exec starts the program of an expectation. The stage adds its probe to
	// the record when it ends.
	Exec(index int, e *scenario.Expectation)
}

// A Remote stage has nodes on other machines. So that orders to several of those
// go out together, Launch, Kill, Stop, Pause and Resume return once theirs is
// sent. Impose takes effect only after the orders before it.
type Remote interface {
	// Obeyed waits until every order has taken effect, and returns when the last Kill did.
	Obeyed() (killed time.Duration)
}

// Launch says how to start a process.
type Launch struct {
	Binary string // empty for this build
	Wipe   bool   // delete the database first
	// Margin is how far ahead of its present clock the node's may have been.
	Margin time.Duration
}

// A Live stage runs in real time. Its methods are for one goroutine, unless they say otherwise.
type Live interface {
	Stage

	// Ready waits until the launched nodes can begin, and tells waiting, which
	// may be nil, of those that are slow.
	Ready(ctx context.Context, waiting func(string)) error
	// Waiting says whom the stage has long been waiting for, or nothing. It is safe from any goroutine.
	Waiting() string
	// SetClock makes the present the given time from genesis, and returns the time of genesis.
	SetClock(at time.Duration) time.Time

	// Pin keeps the binary of a fault, if it has one, as the file is now.
	Pin(faults.Fault)
	// Running reports whether a node has a process, paused or not.
	Running(node int) bool
	// URL returns where a client on this machine reaches a node.
	URL(node int) string
	// RunProgram is Exec that waits for the probe. It is safe from any goroutine.
	RunProgram(ctx context.Context, index int, e *scenario.Expectation) record.Probe
	// ExecsDone is closed once the programs started so far have ended.
	ExecsDone() <-chan struct{}

	// Failed is closed when the devnet cannot go on, for the reason that Err gives.
	Failed() <-chan struct{}
	Err() error
	// Lost is closed when the run directory has been deleted, and every process killed.
	Lost() <-chan struct{}

	// Collect copies what only the stage has seen into the record.
	Collect(*record.Run)
	// Close stops every node.
	Close()
}
