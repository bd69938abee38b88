package record

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/node/segment"
)

// Version is the format version of run.json, and so of the run directory.
const Version = 1

// The modes of a run.
const (
	Real = "real"
	Sim  = "sim"
)

// Run is everything known about a run besides its plan. The fields with JSON
// names are run.json: what only the supervisor or the simulator saw. Times are
// milliseconds from genesis.
type Run struct {
	Version int    `json:"version"`
	Build   string `json:"build"`
	Mode    string `json:"mode"`
	// Rules is the scenario.Rules that the run began under, or 0 for the first.
	Rules int `json:"rules,omitzero"`
	// GenesisUnixMS is the wall-clock time of genesis; the time stamps of the
	// logs count from it. It is 0 in the simulator.
	GenesisUnixMS int64 `json:"genesis_unix_ms"`
	ReadyMS       int64 `json:"ready_ms"`
	EndMS         int64 `json:"end_ms"`
	Interrupted   bool  `json:"interrupted,omitzero"` // it ended early, on a signal
	// OpenEnded is set for a devnet that stays up until someone stops it.
	OpenEnded bool `json:"open_ended,omitzero"`
	// Unfinished is set while the devnet runs, and stays if its supervisor is killed.
	Unfinished bool   `json:"unfinished,omitzero"`
	Error      string `json:"error,omitzero"` // why the devnet could not go on
	// Incomplete is set if that was the loss of a pod, and with it the end of some nodes' files.
	Incomplete bool `json:"incomplete,omitzero"`
	// Unannounced is set if it ended by itself, until a down has told of that.
	Unannounced bool      `json:"unannounced,omitzero"`
	Warnings    []string  `json:"warnings,omitzero"` // for the summary
	Sleeps      []Gap     `json:"sleeps,omitzero"`
	Load        *Load     `json:"load,omitzero"`
	Faults      []Applied `json:"faults"`           // in step with the plan's faults
	Scripts     []Script  `json:"scripts,omitzero"` // in step with the plan's scripts
	Probes      []Probe   `json:"probes"`
	Nodes       []Node    `json:"nodes"` // in step with the plan's nodes

	// Dir is where the run's files are.
	Dir string `json:"-"`
	// Judged, if set, stands for what retain has dropped.
	Judged *Judged `json:"-"`
	// Tape, if set, is what Stream reads in place of the directory.
	Tape Tape `json:"-"`
}

// A Gap is a time in which the whole devnet stood still.
type Gap struct {
	AtMS  int64 `json:"at_ms"`
	ForMS int64 `json:"for_ms"`
}

// Applied says when a fault really began and ended.
type Applied struct {
	Kind      string `json:"kind"`
	PlannedMS int64  `json:"planned_ms"`
	AppliedMS *int64 `json:"applied_ms"`    // nil if the run ended first
	EndedMS   *int64 `json:"ended_ms"`      // nil if it lasted to the end
	Live      bool   `json:"live,omitzero"` // it was added while the devnet ran
	// Hit is the nodes whose process it killed, froze or changed. What it did to
	// messages and writes is in the nodes' tallies.
	Hit        []int      `json:"hit,omitzero"`
	Occurrence Occurrence `json:"occurrence,omitzero"`
}

// A Probe is a value read for a balance, metric or exec expectation while the
// devnet ran. A balance has one per running honest node, a metric one per
// selected node, and an exec one in all, whose Value is the exit code.
type Probe struct {
	Expectation int     `json:"expectation"` // index into the plan's expectations
	Node        string  `json:"node,omitzero"`
	AtMS        int64   `json:"at_ms"`
	Value       float64 `json:"value"`
	Output      string  `json:"output,omitzero"` // the end of what an exec printed
	Error       string  `json:"error,omitzero"`  // why there is no value
}

// Node is one node's part of the evidence, over all its processes.
type Node struct {
	Name         string `json:"name"`
	PID          int    `json:"pid"` // of its last process
	Restarts     int    `json:"restarts"`
	PeakRSSBytes int64  `json:"peak_rss_bytes"`
	CPUMS        int64  `json:"cpu_ms"`
	link.Tally
	Exits  []Exit `json:"exits,omitzero"`   // those that nobody ordered
	LogCut bool   `json:"log_cut,omitzero"` // a program printed more than its log keeps

	// On a cluster, where it ran.
	Host  string `json:"host,omitzero"` // the worker
	Pod   string `json:"pod,omitzero"`
	Clock *Clock `json:"clock,omitzero"`

	// What entries cannot tell is set once they have been fed.
	Wipes       int          `json:"-"` // and so the number of its last database, which may be empty
	Skipped     int          `json:"-"` // final blocks of that database that have no line, if it has segments
	Gone        segment.Mark `json:"-"` // what came before was dropped, and not fed
	ExhibitsErr error        `json:"-"` // ErrNoExhibits, or why they could not be read to their end
	LogErr      error        `json:"-"` // why its log could not be read to its end
}

// A Clock says how far a pod's clock was ahead of the supervisor's.
type Clock struct {
	Start Offset  `json:"start"`
	End   *Offset `json:"end,omitzero"` // nil until the pod has seen the run out
}

// An Offset is one measurement, which is off by at most half the round trip.
type Offset struct {
	AheadUS     int64 `json:"ahead_us"`
	RoundTripUS int64 `json:"round_trip_us"`
}

// Exit is a process that ended by itself.
type Exit struct {
	AtMS   int64  `json:"at_ms"`
	Reason string `json:"reason"`
}

// Save writes run.json.
func (r *Run) Save() error {
	saved := *r
	saved.Version = Version
	saved.Faults, saved.Probes, saved.Nodes = listed(r.Faults), listed(r.Probes), listed(r.Nodes)
	return WriteJSON(filepath.Join(r.Dir, RunFile), &saved)
}

// listed makes a nil slice encode as [] and not as null.
func listed[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}

func readRun(dir string) (*Run, error) {
	path := filepath.Join(dir, RunFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	run := &Run{Dir: dir}
	if err = decodeVersioned(data, run, &run.Version, Version); err == nil && run.Version < 1 {
		err = errors.New("it has no version, so cliquenet did not write it")
	}
	for _, n := range run.Nodes {
		// An edited name must not lead out of the run directory.
		if err == nil && (!filepath.IsLocal(n.Name) || n.Name != filepath.Base(n.Name) || n.Name == ".") {
			err = fmt.Errorf("%.80q cannot be the name of a node's directory", n.Name)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return run, run.readJudged()
}

// decodeVersioned decodes JSON into a value, of which version is a field. A version after
// the known one is the error to report, since a newer format may well not fit the types.
func decodeVersioned[T any](data []byte, into *T, version *int, known int) error {
	err := json.Unmarshal(data, into)
	if *version > known {
		return newerError(*version, known)
	}
	return err
}

func newerError(found, known int) error {
	return fmt.Errorf("format version %d is newer than this build reads (%d); upgrade cliquenet", found, known)
}
