// Package batch makes many runs of one command. Its three steps share only the
// list and the directories, so each may happen on another machine:
//
//	list   scenarios × swept values × seeds, all checked; the same for the same request
//	play   run number i, or all of them side by side
//	sum    read the finished run directories, and write the joint reports
//
// It is part of cliquenet's implementation and is not for import.
package batch

import (
	"time"

	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// MaxRuns is the most runs in one batch.
const MaxRuns = 10_000

// A Request is what the user asked for.
type Request struct {
	Sources []string // files and fixtures
	Changes []string // KEY=VALUE, for every run
	Sweeps  []report.Sweep
	Seeds   []uint64 // none for each scenario's own
	Mode    string   // record.Real or record.Sim
}

// A Batch is a checked list of runs, case by case.
type Batch struct {
	Mode   string
	Sweeps []report.Sweep
	Runs   []Run
}

// A Case is a scenario with one value for each swept key.
type Case struct {
	report.Case
	Warnings []string // of the safety envelope
	Misfit   []string // why it will not fit this machine

	scenario *scenario.Scenario
}

// A Run is a case with a seed.
type Run struct {
	Case     *Case
	Seed     uint64
	Dir      string // one name, within the batch's directory
	Duration time.Duration

	nodes int
	cores float64
	ports []int
}

// Scenario returns what the run plays.
func (r *Run) Scenario() *scenario.Scenario {
	s := scenario.Clone(r.Case.scenario)
	s.Seed = new(r.Seed)
	return s
}
