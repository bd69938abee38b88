package verdict

import (
	"fmt"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
)

// placed returns a plan in which the windows that hang on faults are where they
// came to be. An expectation whose window never came has no kind.
func placed(p *scenario.Plan) *scenario.Plan {
	if !slices.ContainsFunc(p.Expect, func(e scenario.Expectation) bool { return e.Relative != nil }) {
		return p
	}
	out := *p
	out.Expect = make([]scenario.Expectation, len(p.Expect))
	for i, e := range p.Expect {
		if e, err := p.Place(e); err == nil {
			out.Expect[i] = e
		}
	}
	return &out
}

// cutShort reports whether a devnet that was left up was stopped before its scenario's end.
func (j *judge) cutShort() bool { return j.run.OpenEnded && j.end < j.plan.Duration.Milliseconds() }

// scripts checks that what the scenario asked for was really played.
func (j *judge) scripts(add func(name string, o outcome)) {
	for i := range j.run.Scripts {
		s := &j.plan.Scripts[i]
		if o := j.script(i); !o.ok || !s.Foreseeable() {
			add(fmt.Sprintf("script {%s}", scenario.EntryText(s.Written)), o)
		}
	}
	for i, a := range j.run.Faults {
		if f := &j.plan.Faults[i]; f.Kind == faults.Tx && a.AppliedMS == nil && a.PlannedMS < j.end {
			add(fmt.Sprintf("tx from %s at %s", f.Sender, clock(a.PlannedMS)), fail("it could not be sent: no node that may take it was running"))
		}
	}
}

func (j *judge) script(i int) outcome {
	s, state := &j.plan.Scripts[i], &j.run.Scripts[i]
	var last *faults.Fault
	if state.Fired > 0 {
		last = &j.plan.Faults[state.Last]
	}
	_, begun := j.plan.Time(s.At)
	more := state.Fired < max(s.Times, 1)
	var missing string
	switch {
	case state.Failure != "":
		return fail("%s", state.Failure)
	case state.Cancelled && last == nil:
		return skip("it was cancelled before it fired")
	case state.Cancelled:
	case !begun:
		missing = fmt.Sprintf("it never fired: %s never came", s.At)
	case last != nil && !last.Instant && last.For == 0 && (s.Until != nil || s.UntilAt != nil):
		missing = fmt.Sprintf("it began at %s, and its until never came", clock(last.At.Milliseconds()))
	case !more:
	case state.Live && state.Tries == 0 && (s.When == nil || state.Due > 0 || last != nil && s.Every > 0): // only its time had not come
		if last == nil {
			return skip("the devnet was stopped before its time")
		}
	case last != nil:
		missing = fmt.Sprintf("it fired only %d of %d times by %s", state.Fired, s.Times, clock(j.end))
	case state.Due > 0 && state.Tries == 0:
		missing = fmt.Sprintf("it never fired: it was due at %s, and the run ended at %s", clock(state.Due.Milliseconds()), clock(j.end))
	case s.When != nil && state.Due == 0:
		missing = fmt.Sprintf("its trigger never fired, and the run ended at %s", clock(j.end))
	default:
		missing = fmt.Sprintf("it never fired, and the run ended at %s", clock(j.end))
	}
	switch {
	case missing == "" && state.Fired == 1:
		return pass("fired at %s", clock(last.At.Milliseconds()))
	case missing == "":
		return pass("fired %d times, the last at %s", state.Fired, clock(last.At.Milliseconds()))
	case j.cutShort() && !state.Live:
		return skip("the devnet was stopped early: %s", missing)
	case state.Seen != "":
		missing += ": " + state.Seen
	}
	when := s.When
	return fail("%s", missing).blameSpeed(when == nil || when.Kind != scenario.FinalBlocks || when.Min == nil || j.couldHold(*when.Min))
}
