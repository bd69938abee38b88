// Package run takes a scenario from its file to its verdict. The commands and
// the Go API are both built on it. Each step has the file of its name:
//
//	load      read the scenario
//	prepare   check it, and claim its directory; or resume a stopped devnet
//	stage     choose where its nodes run
//	start     launch them, and set genesis
//	play      follow the timeline, and meanwhile: status, drive, wait, enter
//	stop      end every process; or conclude for a supervisor that is gone
//	judge     stream the record into the verdict and the report
//	publish   write them down
//
// To simulate is to go from prepare to publish in virtual time. A command may
// spawn a supervisor, which will serve orders to those that attach to it.
//
// It is part of cliquenet's implementation and is not for import.
package run

import (
	"errors"

	"github.com/cliquenet/cliquenet/devnet/verdict"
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
