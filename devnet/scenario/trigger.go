package scenario

import (
	"reflect"
	"time"
)

// Event reports whether the kind is something that a node does, which can be
// waited for but is no check.
func (k ExpectKind) Event() bool { return k == Produces || k == Endorses }

// isTime reports whether an until is a time, which is an At and nothing else.
func (e *Expect) isTime() bool { return e.At != "" && len(written(reflect.ValueOf(*e))) == 1 }

// ResolveTrigger is ResolveExpect for what is waited for, which may be an event.
func ResolveTrigger(p *Plan, in Expect) (Expectation, error) {
	r := resolver{plan: p, binaries: true, programs: p.OfPrograms()}
	e := r.awaited("", canonical(in))
	return e, r.err
}

func (r *resolver) awaited(at path, in Expect) Expectation {
	text := ExpectText(in)
	if in.Log != nil && in.Log.Min == nil && in.Log.Max == nil {
		in = canonical(in)
		in.Log.Min = new(1)
	}
	e := r.expectation(at, in)
	if e.Text = text; r.binaries {
		r.audible(at, &e)
	}
	if e.Kind.Event() && r.err == nil && r.entries != nil && len(r.plan.stakes(e.Nodes)) == 0 && !r.restakes() {
		r.failf(at.key(string(e.Kind)), "none of these nodes has stake, so none is ever drawn; name another")
	}
	if e.Kind == Endorses && !r.plan.Params.Defence {
		r.failf(at.key("endorses"), "with defence: off there are no endorsements; use produces")
	}
	return e
}

func (r *resolver) restakes() bool {
	for i := range r.entries {
		if r.entries[i].script.Written.Stake != nil {
			return true
		}
	}
	return false
}

// trigger resolves a when or an until that is looked for from about a time, and
// returns how long the default duration allows it to take.
func (r *resolver) trigger(at path, in Expect, from time.Duration) (*Expectation, time.Duration) {
	if in.isTime() {
		r.failf(at, "when takes an expectation or an event, such as {produces: node-1}; write a time in at")
	}
	outer := r.latest
	r.latest = from
	e, p := r.awaited(at, in), r.plan
	if e.Vacuous {
		r.failf(at, "this holds from the start, whatever happens; write a bound that it has to reach")
	}
	if e.Kind == FinalBlocks && e.Min != nil {
		// Twice the slots, as not every one holds a block.
		slots := 2 * *e.Min * float64(p.Params.Period) / float64(p.Params.Threads)
		r.latest = max(r.latest, e.From+time.Duration(min(slots, float64(MaxTime))))
	}
	wait := r.latest - from + p.Recovery()
	r.latest = outer
	return &e, min(wait, MaxTime)
}
