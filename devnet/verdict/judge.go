// Package verdict judges a run from what its nodes recorded. It shares no
// fork-choice code with them, and treats real and simulated runs alike.
//
// It is part of cliquenet's implementation and is not for import.
package verdict

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

// A judge holds a plan, its evidence, and what several checks derive from them.
type judge struct {
	plan   *scenario.Plan
	params *chain.Params
	run    *record.Run
	nodes  []record.Node // one per node of the plan, also if the run failed before it had any
	honest topology.Set
	end    int64

	history    *history
	census     *census
	assessment *envelope.Assessment
	invariants map[string]outcome
}

func newJudge(p *scenario.Plan, run *record.Run) *judge {
	j := &judge{plan: p, params: &p.Params, run: run, end: max(run.EndMS, 0), invariants: map[string]outcome{}}
	j.nodes = make([]record.Node, len(p.Nodes))
	copy(j.nodes, run.Nodes)
	for i := range p.Nodes {
		j.nodes[i].Name = p.Nodes[i].Name
		if p.Honest(i) {
			j.honest = append(j.honest, i)
		}
	}
	return j
}

// Judge checks a run against the invariants and the plan's expectations.
func Judge(p *scenario.Plan, run *record.Run) *Summary {
	j := newJudge(p, run)
	s := j.measure()

	expected := make([]outcome, len(p.Expect))
	excused := map[string]bool{}
	for i := range p.Expect {
		e := &p.Expect[i]
		expected[i] = j.expectation(i, e)
		if e.Kind == scenario.Violates && expected[i].ok {
			excused[e.Invariant] = true
		}
	}

	var failed, unsafe, slow bool
	add := func(name string, o outcome) {
		s.Checks = append(s.Checks, Check{Name: name, OK: o.ok, Skipped: o.skipped, Detail: o.detail})
		failed = failed || !o.ok
		slow = slow || !o.ok && o.slow
	}
	for _, name := range scenario.Invariants() {
		o := excuse(name, j.invariant(name), excused)
		unsafe = unsafe || !o.ok && name != "progress"
		add(name, o)
	}
	for i, o := range expected {
		if e := &p.Expect[i]; run.OpenEnded && cmp.Or(e.To, p.Duration).Milliseconds() > j.end {
			s.Warnings = append(s.Warnings, fmt.Sprintf("%s is not judged: the devnet was stopped before its window ended", checkName(e)))
			o = skip("the devnet was stopped before its window ended")
		}
		add(checkName(&p.Expect[i]), o)
	}

	if overload := j.overload(); overload != "" && slow && !unsafe && !run.Interrupted && run.Error == "" {
		add("machine", outcome{detail: overload})
		s.Error = overload
	} else if overload != "" {
		s.Warnings = append(s.Warnings, overload)
	}
	switch {
	case s.Error != "":
		s.Verdict = Error
	case run.Interrupted:
		s.Verdict = Interrupted
	case failed:
		s.Verdict = Fail
	default:
		s.Verdict = Pass
	}
	return s
}

// Holds judges one expectation on the evidence so far, up to run.EndMS. The
// index selects its probes. One that cannot be judged does not hold.
func Holds(p *scenario.Plan, run *record.Run, index int, e scenario.Expectation) Check {
	o := newJudge(p, run).expectation(index, &e)
	return Check{Name: checkName(&e), OK: o.ok && !o.skipped, Detail: o.detail}
}

func checkName(e *scenario.Expectation) string { return cmp.Or(e.Text, string(e.Kind)) }

// excuse passes an invariant whose violation the scenario asked for.
func excuse(name string, o outcome, excused map[string]bool) outcome {
	switch {
	case excused[name]:
		return pass("violated, as expected: %s", o.detail)
	case name == "ledger" && !o.ok && excused["agreement"]:
		return pass("violated, as follows from the expected violation of agreement: %s", o.detail)
	}
	return o
}

func (j *judge) invariant(name string) outcome {
	o, known := j.invariants[name]
	if known {
		return o
	}
	switch name {
	case "agreement":
		o = j.agreement()
	case "ledger":
		o = j.ledger()
	case "durability":
		o = j.durability()
	case "no-honest-slashed":
		o = j.noHonestSlashed()
	case "supply":
		o = j.supply()
	case "no-crash":
		o = j.noCrash()
	case "progress":
		o = j.progress()
	case "validity":
		o = j.validity()
	default:
		o = fail("%q is not an invariant", name)
	}
	if o.ok && len(j.honest) == 0 {
		o = unproven("the scenario has no honest node")
	}
	j.invariants[name] = o
	return o
}

// assess returns the scenario's envelope, over the time that a devnet left up really ran.
func (j *judge) assess() *envelope.Assessment {
	if j.assessment == nil {
		p := *j.plan
		if ran := duration(j.end); ran > p.Duration+p.Params.Period {
			p.Duration = ran
		}
		a := envelope.Assess(&p)
		j.assessment = &a
	}
	return j.assessment
}

// An outcome is a check without its name.
type outcome struct {
	ok      bool
	skipped bool // it could not be judged, and does not fail the run
	detail  string
	slow    bool    // an overloaded machine could have caused the failure
	times   []int64 // when an invariant was broken; empty if it failed only for lack of evidence
}

func pass(format string, args ...any) outcome {
	return outcome{ok: true, detail: fmt.Sprintf(format, args...)}
}

func skip(format string, args ...any) outcome {
	return outcome{ok: true, skipped: true, detail: fmt.Sprintf(format, args...)}
}

func fail(format string, args ...any) outcome {
	return outcome{detail: fmt.Sprintf(format, args...)}
}

func unproven(format string, args ...any) outcome { return fail("no evidence: "+format, args...) }

func (o outcome) blameSpeed() outcome {
	o.slow = true
	return o
}

func (j *judge) violates(e *scenario.Expectation, w window) outcome {
	o := j.invariant(e.Invariant)
	switch {
	case o.ok && !o.skipped:
		return fail("expected a violation of %s, but it held: %s", e.Invariant, o.detail)
	case len(o.times) == 0:
		return fail("expected a violation of %s, but it could not be judged: %s", e.Invariant, o.detail)
	case !slices.ContainsFunc(o.times, w.hasOrTrails):
		return fail("expected a violation of %s %s, but it came at %s: %s", e.Invariant, w, clock(slices.Min(o.times)), o.detail)
	}
	return pass("%s was violated: %s", e.Invariant, o.detail)
}
