package verdict

import (
	"fmt"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// Trigger returns a fold that waits for what a when, an until or wait names. The
// plan may gain faults between looks. A log without bounds is an event: a line on any of its nodes.
func Trigger(p *scenario.Plan, e scenario.Expectation, written scenario.Expect) record.Trigger {
	a := arming{plan: p, e: e, hasFrom: written.From != ""}
	if l := written.Log; e.Kind.Event() || l != nil && l.Min == nil && l.Max == nil {
		return &occasion{arming: a}
	}
	return &condition{arming: a, Watcher: Watch(p, e)}
}

// An arming is an expectation, and the time from which it is waited for.
type arming struct {
	plan    *scenario.Plan
	e       scenario.Expectation
	hasFrom bool
	since   time.Duration
}

// place returns the expectation in its window. Unless it says otherwise, within counts from the arming.
func (a *arming) place() (scenario.Expectation, error) {
	e, err := a.plan.Place(a.e)
	if !a.hasFrom && e.Within > 0 {
		e.To = a.since + e.Within
	}
	return e, err
}

// An occasion waits for an event.
type occasion struct {
	arming
	times   []happening // since it last came
	stirred bool
	usedMS  int64 // one event fires it once
}

type happening struct {
	ms   int64 // from genesis, or of a log line from the Unix epoch
	node int
	slot string
}

func (o *occasion) Arm(since time.Duration) { o.since, o.stirred = since, true }

func (*occasion) Interval() time.Duration { return 0 }

func (o *occasion) Stirred() bool { return o.stirred }

func (o *occasion) Wants() record.Parts {
	if o.e.Kind == scenario.Log {
		return record.LogLines
	}
	return record.Events
}

func (o *occasion) Feed(e *record.Entry) {
	switch {
	case !o.e.Nodes.Has(e.Node):
		return
	case e.Log != nil:
		line := matches{unixMS: -never}
		if line.take(e.Log, o.e.Matches, o.plan.OfPrograms()); line.times.length == 0 {
			return
		}
		o.times = append(o.times, happening{ms: line.unixMS, node: e.Node})
	case e.Event.Kind == evidence.Produced && o.e.Kind == scenario.Produces, e.Event.Kind == evidence.Endorsed && o.e.Kind == scenario.Endorses:
		o.times = append(o.times, happening{e.Event.AtMS, e.Node, e.Event.Slot.String()})
	default:
		return
	}
	o.stirred = true
}

func (o *occasion) Look(run *record.Run) record.Look {
	o.stirred = false
	e, err := o.place()
	if err != nil {
		return record.Look{Detail: "no evidence: " + err.Error()}
	}
	if !o.hasFrom {
		e.From = o.since
	}
	w, origin := window{from: max(e.From.Milliseconds(), o.usedMS), to: never}, int64(0)
	if e.To > 0 {
		w.to = e.To.Milliseconds()
	}
	if e.Kind == scenario.Log {
		origin = run.GenesisUnixMS
	}
	o.times = slices.DeleteFunc(o.times, func(h happening) bool { return !w.has(h.ms - origin) })
	if len(o.times) == 0 {
		look := record.Look{Missed: run.EndMS > w.to, Detail: "it did not happen after " + clock(w.from)}
		for n := range run.Nodes {
			if gone := run.Nodes[n].Gone.AtMS; gone > w.from && o.e.Nodes.Has(n) {
				w.from, look.Detail = gone, fmt.Sprintf("it did not happen after %s, and what the nodes wrote before that is gone, as retain allows", clock(gone))
			}
		}
		return look
	}
	first := slices.MinFunc(o.times, func(a, b happening) int { return int(a.ms - b.ms) })
	atMS, did := max(first.ms-origin, 0), "logged such a line"
	if o.usedMS = atMS + 1; e.Kind != scenario.Log {
		did = map[scenario.ExpectKind]string{scenario.Produces: "produced", scenario.Endorses: "endorsed"}[e.Kind] + " in slot " + first.slot
	}
	return record.Look{Came: true, At: duration(atMS), Detail: fmt.Sprintf("%s %s at %s", o.plan.Nodes[first.node].Name, did, clock(atMS))}
}

// A condition waits for an expectation to hold. Unless that has a from, advances
// counts from the arming, and stalls over the latest three periods since then;
// the rest count from genesis, or with within, from the arming.
type condition struct {
	arming
	*Watcher
}

func (c *condition) Arm(since time.Duration) { c.since = since }

func (*condition) Stirred() bool { return false }

func (c *condition) Interval() time.Duration {
	if c.e.Kind == scenario.FinalBlocks && c.e.Max == nil { // most looks cost nothing
		return max(c.params.Period/32, time.Millisecond)
	}
	return max(c.params.Period/4, time.Millisecond)
}

// lasts reports whether an expectation that holds early in its window need not be looked at again.
func lasts(e *scenario.Expectation) bool {
	switch e.Kind {
	case scenario.FinalBlocks, scenario.Log:
		return e.Max == nil
	case scenario.Advances, scenario.Converges, scenario.Slashed, scenario.Violates, scenario.Balance, scenario.Metric, scenario.Exec:
		return true
	}
	return false
}

func (c *condition) Look(run *record.Run) record.Look {
	e, err := c.place()
	if err != nil {
		return record.Look{Detail: "no evidence: " + err.Error()}
	}
	now := duration(run.EndMS)
	over := e.To > 0 && now >= e.To
	switch {
	case c.hasFrom:
	case e.Kind == scenario.Stalls && e.Within == 0:
		// Before its first finality is due, any devnet would seem to stall.
		e.From = max(c.since, now-stallPeriods*c.params.Period, c.params.Horizon()-c.params.Period)
	case e.Kind == scenario.Advances, e.Within > 0:
		e.From = c.since
	}
	switch {
	case over:
	case e.To > 0 && (e.Within == 0 || !lasts(&e)):
		return record.Look{Detail: fmt.Sprintf("no evidence: its window ends at %s", e.To)}
	case now < e.From && e.Within > 0:
		return record.Look{Detail: fmt.Sprintf("no evidence: its window begins at %s", e.From)}
	case e.Kind == scenario.FinalBlocks && c.watches == nil && run.Judged == nil && e.From == 0 && e.Max == nil && float64(c.finality.blocks.Len()) < *e.Min:
		return record.Look{Detail: fmt.Sprintf("expected %s blocks to become final %s, but %d did", bounds{e.Min, nil}, window{to: run.EndMS}, c.finality.blocks.Len())}
	default:
		e.To = 0
	}
	check := c.Holds(run, record.Awaited, e)
	return record.Look{Came: check.OK, At: now, Missed: over && !check.OK, Detail: check.Detail}
}
