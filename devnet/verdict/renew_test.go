package verdict

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// renewing judges the example as a supervisor does: it sits every few seconds,
// and goes on with what is kept whenever a trial may give way.
func (x example) renewing(t *testing.T) (s *Summary, renewals []int64) {
	t.Helper()
	var judged, base *record.Judged // the latest, and the one that the trial began with
	var beganMS int64
	sit := func(endMS int64) (*Trial, *record.Run) {
		trial, run := x.kept(base, endMS)
		run.Judged = judged
		return trial, run
	}
	for endMS := int64(10_000); endMS < x.run.EndMS; endMS += 5000 {
		trial, run := sit(endMS)
		next, err := trial.Carry(run)
		if next == nil {
			next, err = trial.Carry(run) // a failure is found twice
		}
		if judged = next; err != nil {
			t.Fatal(err)
		}
		if judged != nil && trial.MayGiveWay(duration(endMS-beganMS)) {
			base, beganMS, renewals = judged, endMS, append(renewals, endMS)
		}
	}
	trial, run := sit(never)
	return trial.Summary(run), renewals
}

func stored(t *testing.T, keys string) example {
	t.Helper()
	x := simulateForAudit(t, "{seed: 1, retain: 8s, "+keys+"}")
	x.asStored()
	return x
}

func TestRenewalsChangeNoVerdict(t *testing.T) {
	x := stored(t, `nodes: 5, duration: 45s, load: 5, protocol: {period: 500ms, operation_lifetime: 8, epoch: 4}, faults: [
		{at: 8s, for: 25s, byzantine: {node: node-5, does: equivocate}}, {at: 11s, for: 1s, crash: node-2}, {at: 26s, for: 2s, isolate: node-3}]`)
	want := x.judge()
	got, renewals := x.renewing(t)
	if len(renewals) != 2 || want.Verdict != Pass {
		t.Fatalf("renewed at %v, in %+v", renewals, want)
	}
	for i, c := range got.Checks {
		if c.OK != want.Checks[i].OK || c.Skipped != want.Checks[i].Skipped || slices.Contains(shadowedInvariants, c.Name) && !strings.Contains(c.Detail, "on 4 honest nodes") {
			t.Errorf("got  %+v\nwant %+v", c, want.Checks[i])
		}
	}
	if got.Checks, got.Latency = want.Checks, want.Latency; !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}

	judged, sound := x.relay(t, renewals...), x.run.Tape[0].Exhibits
	for _, c := range []struct {
		kind            evidence.StepKind
		change          func(*evidence.Step)
		invariant, want string
	}{
		{evidence.StepDecided, func(s *evidence.Step) { s.Sum[0]++ }, "fork-choice", "another blockclique"},
		{evidence.StepEndorsed, func(s *evidence.Step) { *s = evidence.Step{} }, "conduct", "signed no endorsement"},
		{evidence.StepExecuted, func(s *evidence.Step) { s.Sum[0]++ }, "execution", "where the rules give"},
	} {
		x.run.Tape[0].Exhibits = sound
		x.tamper(0, func(e *evidence.Exhibit) bool {
			if e.Step.Kind == c.kind && e.AtMS > renewals[1] {
				c.change(&e.Step)
			}
			return true
		})
		trial, run := x.kept(judged, never)
		wantCheck(t, trial.Summary(run), c.invariant, false, c.want)
	}
}

// takeUpEverywhere begins a trial at each of the example's segments, and wants no alarm.
func (x example) takeUpEverywhere(t *testing.T) (segments int) {
	t.Helper()
	for _, e := range x.run.Tape[0].Events {
		if e.Kind != evidence.Checkpointed {
			continue
		}
		trial, run := x.kept(&record.Judged{DropMS: e.AtMS}, never)
		run.Judged = nil
		trial.sitOn(run)
		for _, name := range append([]string{"validity"}, shadowedInvariants...) {
			if o := trial.invariant(name)(); !o.ok || strings.Contains(o.detail, "no steps") {
				t.Errorf("from %d ms on, %s: %s", e.AtMS, name, o.detail)
			}
		}
		segments++
	}
	return segments
}

func TestANodeIsTakenUpWhereverASegmentBegins(t *testing.T) {
	x := stored(t, `nodes: 6, duration: 24s, protocol: {period: 500ms, epoch: 2}, faults: [
		{at: 1s, for: 20s, byzantine: {node: node-6, does: [equivocate, double-endorse]}}, {at: 3s, for: 15s, link: {to: node-2, delay: 200ms, loss: 10%}},
		{at: 7s, for: 4s, partition: [[node-1, node-2, node-3], [node-4, node-5, node-6]]}]`)
	if segments := x.takeUpEverywhere(t); segments < 5 {
		t.Errorf("there are only %d segments", segments)
	}
}

func TestWhatIsShownAgainIsNotBelievedByWhoFollowed(t *testing.T) {
	x := stored(t, "nodes: 3, duration: 10s, protocol: {period: 500ms}")
	want, again := x.judge(), 0
	x.tamper(0, func(e *evidence.Exhibit) bool {
		if e.Again {
			e.Step.Sum[0]++
			again++
		}
		return true
	})
	if got := x.judge(); again == 0 || !reflect.DeepEqual(got, want) {
		t.Errorf("with %d exhibits changed, got %+v", again, got)
	}
}

func TestASplitOutlastsARenewal(t *testing.T) {
	const lax = "nodes: 4, duration: 50s, protocol: {period: 500ms, endorsers: 4, threshold: 1}, "
	x := stored(t, lax+"faults: [{at: 14s, partition: [[node-1, node-2], [node-3, node-4]]}]")
	s, renewals := x.renewing(t)
	if wantCheck(t, s, "agreement", false, "conflicts with"); len(renewals) == 0 {
		t.Error("no trial gave way")
	}
	// One side finalizes its rivals only when the other's blocks are long gone.
	x = stored(t, lax+"faults: [{at: 5s, partition: [[node-1, node-2], [node-3, node-4]]}, {at: 5s, for: 35s, pause: [node-3, node-4]}]")
	s, renewals = x.renewing(t)
	if wantCheck(t, s, "agreement", false, "conflicts with"); len(renewals) > 0 && renewals[0] <= 40_000 {
		t.Errorf("a trial gave way at %d ms, while nodes lagged", renewals[0])
	}
}

// The plan does not know of the pause, so the node is owed progress.
func TestAStallOutlastsARenewal(t *testing.T) {
	const calm = "nodes: [{name: n, count: 3}, {name: stuck, stake: 0}], duration: 60s, protocol: {period: 500ms}"
	x := stored(t, calm+", faults: [{at: 19s, for: 20s, isolate: stuck}]")
	x.plan.Faults, x.run.Faults = nil, nil
	wantCheck(t, x.judge(), "progress", false, "stuck")
	s, renewals := x.renewing(t)
	if wantCheck(t, s, "progress", false, "stuck"); len(renewals) < 2 || renewals[0] != 20_000 {
		t.Errorf("renewed at %v", renewals)
	}
}

func TestAForkIsNotHeldToTheStakesOfAnotherCheckpoint(t *testing.T) {
	x := simulateForAudit(t, `{seed: 1077, retain: 12s, nodes: 6, load: 2, duration: 26s, protocol: {period: 500ms, epoch: 2, endorsers: 6, threshold: 3, finality: 6}, faults: [
		{at: 12437ms, for: 4620ms, isolate: node-4}, {at: 3474ms, for: 10392ms, partition: [[node-1, node-2, node-3], [node-4, node-5, node-6]]},
		{at: 12659ms, for: 10314ms, crash: node-5}, {at: 1591ms, for: 3703ms, partition: [[node-1, node-2], [node-3, node-4, node-5, node-6]]},
		{at: 4549ms, for: 2211ms, byzantine: {node: node-6, does: equivocate}}]}`)
	x.asStored()
	if x.takeUpEverywhere(t) == 0 {
		t.Error("there is no segment")
	}
}

func TestAJumpToACheckpointThatIsGoneIsNoForgery(t *testing.T) {
	// Its neighbour gets no more vouchers, so it offers a checkpoint from long before.
	x := stored(t, `nodes: [{name: signers, count: 2}, {name: neighbour}, {name: away, stake: 0, start: 28s}], duration: 36s, topology: line,
		protocol: {period: 500ms}, faults: [{at: 12s, link: {from: signers, to: neighbour, only: sync, loss: 100%}}]`)
	trial, run := x.kept(x.relay(t, 34_000), never)
	ledger := func(s *Summary) Check {
		return s.Checks[slices.IndexFunc(s.Checks, func(c Check) bool { return c.Name == "ledger" })]
	}
	if c := ledger(trial.Summary(run)); !c.OK || !strings.Contains(c.Detail, "1 snapshot could not be compared") {
		t.Errorf("with the files from %d ms: %+v", trial.begin, c)
	}

	// A jump to where the others executed blocks and saw no checkpoint is one.
	events := x.run.Tape[3].Events
	events[slices.IndexFunc(events, func(e evidence.Event) bool { return e.Kind == evidence.Jumped })].Slot -= 2 * chain.OnePeriod
	if c := ledger(x.judge()); c.OK || !strings.Contains(c.Detail, "away took the snapshot") {
		t.Errorf("with the whole record: %+v", c)
	}
}
