package record

import (
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
)

// A Script is how far one of the plan's scripts has come.
type Script struct {
	Fired int `json:"fired"`
	Last  int `json:"last,omitzero"` // the index of its latest occurrence among the faults
	// Due, if not 0, is when it next fires: its trigger has come, or its pick is to be tried again.
	Due       time.Duration `json:"due_ns,omitzero"`
	Tries     int           `json:"tries,omitzero"`
	Seen      string        `json:"seen,omitzero"`    // why the trigger that it waits for did not hold at the last look
	Failure   string        `json:"failure,omitzero"` // why it cannot go on
	Live      bool          `json:"live,omitzero"`    // it was added while the devnet ran
	Cancelled bool          `json:"cancelled,omitzero"`
}

// An Occurrence is a fault that a script made, and so is in no scenario file.
type Occurrence struct {
	Entry int           `json:"entry"` // of the script, in the scenario's faults
	Name  string        `json:"name,omitzero"`
	Fault string        `json:"fault"` // as a scenario writes it, without times
	At    time.Duration `json:"at_ns"`
	For   time.Duration `json:"for_ns,omitzero"`
}

// Scripted reports whether a script made the fault.
func (a *Applied) Scripted() bool { return a.Occurrence.Fault != "" }

func (o *Occurrence) written() (scenario.Fault, error) {
	f, err := scenario.ParseFault(o.Fault)
	if f.Name, f.At = o.Name, scenario.TimeOf(o.At); o.For > 0 {
		f.For = scenario.TimeOf(o.For)
	}
	return f, err
}

// A Trigger is a Fold that waits for an event, or for an expectation to hold.
type Trigger interface {
	Fold
	// Arm begins the wait at a time. It may be armed again later.
	Arm(since time.Duration)
	// Interval is the time between looks. It is 0 for an event, which needs a
	// look only when it is Stirred, and no probes.
	Interval() time.Duration
	Stirred() bool
	// Look judges what was fed up to run.EndMS, and the probes of expectation Awaited.
	Look(run *Run) Look
}

// Awaited stands for the index of an expectation that is in no scenario's list.
const Awaited = -1

// A Look is what a Trigger found.
type Look struct {
	Came   bool
	At     time.Duration // when it came
	Missed bool          // it can no longer come
	Detail string
}

// adopt makes a plan that has not begun the record's, with the occurrences on
// record in their places among its faults.
func (r *Record) adopt(p *scenario.Plan) error {
	run, fixed := r.Run, p.Faults
	mismatch := fmt.Errorf("%s does not match %s; was it edited after the run?", filepath.Join(run.Dir, ScenarioFile), RunFile)
	if len(p.Nodes) != len(run.Nodes) || len(p.Scripts) < len(run.Scripts) {
		return mismatch
	}
	var all []faults.Fault
	for _, a := range run.Faults {
		if !a.Scripted() {
			if len(fixed) == 0 {
				return mismatch
			}
			all, fixed = append(all, fixed[0]), fixed[1:]
			continue
		}
		o := &a.Occurrence
		written, err := o.written()
		var f faults.Fault
		if err == nil {
			_, f, err = p.Fire(&scenario.Script{Name: o.Name, Written: written, Times: 1, For: o.For}, 0, o.At, nil)
		}
		if err != nil {
			return fmt.Errorf("%w (%w)", mismatch, err)
		}
		all = append(all, f)
	}
	// A supervisor that was killed did not save its last fault.
	began := run.GenesisUnixMS != 0 || len(run.Faults) > 0
	for _, f := range fixed {
		run.Faults = append(run.Faults, Applied{Kind: string(f.Kind), PlannedMS: f.At.Milliseconds(), Live: true})
	}
	for len(run.Scripts) < len(p.Scripts) {
		run.Scripts = append(run.Scripts, Script{Live: began})
	}
	p.Faults = append(all, fixed...)
	for i, s := range run.Scripts {
		if s.Fired < 0 || s.Last < 0 || s.Fired > 0 && s.Last >= len(p.Faults) {
			return mismatch
		}
		if s.Cancelled {
			Cancel(p, run, i)
		}
	}
	r.Plan = p
	return nil
}

// Cancel keeps a script from firing again. Its last occurrence so far is then its end.
func Cancel(p *scenario.Plan, run *Run, script int) {
	s := &run.Scripts[script]
	if s.Cancelled = true; s.Fired > 0 {
		p.Scripts[script].Times = s.Fired
	}
}

// Replan resolves the scenario again, after its dir has changed.
func (r *Record) Replan() error {
	p, err := scenario.Replan(r.Scenario, filepath.Join(r.Run.Dir, ScenarioFile))
	if err != nil {
		return err
	}
	return r.adopt(p)
}

// Unplayed returns the plan as it was before any script fired.
func (r *Record) Unplayed() *scenario.Plan {
	p := *r.Plan
	p.Faults = nil
	for i, f := range r.Plan.Faults {
		if i >= len(r.Run.Faults) || !r.Run.Faults[i].Scripted() {
			p.Faults = append(p.Faults, f)
		}
	}
	return &p
}

// Entries returns, for each of the plan's faults, the index of the scenario's entry that it came from.
func (r *Record) Entries() []int {
	entries, next, scripts := make([]int, len(r.Plan.Faults)), 0, r.Plan.Scripts
	for i := range entries {
		if i < len(r.Run.Faults) && r.Run.Faults[i].Scripted() {
			entries[i] = r.Run.Faults[i].Occurrence.Entry
			continue
		}
		for ; len(scripts) > 0 && scripts[0].Entry == next; next++ {
			scripts = scripts[1:]
		}
		entries[i], next = next, next+1
	}
	return entries
}

// FaultTexts writes some of the plan's faults, or with no index all, each on a line without its times.
func (r *Record) FaultTexts(indexes ...int) (texts []string) {
	for i, entry := range r.Entries() {
		switch {
		case len(indexes) > 0 && !slices.Contains(indexes, i):
			texts = append(texts, "")
		case i < len(r.Run.Faults) && r.Run.Faults[i].Scripted():
			texts = append(texts, r.Run.Faults[i].Occurrence.Fault)
		default:
			texts = append(texts, scenario.FaultText(r.Scenario.Faults[entry]))
		}
	}
	return texts
}

// AsPlayed returns the scenario with each script replaced by the faults that it came to.
func (r *Record) AsPlayed() (*scenario.Scenario, error) {
	fixed := scenario.Fixed(r.Scenario, r.Unplayed())
	var played []scenario.Fault
	s := *r.Scenario
	for i := range r.Plan.Faults {
		if at := r.Plan.Faults[i].At; at >= r.Plan.Duration { // it was kept up, or stopped in that very millisecond
			s.Duration = scenario.TimeOf(at.Truncate(time.Millisecond) + time.Millisecond)
		}
		if i >= len(r.Run.Faults) || !r.Run.Faults[i].Scripted() {
			played, fixed = append(played, fixed[0]), fixed[1:]
			continue
		}
		f, err := r.Run.Faults[i].Occurrence.written()
		if err != nil {
			return nil, err
		}
		played = append(played, f)
	}
	return scenario.AsPlayed(&s, r.Plan, played), nil
}
