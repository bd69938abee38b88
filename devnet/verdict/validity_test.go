package verdict

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func simulateForAudit(t *testing.T, text string) example {
	t.Helper()
	s, err := scenario.Parse("test", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	plan, err := scenario.Resolve(s)
	if err != nil {
		t.Fatal(err)
	}
	run, err := sim.Run(t.Context(), plan, sim.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return example{plan, run}
}

// tamper changes a node's exhibits, and drops those for which it gets false.
func (x example) tamper(node int, change func(*evidence.Exhibit) bool) {
	var kept []evidence.Exhibit
	for _, e := range x.run.Tape[node].Exhibits {
		if change(&e) {
			kept = append(kept, e)
		}
	}
	x.run.Tape[node].Exhibits = kept
}

func (x example) loseExhibits(node int, why error) {
	x.run.Tape[node].Exhibits, x.run.Tape[node].ExhibitsErr = nil, why
}

func TestValidityNamesTheBreach(t *testing.T) {
	const text = "{nodes: 3, duration: 8s, expect: [{violates: validity, from: 2s, to: 3s}]}"
	x := simulateForAudit(t, text)
	wantCheck(t, x.judge(), "validity", true, "28 blocks and 28 certificates keep the rules on 3 honest nodes")

	var id chain.ID
	x.tamper(1, func(e *evidence.Exhibit) bool {
		if e.Block != nil && e.Block.Slot == chain.SlotAt(2, 1) {
			id, e.Now = e.Block.ID, 2*time.Second
		}
		return true
	})
	s := x.inAnyOrder(t)
	wantCheck(t, s, "validity", true, "violated, as expected: expected every admitted block and counted certificate to keep the rules, but node-2 admitted block "+id.Short()+" in slot 2.1 against rule 2")

	x = simulateForAudit(t, "{nodes: 3, duration: 8s}")
	x.tamper(2, func(e *evidence.Exhibit) bool {
		if c := e.Certificate; c != nil && c.Slot == chain.SlotAt(3, 0) {
			e.Certificate = &chain.Certificate{Slot: c.Slot, Block: c.Block, Votes: slices.Clone(c.Votes)}
			e.Certificate.Votes[0].Signature[0] ^= 1
		}
		return true
	})
	wantCheck(t, x.inAnyOrder(t), "validity", false, "node-3 counted a certificate of slot 3.0 for block")
}

func TestTheStandInHoldsOnlyInASimulation(t *testing.T) {
	x := simulateForAudit(t, "{nodes: 3, duration: 3s}")
	x.run.Mode = record.Real
	wantCheck(t, x.judge(), "validity", false, "stand-in")
}

func TestValiditySaysWhatItDidNotSee(t *testing.T) {
	x := simulateForAudit(t, "{nodes: 3, duration: 8s}")
	x.loseExhibits(0, record.ErrNoExhibits)
	x.tamper(1, func(e *evidence.Exhibit) bool { return e.AtMS < 4000 })
	wantCheck(t, x.judge(), "validity", true, "on 2 honest nodes; not audited, for lack of exhibits: node-1; audited for only part of the run: node-2")

	x.loseExhibits(1, errors.New("damaged"))
	wantCheck(t, x.judge(), "validity", false, "the exhibits of node-2 cannot be read: damaged")

	x.loseExhibits(1, record.ErrNoExhibits)
	x.loseExhibits(2, record.ErrNoExhibits)
	if !slices.ContainsFunc(x.judge().Checks, func(c Check) bool { return c.Name == "validity" && c.Skipped }) {
		t.Error("validity is not skipped without any exhibits")
	}
}

// A node's first life stands for one in a build that keeps no exhibits.
func TestValidityOfAnUpgradedNode(t *testing.T) {
	x := simulateForAudit(t, "{nodes: 1, duration: 20s, protocol: {epoch: 2}, faults: [{at: 10s, for: 1s, crash: node-1}]}")
	x.tamper(0, func(e *evidence.Exhibit) bool { return e.AtMS > 10_500 })
	wantCheck(t, x.judge(), "validity", true, "audited for only part of the run: node-1; for ")
}

// Short epochs and changing stakes make nodes guess at stake tables. Whatever
// else these schedules break, honest nodes accept nothing invalid, and keep the rules at each step.
func TestValidityRaisesNoFalseAlarm(t *testing.T) {
	for seed := range uint64(20) {
		r := rand.New(rand.NewPCG(seed, 0))
		pick := func(options ...string) string { return options[r.IntN(len(options))] }
		var list []string
		for i := range 6 {
			node, at := fmt.Sprint("node-", 1+i), fmt.Sprintf("at: %dms", 500+r.IntN(14_000))
			lasting := fmt.Sprintf("%s, for: %dms", at, 300+r.IntN(7000))
			list = append(list, fmt.Sprintf("{at: %dms, stake: {node: %s, amount: %d}}", r.IntN(400)+i%2*15_000*r.IntN(2), node, 20+r.IntN(300)), pick(
				fmt.Sprintf("{%s, stake: {node: %s, amount: %d}}", at, node, r.IntN(400)),
				fmt.Sprintf("{%s, crash: %s, wipe: %t}", lasting, node, r.IntN(2) == 0),
				fmt.Sprintf("{%s, skew: {node: %s, by: %dms}}", lasting, node, r.IntN(4000)-2001|1),
				fmt.Sprintf("{%s, pause: %s}", lasting, node),
				fmt.Sprintf("{%s, partition: [[node-1, node-2, node-3], [node-4, node-5, node-6]]}", lasting),
				fmt.Sprintf("{%s, cut: {from: all, to: %s}}", lasting, node),
			))
		}
		does := pick("equivocate", "double-endorse", "invalid", "fork", "late", "private-chain", "uncertified-parents")
		list = append(list, fmt.Sprintf("{at: %dms, for: 8s, byzantine: {node: node-6, does: %s}}", r.IntN(10_000), does))
		text := fmt.Sprintf("{seed: %d, nodes: 6, duration: 26s, protocol: {epoch: %d, threads: %d, finality: %d, %s}, faults: [%s]}",
			seed, 1+r.IntN(3), 1+r.IntN(4), 2+r.IntN(15), pick("threshold: 67", "threshold: 40", "defence: off", "repairs: []"), strings.Join(list, ", "))
		x := simulateForAudit(t, text)
		for _, c := range x.judge().Checks {
			if c.Name == "validity" && (!c.OK || !strings.HasSuffix(c.Detail, "on 5 honest nodes")) || !c.OK && slices.Contains(shadowedInvariants, c.Name) {
				t.Errorf("%s\n%s", text, c.Detail)
			}
		}
	}
}
