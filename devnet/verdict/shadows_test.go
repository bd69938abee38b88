package verdict

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

var shadowedInvariants = []string{"fork-choice", "conduct", "execution"}

// Each case changes the steps of one kind on one node, from some time on, as a bug in it would.
func TestEachStepIsHeldAgainstTheRules(t *testing.T) {
	x := simulateForAudit(t, `{nodes: 5, duration: 14s, load: {tps: 10}, protocol: {finality: 6, epoch: 2}, faults: [
		{at: 2s, for: 3s, byzantine: {node: node-5, does: double-endorse}},
		{at: 7s, for: 3s, partition: [[node-1, node-2], [node-3, node-4, node-5]]}]}`)
	summary := x.inAnyOrder(t)
	for _, name := range shadowedInvariants {
		wantCheck(t, summary, name, true, "on 4 honest nodes")
	}
	type step = evidence.Step
	omit := func(s *step) { *s = step{} }
	rebuild := func(change func(*chain.Body)) func(*step) {
		return func(s *step) {
			b := *s.Body
			change(&b.Body)
			s.Body = &b
		}
	}
	withhold := func(change func(*chain.Message)) func(*step) {
		return func(s *step) {
			msg := *s.Message
			change(&msg)
			s.Message = &msg
		}
	}
	sound := x.run.Tape[0].Exhibits
	for _, c := range []struct {
		kind            evidence.StepKind
		change          func(*step)
		invariant, want string
	}{
		{evidence.StepFinal, omit, "fork-choice", "did not finalize block"},
		{evidence.StepDecided, omit, "fork-choice", "whose descendants do not weigh more than Δf"},
		{evidence.StepDecided, func(s *step) { s.Count++ }, "fork-choice", "found 2 cliques where there are 1"},
		{evidence.StepDecided, func(s *step) { s.Sum[0]++ }, "fork-choice", "another blockclique"},
		{evidence.StepLapsed, func(s *step) { s.Kind, s.Count = evidence.StepDropped, evidence.StandsStale }, "fork-choice", "which is not stale"},
		{evidence.StepLapsed, omit, "fork-choice", "another blockclique"},
		{evidence.StepChose, func(s *step) { s.Kind = evidence.StepLapsed }, "fork-choice", "lapse, though"},
		{evidence.StepExecuted, omit, "execution", "did not execute"},
		{evidence.StepExecuted, func(s *step) { s.Sum[0]++ }, "execution", "where the rules give"},
		{evidence.StepBegan, omit, "conduct", "slot"},
		{evidence.StepProduced, omit, "conduct", "signed no block"},
		{evidence.StepProduced, rebuild(func(b *chain.Body) { b.Parents = b.Parents[1:] }), "conduct", "where its heads were"},
		{evidence.StepProduced, rebuild(func(b *chain.Body) { b.Certificates = nil }), "conduct", "put the certificates"},
		{evidence.StepProduced, rebuild(func(b *chain.Body) { b.Operations = nil }), "conduct", "left operation"},
		{evidence.StepProduced, rebuild(func(b *chain.Body) { b.Denunciations = nil }), "conduct", "left its proof"},
		{evidence.StepChose, func(s *step) { s.Block.ID[0]++ }, "conduct", "the thread's last in its blockclique"},
		{evidence.StepEndorsed, omit, "conduct", "signed no endorsement"},
		{evidence.StepCounted, omit, "conduct", "did not count the certificate"},
		{evidence.StepProved, omit, "conduct", "has no proof"},
		{evidence.StepRested, func(s *step) { s.Signed = nil }, "conduct", "signing record"},
		{evidence.StepRested, func(s *step) { s.Count = 0 }, "conduct", "in its database"},
		{evidence.StepRested, func(s *step) { s.Wait += time.Second }, "conduct", "went to sleep"},
		{evidence.StepSent, withhold(func(m *chain.Message) { m.Blocks = nil }), "conduct", "did not pass on block"},
		{evidence.StepSent, withhold(func(m *chain.Message) { m.Operations = nil }), "conduct", "did not pass on operation"},
		{evidence.StepSent, withhold(func(m *chain.Message) { m.Heads = nil }), "conduct", "did not send its heads"},
		{evidence.StepSent, withhold(func(m *chain.Message) { m.Blocks = slices.Repeat(m.Blocks, 2) }), "conduct", "that was not new"},
		{evidence.StepTidied, func(s *step) { s.Holds = &evidence.Holdings{Proofs: s.Holds.Proofs} }, "conduct", "has forgotten the final block"},
	} {
		x.run.Tape[0].Exhibits = sound
		x.tamper(0, func(e *evidence.Exhibit) bool {
			if e.Step.Kind == c.kind && e.AtMS >= 2000 {
				c.change(&e.Step)
			}
			return true
		})
		checks := x.judge().Checks
		i := slices.IndexFunc(checks, func(c Check) bool { return !c.OK })
		if i < 0 || checks[i].Name != c.invariant || !strings.Contains(checks[i].Detail, c.want) {
			t.Errorf("want %s to say %q, got %+v", c.invariant, c.want, checks[max(i, 0)])
		}
	}
}

func TestShadowsSayWhatTheyDidNotSee(t *testing.T) {
	x := simulateForAudit(t, "{nodes: 9, duration: 5s}")
	x.loseExhibits(0, record.ErrNoExhibits)
	wantCheck(t, x.judge(), "conduct", true, "on 7 honest nodes; only the first 8 nodes are followed; no steps from node-1")

	for n := range x.run.Tape {
		x.tamper(n, func(e *evidence.Exhibit) bool { return e.Step.Kind == 0 })
	}
	for _, c := range x.judge().Checks {
		if slices.Contains(shadowedInvariants, c.Name) && !c.Skipped {
			t.Errorf("%s is not skipped without any steps: %s", c.Name, c.Detail)
		}
	}
}

// A life without steps is one under an older build. In it the offender lost all its
// stake, so node-1 rightly leaves out its later proofs, before it executes anything more.
func TestALedgerThatWasNotWatchedIsNotGuessed(t *testing.T) {
	x := simulateForAudit(t, `{nodes: [{name: node, count: 3}, {name: rogue, stake: 30, byzantine: [double-endorse]}, {name: relay, count: 3, stake: 0}],
		duration: 12s, protocol: {period: 400ms, finality: 6}, faults: [{at: 6s, restart: node-1}, {at: 5s, for: 7s, crash: [node-2, node-3]}]}`)
	for n := range x.run.Tape {
		lives := 0
		x.tamper(n, func(e *evidence.Exhibit) bool {
			if e.Step.Kind == evidence.StepStarted {
				lives++
			}
			return lives > 1 || e.Step.Kind == 0
		})
	}
	var since []evidence.StepKind
	for _, e := range x.run.Tape[0].Exhibits {
		if s := e.Step; s.Kind == evidence.StepProved || s.Kind == evidence.StepExecuted || s.Kind == evidence.StepProduced && len(s.Body.Denunciations) == 0 {
			since = append(since, s.Kind)
		}
	}
	if i := slices.Index(since, evidence.StepProved); i < 0 || !slices.Contains(since[i:], evidence.StepProduced) || slices.Contains(since, evidence.StepExecuted) {
		t.Fatalf("node-1 left out no proof, or executed a block: %v", since)
	}
	wantCheck(t, x.judge(), "conduct", true, "on 1 honest node")
}

func TestEachLifeIsHeldToItsOwnStart(t *testing.T) {
	x := simulateForAudit(t, "{nodes: 3, duration: 5s, faults: [{at: 2s, for: 1s, crash: node-1, wipe: true}]}")
	sound := x.run.Tape[0].Exhibits
	for _, c := range []struct {
		change    func(*evidence.Step)
		invariant string
		ok        bool
		want      string
	}{
		{func(s *evidence.Step) { s.Rules = chain.Rules + 1 }, "conduct", true, "no steps from node-1"},
		{func(s *evidence.Step) {
			if s.Kind == evidence.StepStarted {
				s.Sum[0]++
			}
		}, "execution", false, "where the genesis gives"},
		{func(s *evidence.Step) {
			if s.Kind == evidence.StepSent && s.Message.Range != 0 {
				*s = evidence.Step{}
			}
		}, "conduct", false, "did not ask for the blocks that it may have missed"},
	} {
		x.run.Tape[0].Exhibits = sound
		x.tamper(0, func(e *evidence.Exhibit) bool {
			c.change(&e.Step)
			return true
		})
		wantCheck(t, x.judge(), c.invariant, c.ok, c.want)
	}
}

func TestAPageIsHeldAgainstWhatItsSenderHas(t *testing.T) {
	x := simulateForAudit(t, "{nodes: [{name: big}, {name: small, stake: 0}], duration: 9s, faults: [{at: 7s, for: 1s, crash: small, wipe: true}]}")
	sound := x.run.Tape[0].Exhibits
	for want, change := range map[string]func(*evidence.Step){
		"executed blocks from slot": func(s *evidence.Step) { s.Count-- },
		"out of a page":             func(s *evidence.Step) { s.Message.Answers = s.Message.Answers[1:] },
		"ended a page":              func(s *evidence.Step) { s.Message.More = chain.OnePeriod },
		"with 0 of its 1":           func(s *evidence.Step) { s.Message.Answers[len(s.Message.Answers)-1].Certificates = nil },
	} {
		x.run.Tape[0].Exhibits = sound
		x.tamper(0, func(e *evidence.Exhibit) bool {
			if s := &e.Step; s.Kind == evidence.StepSent && s.Count > 0 {
				page := *s.Message
				page.Answers, s.Message = slices.Clone(page.Answers), &page
				change(s)
			}
			return true
		})
		wantCheck(t, x.judge(), "conduct", false, want)
	}
}
