package run

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sandbox"
)

// resume loads the stopped devnet in the directory of the one that was asked for.
func resume(asked *record.Record) (*record.Record, error) {
	r, err := record.Open(asked.Run.Dir)
	if err != nil {
		return nil, InputError{err}
	}
	if asked.Plan != nil && !sameDevnet(asked, r) {
		return nil, InputError{fmt.Errorf("%s holds a stopped devnet of another scenario; resume it by leaving the scenario out, or delete the directory, or choose another --out", record.Shorten(r.Run.Dir))}
	}
	// Time stands still while a devnet is down, so its chain has no gap to cross.
	if err := r.FindEnd(); err != nil {
		return nil, InputError{err}
	}
	if asked.Plan != nil && checkPrograms(r) != nil {
		// They may be beside the scenario that was named.
		scenario.Rebase(r.Scenario, asked.Scenario.Dir)
		if err := r.Replan(); err != nil {
			return nil, InputError{err}
		}
	}
	if err := checkPrograms(r); err != nil {
		return nil, InputError{err}
	}
	if r.Run.Unfinished || r.Run.Unannounced && r.Run.Error != "" {
		noteEnd(r, causeOfEnd(r))
	}
	sandbox.FindCuts(r.Run)
	endLiveFaults(r)
	// What was read at the end is read again at the next end.
	r.Run.Probes = slices.DeleteFunc(r.Run.Probes, func(p record.Probe) bool {
		if p.Expectation < 0 || p.Expectation >= len(r.Plan.Expect) {
			return true
		}
		e, _ := r.Plan.Place(r.Plan.Expect[p.Expectation]) // one that was never placed has no end
		return e.To == 0
	})
	r.Run.Interrupted, r.Run.Unannounced, r.Run.Error = false, false, ""
	return r, os.RemoveAll(filepath.Join(r.Run.Dir, record.AsPlayedFile)) // it is written again at the next end
}

// checkPrograms looks for the binaries and the directory that a stopped devnet
// still needs. What it has left behind may be gone.
func checkPrograms(r *record.Record) error {
	s, end := scenario.Clone(r.Scenario), time.Duration(r.Run.EndMS)*time.Millisecond
	current, since := make([]string, len(r.Plan.Nodes)), make([]time.Duration, len(r.Plan.Nodes))
	for i, n := range r.Plan.Nodes {
		current[i] = n.Binary
	}
	var later []string
	for i, script := range r.Plan.Scripts {
		if state := r.Run.Scripts[i]; !state.Cancelled && (script.Times == 0 || state.Fired < script.Times) {
			later = append(later, script.Widest.Binary)
		}
	}
	for _, f := range r.Plan.Faults {
		if f.At > end {
			later = append(later, f.Binary)
			continue
		}
		for _, n := range f.Nodes {
			if f.Binary != "" && f.At >= since[n] {
				current[n], since[n] = f.Binary, f.At
			}
		}
	}
	needed := append(current, later...)
	for _, binary := range scenario.Binaries(s) {
		if !slices.Contains(needed, filepath.Clean(*binary)) && !slices.Contains(needed, filepath.Join(s.Dir, *binary)) {
			*binary = ""
		}
	}
	p, err := scenario.Resolve(s)
	if err == nil {
		err = scenario.CheckPrograms(p)
	}
	if err != nil {
		return err
	}
	if p.OfPrograms() || slices.ContainsFunc(r.Plan.Expect, func(e scenario.Expectation) bool { return e.Kind == scenario.Exec && (e.To == 0 || e.To > end) }) {
		return scenario.CheckDir(s, "write the one that holds its files there")
	}
	return nil
}

// sameDevnet reports whether a stored devnet is the one asked for, apart from
// what a life adds to it: faults made by hand, and duration.
func sameDevnet(asked, stored *record.Record) bool {
	a, b := scenario.Clone(asked.Scenario), scenario.Clone(stored.Scenario)
	if live := slices.IndexFunc(stored.Run.Faults, func(f record.Applied) bool { return f.Live && !f.Scripted() }); live >= 0 {
		b.Faults = b.Faults[:stored.Entries()[live]]
	}
	if live := slices.IndexFunc(stored.Run.Scripts, func(s record.Script) bool { return s.Live }); live >= 0 {
		b.Faults = b.Faults[:min(len(b.Faults), stored.Plan.Scripts[live].Entry)]
	}
	if len(a.Faults)+len(b.Faults) == 0 {
		a.Faults, b.Faults = nil, nil
	}
	a.Duration = b.Duration
	scenario.Rebase(a, b.Dir) // a binary inside either directory is then relative
	scenario.Rebase(a, "")
	scenario.Rebase(b, "")
	textA, errA := scenario.Marshal(a)
	textB, errB := scenario.Marshal(b)
	return errors.Join(errA, errB) == nil && string(textA) == string(textB)
}

// endLiveFaults ends the faults made by hand where the devnet stopped, so that
// it resumes whole. A script made by hand stays armed only if it has not fired.
func endLiveFaults(r *record.Record) {
	end := r.Run.EndMS
	for i, s := range r.Run.Scripts {
		if s.Live && s.Fired > 0 {
			record.Cancel(r.Plan, r.Run, i)
		}
	}
	var ended []int
	for i := range r.Run.Faults {
		applied, f := &r.Run.Faults[i], &r.Plan.Faults[i]
		if applied.Live && f.Covers(time.Duration(end)*time.Millisecond) {
			f.For = max(time.Duration(end)*time.Millisecond-f.At, time.Millisecond)
			ended, applied.EndedMS = append(ended, i), &end
		}
	}
	shorten(r, ended)
}
