package scenario

import (
	"cmp"
	"fmt"
	"iter"
	"math/rand/v2"
	"reflect"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

// A Script is an entry of faults that is not fixed in time and nodes. Each time
// that it fires, Fire makes an ordinary fault of it.
type Script struct {
	Entry   int // its index in the scenario's faults; it also seeds the picks
	Name    string
	Written Fault
	// Widest is the fault with each pick replaced by all that it could take, and no times.
	Widest faults.Fault

	At    Moment       // of the first occurrence; with When, from when it is looked for
	When  *Expectation // nil for none
	After time.Duration
	// Every is the time between two starts. Without it, When is looked for anew
	// once an occurrence has ended.
	Every time.Duration
	Times int // 0 repeats to the end of the run, up to MaxOccurrences

	// At most one of these ends an occurrence.
	For     time.Duration
	Until   *Expectation // looked for from the occurrence's start
	UntilAt *Moment

	choices map[int]choice // by the index in Selectors
}

// Foreseeable reports whether the plan alone says when the script fires and ends, and on whom.
func (s *Script) Foreseeable() bool {
	for _, c := range s.choices {
		if c.role != "" {
			return false
		}
	}
	return s.timed() && s.Until == nil && (s.UntilAt == nil || s.UntilAt.Fault == "")
}

func (s *Script) timed() bool { return s.When == nil && s.At.Fault == "" }

// Fire returns occurrence n of a script, from 0, beginning at a time: as a
// scenario writes it, and resolved. It changes nothing. For is left out if Until,
// or an UntilAt that is not known yet, is to end the fault.
func (p *Plan) Fire(s *Script, n int, at time.Duration, roles Roles) (Fault, faults.Fault, error) {
	r := resolver{plan: p, programs: p.OfPrograms()}
	length := s.For
	if s.UntilAt != nil {
		if end, known := p.Time(*s.UntilAt); known && end <= at {
			return Fault{}, faults.Fault{}, fmt.Errorf("it came at %s, and was to last until %s", TimeOf(at), TimeOf(end))
		} else if known {
			length = end - at
		}
	}
	f := s.Written.timeless()
	if f.Name, f.At = s.Name, TimeOf(at); s.Name != "" && s.Times != 1 {
		f.Name = fmt.Sprint(s.Name, ".", n+1)
	}
	if length > 0 {
		f.For = TimeOf(length)
	}
	if err := r.choose(&f, s.choices, at, s.random(p.Seed, n), roles); err != nil {
		return Fault{}, faults.Fault{}, err
	}
	resolved := r.effect("", f)
	resolved.Name, resolved.At, resolved.For = f.Name, at, length
	return f, resolved, r.err
}

func (s *Script) random(seed uint64, n int) *rand.PCG {
	return rand.NewPCG(seed, 0x7069636b<<32|uint64(s.Entry)<<16|uint64(n))
}

// timeless returns a copy of a fault that says only what it does.
func (f Fault) timeless() Fault {
	f.Name, f.At, f.When, f.After, f.Every, f.Times, f.For, f.Until = "", "", nil, "", "", 0, "", nil
	return canonical(f)
}

// Foreseen returns a copy of a plan that has not begun, in which the scripts that
// are Foreseeable have become faults.
func (p *Plan) Foreseen() *Plan {
	out := *p
	out.Faults, out.Scripts = slices.Clone(p.Faults), nil
	for i := range p.Scripts {
		s := &p.Scripts[i]
		if !s.Foreseeable() {
			out.Scripts = append(out.Scripts, *s)
			continue
		}
		for _, f := range p.Foresee(s) {
			out.Faults = append(out.Faults, f)
		}
	}
	return &out
}

// Foresee yields what Fire will return for a script, if it is Foreseeable.
func (p *Plan) Foresee(s *Script) iter.Seq2[Fault, faults.Fault] {
	return func(yield func(Fault, faults.Fault) bool) {
		for n := 0; s.Foreseeable() && n < s.occurrences(p.Duration); n++ {
			if written, f, err := p.Fire(s, n, s.At.Offset+time.Duration(n)*s.Every, nil); err == nil && !yield(written, f) {
				return
			}
		}
	}
}

// occurrences is the most that a script has in a run.
func (s *Script) occurrences(duration time.Duration) int {
	if s.Times > 0 {
		return s.Times
	}
	return int(min((duration-max(0, s.At.Offset)+s.Every-1)/s.Every, MaxOccurrences+1))
}

// Possible returns the plan's faults, and the Widest of each script: all that a stage must be ready for.
func (p *Plan) Possible() []faults.Fault {
	all := slices.Clone(p.Faults)
	for i := range p.Scripts {
		all = append(all, p.Scripts[i].Widest)
	}
	return all
}

// Fixed returns the entries of a scenario's faults that are no scripts, with plain
// times: one for each fault of a plan that has not begun.
func Fixed(s *Scenario, p *Plan) (fixed []Fault) {
	for i, f := range s.Faults {
		if _, scripted := slices.BinarySearchFunc(p.Scripts, i, func(s Script, i int) int { return s.Entry - i }); scripted {
			continue
		}
		resolved := &p.Faults[len(fixed)]
		if relativeTime.MatchString(string(f.At)) {
			f.At = TimeOf(resolved.At)
		}
		if f.Until != nil {
			f.For, f.Until = TimeOf(resolved.For), nil
		}
		fixed = append(fixed, f)
	}
	return fixed
}

// AsPlayed returns a scenario with the faults that were played, one for each of
// the plan's, and with plain times in its expectations. It leaves out an
// expectation whose window never came, or lies outside the run.
func AsPlayed(s *Scenario, p *Plan, played []Fault) *Scenario {
	out := *s
	out.Duration, out.Faults, out.Expect = cmp.Or(s.Duration, TimeOf(p.Duration)), played, nil
	for i, in := range s.Expect {
		e, err := p.Place(p.Expect[i])
		relative := false
		for t, d := range map[*Time]time.Duration{&in.From: e.From, &in.To: e.To, &in.At: e.To} {
			if relativeTime.MatchString(string(*t)) {
				*t, relative = TimeOf(d), true
			}
		}
		r := resolver{plan: p}
		if r.insideRun("", in, &e); !relative || err == nil && r.err == nil {
			out.Expect = append(out.Expect, in)
		}
	}
	return Clone(&out)
}

// An entry is one of a scenario's faults while it is resolved. What is not known
// of its times is a generous guess, for the default duration.
type entry struct {
	script               Script
	begun, done          bool
	start, length, step  time.Duration
	startKnown, endKnown bool
	endless              bool
}

// unbounded is how many occurrences the default duration leaves room for, if times does not say.
const unbounded = 3

func (e *entry) last() time.Duration {
	more := time.Duration(cmp.Or(e.script.Times, unbounded) - 1)
	return e.start + more*min(e.step, 2*MaxTime/max(more, 1))
}

func (e *entry) end() time.Duration { return e.last() + e.length }

// fixed returns the entry as a fault, unless it is a script.
func (e *entry) fixed() (faults.Fault, bool) {
	f := e.script.Widest
	f.Name, f.At, f.For = e.script.Name, e.start, e.length
	return f, e.script.Times == 1 && e.script.choices == nil && e.script.Foreseeable()
}

// faults resolves the entries, each after those that its times name.
func (r *resolver) faults(list []Fault) {
	r.entries, r.byName = []entry{}, map[string]int{}
	each(r, "faults", list, MaxFaults, func(at path, f Fault) {
		if other, taken := r.byName[f.Name]; taken {
			r.failf(at.key("name"), "faults[%d] is named %s too; give each fault its own name", other, f.Name)
		} else if f.Name != "" {
			r.byName[f.Name] = len(r.entries)
		}
		r.entries = append(r.entries, entry{script: Script{Entry: len(r.entries), Name: f.Name, Written: f}})
	})
	for i := 0; i < len(r.entries) && r.err == nil; i++ {
		e := r.entry("", i)
		if f, ok := e.fixed(); ok {
			r.plan.Faults = append(r.plan.Faults, f)
		} else {
			r.plan.Scripts = append(r.plan.Scripts, e.script)
		}
		if base, n := splitName(e.script.Name); n > 0 {
			if other, taken := r.byName[base]; taken {
				r.failf(path("faults").item(i).key("name"), "%s would be an occurrence of faults[%d]; choose another name", e.script.Name, other)
			}
		}
	}
}

// entry resolves an entry once. The path is that of the time that asks for it.
func (r *resolver) entry(from path, i int) *entry {
	e := &r.entries[i]
	switch {
	case e.done:
	case e.begun:
		r.failf(from, "this waits for %s, which waits for this; give one of them a time or a trigger of its own", e.script.Name)
	default:
		e.begun = true
		r.script(path("faults").item(i), e)
		e.done = true
	}
	return e
}

func (r *resolver) script(at path, e *entry) {
	s, in := &e.script, e.script.Written
	if in.Name != "" && !faultName.MatchString(in.Name) {
		r.checkName(at.key("name"), in.Name)
	}
	kind, ok := r.kind(at, "fault", reflect.ValueOf(in))
	if !ok {
		return
	}
	instant := faultKinds[faults.Kind(kind.Key)].instant
	r.begins(at, e)
	r.ends(at, e, kind.Key, instant)
	r.repeats(at, e)
	if r.err == nil {
		r.picks(at, at.key(kind.Key), s)
	}
	// A later occurrence may be fired from another directory.
	for _, binary := range Binaries(&s.Written) {
		*binary = s.Widest.Binary
	}
}

func (r *resolver) begins(at path, e *entry) {
	s, in := &e.script, e.script.Written
	s.At, e.start = r.moment(at.key("at"), in.At)
	r.inTime(at.key("at"), s.At)
	s.After = r.time(at.key("after"), in.After)
	if in.When != nil {
		s.When, e.step = r.trigger(at.key("when"), *in.When, e.start)
		e.step += s.After
		e.start += e.step
	} else if in.After != "" {
		r.failf(at.key("after"), "after counts from a trigger; add when, or write at: with a time or NAME.end + a time")
	}
	e.startKnown = s.timed()
}

func (r *resolver) ends(at path, e *entry, kind string, instant bool) {
	s, in, until := &e.script, e.script.Written, at.key("until")
	s.For = r.time(at.key("for"), in.For)
	e.length, e.endKnown, e.endless = s.For, true, !instant && in.For == ""
	switch {
	case in.For != "" && instant:
		r.failf(at.key("for"), "a %s happens at an instant; remove for", kind)
	case in.For != "" && s.For == 0:
		r.failf(at.key("for"), "the fault would last no time; write a longer time, or remove for to last to the end")
	case in.Until == nil, in.Every != "": // see repeats
	case instant:
		r.failf(until, "a %s happens at an instant; remove until", kind)
	case in.For != "":
		r.failf(until, "the entry has both for and until; keep one")
	case in.Until.isTime():
		m, likely := r.moment(until, in.Until.At)
		r.inTime(until, m)
		if m.Fault == "" && s.At.Fault == "" && m.Offset <= s.At.Offset+s.After {
			r.failf(until, "%s is not after the fault's start; until counts from genesis, and for from the start", m)
		}
		s.UntilAt, e.length, e.endKnown, e.endless = &m, max(0, likely-e.start), m.Fault == "", false
	default:
		s.Until, e.length = r.trigger(until, *in.Until, e.start)
		e.endKnown, e.endless = false, false
	}
}

func (r *resolver) repeats(at path, e *entry) {
	s, in, every := &e.script, e.script.Written, at.key("every")
	s.Every, s.Times = r.time(every, in.Every), r.within(at.key("times"), cmp.Or(in.Times, 1), 1, MaxOccurrences)
	e.step += e.length
	switch {
	case r.err != nil, in.Every == "" && s.Times == 1:
		return
	case e.endless:
		r.failf(at, "the fault lasts to the end, so it cannot happen again; add for")
	case in.Every == "" && in.When == nil:
		r.failf(at.key("times"), "nothing says when the fault happens again; add every or when")
	case s.UntilAt != nil:
		r.failf(at.key("until"), "every occurrence would end at the same time; use for")
	case in.Every == "":
		return
	case s.Every < time.Millisecond:
		r.failf(every, "%s is too short; write at least 1ms", in.Every)
	case s.Every < s.For:
		r.failf(every, "every %s is shorter than for %s, so the occurrences would overlap; make every longer", in.Every, in.For)
	case in.Until == nil:
		s.Times = in.Times
	default:
		r.repeatsUntil(at.key("until"), e)
	}
	if _, n := splitName(s.Name); n > 0 {
		r.failf(at.key("name"), "%s names one occurrence, and the fault repeats; remove the number", s.Name)
	}
	e.step = s.Every
}

// repeatsUntil counts the occurrences that begin before a time.
func (r *resolver) repeatsUntil(at path, e *entry) {
	s, in := &e.script, e.script.Written
	m, end := r.moment(at, in.Until.At)
	switch count := (end - e.start + s.Every - 1) / s.Every; {
	case !in.Until.isTime() || m.Fault != "" || !e.startKnown:
		r.failf(at, "with every, until is the time at which the repeats stop, and no trigger may decide it or the start; use times")
	case in.Times != 0:
		r.failf(at, "the entry has both times and until; keep one")
	case count < 1 || count > MaxOccurrences:
		r.failf(at, "until %s makes %d occurrences; have 1 to %d", m, max(0, count), MaxOccurrences)
	default:
		s.Times = int(count)
	}
}

// picks checks what a script does, by trying it on one draw.
func (r *resolver) picks(at, kind path, s *Script) {
	trial := s.Written.timeless()
	var pools topology.Set
	for i, sel := range Selectors(&trial) {
		if what, of, ok := sel.pick(); ok {
			if s.choices == nil {
				s.choices = map[int]choice{}
			}
			s.choices[i] = r.choice(kind, what, of)
			pools = append(pools, s.choices[i].pool...)
		}
	}
	if r.err != nil {
		return
	}
	first := func(_ string, _ time.Duration, among topology.Set) topology.Set { return among[:1] }
	r.check(kind, r.choose(&trial, s.choices, MaxTime, s.random(r.plan.Seed, 0), first))
	if s.Widest = r.effect(at, trial); s.Widest.Nodes != nil && pools != nil {
		s.Widest.Nodes = pools
	}
}

// withinRun refuses occurrences that the run has no room for.
func (r *resolver) withinRun() {
	total := 0
	for i := 0; i < len(r.entries) && r.err == nil; i++ {
		e, at := &r.entries[i], path("faults").item(i)
		s := &e.script
		if s.At.Fault == "" {
			r.beforeEnd(at.key("at"), s.At.Offset+s.After)
		}
		count := s.occurrences(r.plan.Duration)
		switch total += count; {
		case e.startKnown && s.Times > 1 && e.last() >= r.plan.Duration:
			r.failf(at.key("times"), "occurrence %d would begin at %s, and the run ends at %s; use fewer times or a longer duration", s.Times, TimeOf(e.last()), TimeOf(r.plan.Duration))
		case count > MaxOccurrences && r.binaries:
			r.failf(at.key("every"), "the fault would happen over %d times; make every longer, or add times", MaxOccurrences)
		case total > MaxFaults && r.binaries:
			r.failf(at, "the faults so far happen over %d times in total; repeat them less", MaxFaults)
		}
	}
}

// ResolveScript checks an entry of faults for a running devnet. If it is fixed in
// time and nodes it returns a fault and no script. The entry's index seeds its
// picks. A time that is left out is 0, for the caller to replace.
func ResolveScript(p *Plan, f Fault, index int) (faults.Fault, *Script, error) {
	r := resolver{plan: p, binaries: true, programs: p.OfPrograms()}
	if base, _ := splitName(f.Name); slices.Contains(p.faultNames(), base) {
		r.failf("name", "a fault is named %s already; choose another name", base)
	}
	e := entry{script: Script{Entry: index, Name: f.Name, Written: canonical(f)}}
	r.script("", &e)
	if fault, ok := e.fixed(); ok || r.err != nil {
		return fault, nil, r.err
	}
	return faults.Fault{}, &e.script, nil
}
