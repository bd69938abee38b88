package timeline

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/topology"
)

// maxTries is how often a pick of a role is tried, half a period apart: an election may be under way.
const maxTries = 20

// A Hook is where a trigger hangs: on the when or the until of one of the plan's scripts.
type Hook struct {
	Script int
	Until  bool
}

// Trigger returns what a hook waits for, resolved and as written, or nil.
func (h Hook) Trigger(p *scenario.Plan) (*scenario.Expectation, *scenario.Expect) {
	s := &p.Scripts[h.Script]
	if h.Until {
		return s.Until, s.Written.Until
	}
	return s.When, s.Written.When
}

// A Wait is a trigger that the director needs someone to look out for, from a
// time that may be in the future.
type Wait struct {
	Hook
	Since time.Duration
	Fired int // tells one wait on a hook from the next
}

// Waits returns the triggers that are armed. The slice never changes.
func (d *Director) Waits() []Wait { return d.waits }

// Tell takes what was seen of a trigger. Advance acts on it, no earlier than the
// present millisecond.
func (d *Director) Tell(w Wait, l record.Look) {
	if !slices.Contains(d.waits, w) {
		return
	}
	now, state := d.stage.Now().Truncate(time.Millisecond), &d.run.Scripts[w.Script]
	switch state.Seen = ""; {
	case l.Missed:
		state.Failure = "its trigger did not come: " + l.Detail
	case !l.Came:
		state.Seen = l.Detail
		return
	case w.Until:
		d.end(state.Last, now)
	default:
		state.Due = max(l.At+d.plan.Scripts[w.Script].After, now, 1)
	}
	d.wake = min(d.wake, now)
	d.waits = slices.DeleteFunc(slices.Clone(d.waits), func(other Wait) bool { return other == w })
}

// direct turns what the scripts have due by an instant into faults. That comes
// before the instant's cues, so that they are played together with those of the
// fixed faults, just as if they had been written down beforehand.
func (d *Director) direct(now time.Duration) {
	for again := true; again; {
		again, d.wake, d.waits = false, Never, nil
		for i := range d.plan.Scripts {
			again = d.follow(i, now) || again
		}
	}
	for i := range d.plan.Expect {
		if e := &d.plan.Expect[i]; e.Relative != nil && probed(e.Kind) && !openEnded(e) {
			if at, known := d.plan.Time(e.Relative.To); known && !d.probes[i] {
				d.probes[i] = true
				d.schedule(cue{max(at, now), probeCue, i})
			}
		}
	}
}

// follow takes one step of a script and reports true, or else notes what it waits for.
func (d *Director) follow(i int, now time.Duration) (stepped bool) {
	s, state := &d.plan.Scripts[i], &d.run.Scripts[i]
	if state.Cancelled || state.Failure != "" {
		return false
	}
	at, known := d.plan.Time(s.At)
	if state.Fired > 0 {
		last := &d.plan.Faults[state.Last]
		switch lasting := !last.Instant && last.For == 0; {
		case lasting && s.Until != nil:
			d.waits = append(d.waits, Wait{Hook{i, true}, last.At, state.Fired})
			return false
		case lasting && s.UntilAt != nil:
			end, known := d.plan.Time(*s.UntilAt)
			if known {
				d.end(state.Last, max(end, now))
			}
			return known
		case s.Every > 0:
			at = last.At + s.Every
		default:
			at = last.At + last.For
		}
	}
	switch {
	case !known || !d.repeats(i):
	case s.When != nil && state.Due == 0 && (state.Fired == 0 || s.Every == 0):
		d.waits = append(d.waits, Wait{Hook{i, false}, at, state.Fired})
	case max(at, state.Due) > now:
		d.wake = min(d.wake, max(at, state.Due))
	default:
		d.fire(i, now)
		return true
	}
	return false
}

// repeats reports whether a script has occurrences left.
func (d *Director) repeats(i int) bool {
	times := d.plan.Scripts[i].Times
	return times == 0 || d.run.Scripts[i].Fired < times
}

func (d *Director) fire(i int, now time.Duration) {
	s, state, vacant := &d.plan.Scripts[i], &d.run.Scripts[i], false
	written, f, err := d.plan.Fire(s, state.Fired, now, func(role string, at time.Duration, among topology.Set) (found topology.Set) {
		if asking, ok := d.entrance(0); ok || role == scenario.Leader {
			found = d.client.Role(role, at, among, asking)
		}
		vacant = len(found) == 0
		return found
	})
	switch {
	case state.Fired == scenario.MaxOccurrences:
		err = fmt.Errorf("it has happened %d times, which is the limit", state.Fired)
	case len(d.plan.Faults) >= scenario.MaxFaults:
		err = errors.New("the timeline has as many faults as it can hold")
	case vacant && state.Tries+1 < maxTries:
		state.Tries, state.Seen, state.Due = state.Tries+1, err.Error(), max(now, d.stage.Now().Truncate(time.Millisecond))+d.plan.Params.Period/2
		return
	}
	if err != nil {
		state.Failure = err.Error()
		return
	}
	*state = record.Script{Fired: state.Fired + 1, Last: len(d.plan.Faults), Live: state.Live}
	d.plan.Faults = append(d.plan.Faults, f)
	d.enter(state.Last)
	applied := &d.run.Faults[state.Last]
	applied.Live, applied.Occurrence = state.Live, record.Occurrence{Entry: s.Entry, Name: f.Name, Fault: scenario.FaultText(written), At: f.At, For: f.For}
}

// AddScript plays one more script.
func (d *Director) AddScript(s scenario.Script) {
	d.plan.Scripts, d.run.Scripts = append(d.plan.Scripts, s), append(d.run.Scripts, record.Script{Live: true})
	d.rethink(d.stage.Now().Truncate(time.Millisecond))
	d.Advance()
}

// rethink has the scripts looked at again by a time, since what they hang on has changed.
func (d *Director) rethink(at time.Duration) {
	if len(d.plan.Scripts) > 0 {
		d.wake = min(d.wake, at)
	}
}

// Armed returns the indexes of the scripts that are yet to fire, or to fire
// again. Those of the scenario count only once their time has come.
func (d *Director) Armed() (armed []int) {
	for i, state := range d.run.Scripts {
		at, known := d.plan.Time(d.plan.Scripts[i].At)
		if !state.Cancelled && state.Failure == "" && d.repeats(i) && (state.Live || known && at <= d.stage.Now()) {
			armed = append(armed, i)
		}
	}
	return armed
}
