// Package record is the run directory: its files, their versions and its lock.
// What the nodes wrote there is read as a stream.
//
// It is part of cliquenet's implementation and is not for import.
package record

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// A Record is a run directory in memory.
type Record struct {
	Dir      string
	Scenario *scenario.Scenario // resolved
	Plan     *scenario.Plan
	Run      *Run
}

// Open reads a run directory.
func Open(dir string) (*Record, error) {
	if _, err := os.Stat(filepath.Join(dir, RunFile)); err != nil {
		return nil, fmt.Errorf("%s: %w; name a directory that run or up wrote", dir, ErrNoRun)
	}
	r := &Record{Dir: dir}
	var err error
	if r.Run, err = ReadRun(dir); err != nil {
		return nil, err
	}
	path := filepath.Join(dir, ScenarioFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if r.Scenario, r.Plan, err = scenario.Reopen(path, data); err != nil {
		return nil, err
	}
	if r.Scenario.Dir != "" {
		if r.Plan, err = scenario.Replan(r.Scenario, path); err != nil {
			return nil, err
		}
	}
	if len(r.Plan.Nodes) != len(r.Run.Nodes) || len(r.Plan.Faults) < len(r.Run.Faults) {
		return nil, fmt.Errorf("%s does not match %s; was it edited after the run?", path, RunFile)
	}
	// A supervisor that was killed saved neither its last fault nor when the run ended.
	for _, f := range r.Plan.Faults[len(r.Run.Faults):] {
		r.Run.Faults = append(r.Run.Faults, Applied{Kind: string(f.Kind), PlannedMS: f.At.Milliseconds(), Live: true})
	}
	if r.Run.Unfinished {
		r.Run.EndMS = r.Run.LatestMS()
	}
	return r, nil
}

// Save writes scenario.yaml and run.json.
func (r *Record) Save() error {
	dir, err := filepath.Abs(r.Dir)
	if err != nil {
		return err
	}
	data, err := scenario.Store(r.Scenario, dir)
	if err != nil {
		return err
	}
	if Mode(r.Dir) == "" {
		// run.json is what marks the directory as a run's, so in a new one it goes first.
		if err := r.Run.Save(r.Dir); err != nil {
			return err
		}
	}
	return errors.Join(WriteFile(filepath.Join(r.Dir, ScenarioFile), data), r.Run.Save(r.Dir))
}

// Snapshot returns a copy that a running devnet's later changes do not reach.
func (r *Record) Snapshot() *Record {
	s, plan, run := *r.Scenario, *r.Plan, *r.Run
	s.Faults, plan.Faults, run.Faults = slices.Clone(s.Faults), slices.Clone(plan.Faults), slices.Clone(run.Faults)
	run.Nodes = slices.Clone(run.Nodes)
	return &Record{r.Dir, &s, &plan, &run}
}

// WriteJSON replaces a file by a value's indented JSON.
func WriteJSON[T any](path string, value T) error {
	data, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return WriteFile(path, append(data, '\n'))
}

// Shorten returns a path relative to the working directory, if it lies below it.
func Shorten(path string) string {
	if wd, err := os.Getwd(); err == nil {
		if rel, err := filepath.Rel(wd, path); err == nil && filepath.IsLocal(rel) && !strings.HasPrefix(rel, "-") {
			return rel
		}
	}
	return path
}

// Quote makes a word safe to paste into a shell.
func Quote(word string) string {
	plain := func(r rune) bool {
		return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || strings.ContainsRune("-_./=:", r)
	}
	if word != "" && !strings.ContainsFunc(word, func(r rune) bool { return !plain(r) }) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
