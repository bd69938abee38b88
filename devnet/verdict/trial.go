// Package verdict judges a run from what its nodes recorded, in one pass. It shares
// no fork-choice code with them, and treats real and simulated runs alike.
//
// It is part of cliquenet's implementation and is not for import.
package verdict

import (
	"cmp"
	"fmt"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// A Trial is a record.Fold that judges a whole run.
type Trial struct {
	*judge
	written      *scenario.Plan // the judge sits on a copy, if it has windows to place
	figures      *figures
	expectations []func(int, *scenario.Expectation) outcome
	logs         map[int][]matches // of the log expectations, by index
	failing      map[string]bool   // the invariants that the last Carry found broken
}

// Begin returns a trial that has seen nothing yet.
func Begin(p *scenario.Plan) *Trial {
	j := newJudge(p)
	t := &Trial{judge: j, written: p, figures: beginFigures(j), logs: map[int][]matches{}}
	for _, name := range j.invariantNames() {
		j.invariant(name)
	}
	for i := range p.Expect {
		t.expectations = append(t.expectations, j.expectation(&p.Expect[i]))
		if p.Expect[i].Kind == scenario.Log {
			t.logs[i] = j.logs[len(j.logs)-1]
		}
	}
	return t
}

// Judge streams a run through a trial. If it cannot be read, the verdict is an error.
func Judge(p *scenario.Plan, run *record.Run) *Summary {
	t := Begin(p)
	if err := run.Stream(t); err != nil {
		run = new(*run)
		run.Error = cmp.Or(run.Error, "the record cannot be read: "+err.Error())
	}
	return t.Summary(run)
}

func (t *Trial) sitOn(run *record.Run) {
	t.plan = placed(t.written)
	t.sit(run)
}

// Summary checks what was fed against the invariants and the plan's expectations.
func (t *Trial) Summary(run *record.Run) *Summary {
	t.sitOn(run)
	j, p := t.judge, t.plan
	s := j.measure(t.figures)

	expected := make([]outcome, len(p.Expect))
	excused := map[string]bool{}
	for i := range p.Expect {
		e := &p.Expect[i]
		if _, err := t.written.Place(t.written.Expect[i]); err != nil {
			expected[i] = unproven("its window never came: %v", err)
			continue
		}
		expected[i] = t.expect(i)
		if e.Kind == scenario.Violates && expected[i].ok {
			excused[e.Invariant] = true
		}
	}

	var failed, unsafe, slow bool
	add := func(name string, o outcome) {
		// Two final blocks that conflict do so whatever else is missing. Any other failure may be the loss's doing.
		if run.Incomplete && run.Error != "" && !o.ok && name != "agreement" {
			o = skip("a pod was lost, and with it some of the evidence")
		}
		s.Checks = append(s.Checks, Check{Name: name, OK: o.ok, Skipped: o.skipped, Detail: o.detail, AtMS: o.atMS})
		failed = failed || !o.ok
		slow = slow || !o.ok && o.slow
	}
	for _, name := range j.invariantNames() {
		o := excuse(name, j.invariant(name)(), excused)
		unsafe = unsafe || !o.ok && name != "progress"
		add(name, o)
	}
	for i, o := range expected {
		e := &t.written.Expect[i]
		if run.OpenEnded && cmp.Or(p.Expect[i].To, p.Duration).Milliseconds() > j.end {
			s.Warnings = append(s.Warnings, fmt.Sprintf("%s is not judged: the devnet was stopped before its window ended", checkName(e)))
			o = skip("the devnet was stopped before its window ended")
		}
		add(checkName(e), o)
	}
	j.scripts(add)

	if overload := j.overloadEver(); overload != "" && slow && !unsafe && !run.Interrupted && run.Error == "" {
		add("machine", outcome{detail: overload})
		s.Error = overload
	} else if overload != "" {
		s.Warnings = append(s.Warnings, overload)
	}
	if err := cmp.Or(j.spillErr(), j.unjudged()); err != nil {
		s.Error = cmp.Or(s.Error, err.Error())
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

func checkName(e *scenario.Expectation) string { return cmp.Or(e.Text, string(e.Kind)) }

// A Watcher is a record.Fold that judges one expectation while a run goes on.
type Watcher struct {
	*judge
	check func(int, *scenario.Expectation) outcome
}

// Watch returns a watcher that has seen nothing yet.
func Watch(p *scenario.Plan, e scenario.Expectation) *Watcher {
	j := newJudge(p)
	return &Watcher{j, j.expectation(&e)}
}

// Holds judges the watched expectation, in any window, by what was fed up to
// run.EndMS. The index selects its probes. One that cannot be judged does not hold.
func (w *Watcher) Holds(run *record.Run, index int, e scenario.Expectation) Check {
	w.sit(run)
	o := w.check(index, &e)
	if err := w.spillErr(); err != nil {
		o = unproven("%v", err)
	}
	return Check{Name: checkName(&e), OK: o.ok && !o.skipped, Detail: o.detail, AtMS: o.atMS}
}
