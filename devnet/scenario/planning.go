package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

// Resolve checks a scenario and returns its plan. An error names the first
// mistake, with its file and line if it has any.
func Resolve(s *Scenario) (*Plan, error) { return resolve(s, true) }

func resolve(s *Scenario, binaries bool) (*Plan, error) {
	if s == nil {
		s = &Scenario{}
	}
	s = canonical(s)
	p := &Plan{Name: cmp.Or(s.Name, defaultName), Seed: defaultSeed, Rules: Rules, Names: topology.Names{}}
	if s.Seed != nil {
		p.Seed = *s.Seed
	}
	r := &resolver{plan: p, positions: s.positions, dir: s.Dir, binaries: binaries, programs: hasPrograms(s), taken: map[string]string{}}
	r.check("version", checkVersion(s.Version))
	r.check("name", checkTitle(p.Name))
	// Each stage relies on what those before it have put in the plan.
	for _, stage := range []func(*Scenario){r.spellPrograms, r.protocol, r.retain, r.generated, r.groups, r.accounts, r.network, r.draws, r.rehearse, r.timeline} {
		if stage(s); r.err != nil {
			return nil, r.err
		}
	}
	return p, nil
}

// ResolveFault checks a fault for a running devnet, which has no end. A
// relative path starts at the working directory.
func ResolveFault(p *Plan, f Fault) (faults.Fault, error) {
	resolved, script, err := ResolveScript(p, f, 0)
	if script != nil {
		err = errors.New("the fault is not fixed in time and nodes; write times and names in place of triggers, repeats and picks")
	}
	return resolved, err
}

// ResolveExpect checks an expectation for a running devnet, which has no end.
// An exec runs in the working directory.
func ResolveExpect(p *Plan, e Expect) (Expectation, error) {
	r := resolver{plan: p, programs: p.OfPrograms()}
	resolved := r.checked("", canonical(e))
	r.audible("", &resolved)
	return resolved, r.err
}

// Select returns the nodes that a selector names.
func Select(p *Plan, sel Selector) (topology.Set, error) {
	r := resolver{plan: p}
	set := r.nodes("", canonical(sel))
	return set, r.err
}

func checkTitle(name string) error {
	hidden := func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) }
	switch {
	case utf8.RuneCountInString(name) > maxTitle:
		return fmt.Errorf("the name is too long; keep it to %d characters", maxTitle)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, hidden):
		return errors.New("the name holds a line break or a control character; write one line of text")
	}
	return nil
}

func (r *resolver) timeline(s *Scenario) {
	p := r.plan
	r.faults(s.Faults)
	each(r, "expect", s.Expect, MaxExpect, func(at path, e Expect) { p.Expect = append(p.Expect, r.checked(at, e)) })
	p.Duration = r.time("duration", s.Duration)
	switch {
	case s.Duration == "":
		if p.Duration = r.defaultDuration(); p.Duration > MaxTime {
			r.failf("duration", "the run would last over %s; use earlier times, or set a duration", TimeOf(MaxTime))
		}
	case p.Duration == 0:
		r.failf("duration", "the run would take no time; write a duration such as 30s, or remove the key")
	}
	each(r, "nodes", s.Nodes, MaxNodes, func(at path, g Group) { r.beforeEnd(at.key("start"), r.time(at.key("start"), g.Start)) })
	r.withinRun()
	for i := 0; i < len(p.Expect) && r.err == nil; i++ {
		r.insideRun(path("expect").item(i), s.Expect[i], &p.Expect[i])
		if r.binaries { // a stored run opens whatever it expected
			r.audible(path("expect").item(i), &p.Expect[i])
		}
	}
}

func (r *resolver) beforeEnd(at path, t time.Duration) {
	if t >= r.plan.Duration {
		r.failf(at, "%s is not before the end of the run, at %s; use an earlier time or a longer duration", TimeOf(t), TimeOf(r.plan.Duration))
	}
}

// defaultDuration leaves time to recover from the last thing that the scenario
// names, and for the last pinned block to become final.
func (r *resolver) defaultDuration() time.Duration {
	p, last := r.plan, r.latest
	for _, n := range p.Nodes {
		last = max(last, n.Start)
	}
	for i := range r.entries {
		last = max(last, r.entries[i].end())
	}
	d := 3 * p.Params.Horizon()
	if last > 0 || len(r.entries) > 0 {
		d = last + p.Recovery() + p.Params.Period
	}
	for _, pin := range p.Pins {
		d = max(d, p.Params.Start(pin.Slot)+p.Params.Horizon())
	}
	return d
}
