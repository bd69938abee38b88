// Package record is the run directory: its files, their versions and its lock.
// Open reads what a run was to be and what its stage saw. What the nodes wrote
// is never loaded: it is streamed into folds, once or while it grows.
//
// It is part of cliquenet's implementation and is not for import.
package record

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// A Record is a run directory without its nodes' files.
type Record struct {
	Scenario *scenario.Scenario // resolved
	Plan     *scenario.Plan
	Run      *Run

	survey *survey
}

// Open reads run.json and scenario.yaml. An unfinished run also needs FindEnd, if its end matters.
func Open(dir string) (*Record, error) {
	if _, err := os.Stat(filepath.Join(dir, RunFile)); err != nil {
		return nil, fmt.Errorf("%s: %w; name a directory that run or up wrote", dir, ErrNoRun)
	}
	r := new(Record)
	var err error
	if r.Run, err = readRun(dir); err != nil {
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
		err = r.Replan()
	} else {
		err = r.adopt(r.Plan)
	}
	if err != nil {
		return nil, err
	}
	return r, nil
}

// Save writes scenario.yaml and run.json, and once the run has ended, as-played.yaml.
func (r *Record) Save() error {
	dir, err := filepath.Abs(r.Run.Dir)
	if err != nil {
		return err
	}
	data, err := scenario.Store(r.Scenario, dir)
	if err != nil {
		return err
	}
	if Mode(r.Run.Dir) == "" {
		// run.json is what marks the directory as a run's, so in a new one it goes first.
		if err := r.Run.Save(); err != nil {
			return err
		}
	}
	if !r.Run.Unfinished {
		err = r.SaveAsPlayed()
	}
	return errors.Join(err, WriteFile(filepath.Join(r.Run.Dir, ScenarioFile), data), r.Run.Save())
}

// SaveAsPlayed writes as-played.yaml.
func (r *Record) SaveAsPlayed() error {
	dir, err := filepath.Abs(r.Run.Dir)
	if err != nil {
		return err
	}
	played, err := r.AsPlayed()
	if err != nil {
		return err
	}
	data, err := scenario.Store(played, dir)
	if err != nil {
		return err
	}
	return WriteFile(filepath.Join(dir, AsPlayedFile), data)
}

// Snapshot returns a copy that a running devnet's later changes do not reach.
func (r *Record) Snapshot() *Record {
	s, plan, run := *r.Scenario, *r.Plan, *r.Run
	s.Faults, plan.Faults, run.Faults = slices.Clone(s.Faults), slices.Clone(plan.Faults), slices.Clone(run.Faults)
	run.Nodes, run.Scripts, plan.Scripts = slices.Clone(run.Nodes), slices.Clone(run.Scripts), slices.Clone(plan.Scripts)
	return &Record{Scenario: &s, Plan: &plan, Run: &run}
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
