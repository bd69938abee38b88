// Package run takes a scenario from its file to its verdict. The commands and
// the Go API are both built on it. Each step has the file of its name:
//
//	load      read the scenario
//	prepare   check it, and claim its directory; or resume a stopped devnet
//	stage     choose where its nodes run
//	start     launch them, and set genesis
//	play      follow the timeline, and meanwhile: status, drive, wait, enter
//	clerk     fold the record while it grows, and drop what retain lets go
//	stop      end every process; or conclude for a supervisor that is gone
//	judge     stream the record into the verdict and the report
//	publish   write them down
//
// To simulate is to go from prepare to publish in virtual time. A command may
// spawn a supervisor, which will serve orders to those that attach to it.
//
// In a cluster the supervisor is in the first pod, behind a front. On the user's
// machine a tether stands in for it, to follow its record, relay orders and run
// each errand. A lease in the directory lets a new tether take over.
//
// It is part of cliquenet's implementation and is not for import.
package run

import (
	"context"
	"errors"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/node/api"
)

// ErrStopped refuses an order to a devnet that is no longer up.
var ErrStopped = errors.New("the devnet has stopped")

// Options say how to run a devnet of real processes.
type Options struct {
	Dir string // empty for a new one under record.Home
	// OpenEnded keeps the devnet up past the scenario's duration, and resumes a
	// stopped one that is in Dir.
	OpenEnded bool
	// Embedded is set when this program is not the cliquenet command.
	Embedded    bool
	Pprof       bool
	NoRecording bool
	// Waiting, if set, is told whom a slow start is waiting for.
	Waiting func(string) `json:"-"`
	// Keep says that Keep will be called at the end, which a cluster must know beforehand.
	Keep bool
	Kube *cluster.Target // nil for this machine

	// These are set in the first pod of a cluster.
	agents   []string
	delegate func(context.Context, *scenario.Expectation) record.Probe
}

// outlives reports whether a devnet in a cluster runs on when its tether is gone.
func (o Options) outlives() bool { return o.OpenEnded && !o.Embedded }

// Running is a devnet that this process answers for: a Devnet, which describes
// the methods, or the tether to one in a cluster.
type Running interface {
	Dir() string
	Status(context.Context) (Status, error)
	Fault(context.Context, scenario.Fault) (FaultStatus, error)
	Heal(ctx context.Context, which []string) ([]FaultStatus, error)
	Wait(ctx context.Context, expect scenario.Expect, dir string) (verdict.Check, error)
	Entrance(ctx context.Context, name string) (*Entrance, error)
	Sent(ctx context.Context, q api.Request, node string) error
	Ended() <-chan struct{}
	Keep(context.Context) (result *Result, kept bool, err error)
	Stop() (*Result, error)
	Drain()

	snapshot(context.Context) (*record.Record, error)
	judgeNow(context.Context) (report.Input, error)
	halted() <-chan struct{}
	stop(unattended bool) (*Result, error)
	down() (*Result, error)
}

// A Result is how a run ended, and where its files are.
type Result struct {
	Summary *verdict.Summary `json:"summary"`
	Dir     string           `json:"dir"`
	Deleted bool             `json:"deleted,omitzero"` // the directory was, so there are no files
}

// An InputError is a mistake in what the user gave, as opposed to a devnet
// that could not run.
type InputError struct{ Err error }

func (e InputError) Error() string { return e.Err.Error() }

func (e InputError) Unwrap() error { return e.Err }
