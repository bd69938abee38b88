package verdict

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/topology"
)

func TestInvariants(t *testing.T) {
	rogue := func(x example) { x.plan.Nodes[3].Does = []faults.Behaviour{faults.Equivocate} }
	restart := func(x example, change func(*evidence.Start)) {
		start := &evidence.Start{Reported: 5, Restored: 6}
		for _, f := range x.run.Tape[1].Finals[0][:6] {
			start.History = evidence.Extend(start.History, f.ID)
		}
		change(start)
		x.record(1, evidence.Event{Kind: evidence.Started, AtMS: 5000, Start: start})
	}
	for _, c := range []struct {
		check, name string
		ok          bool
		detail      string
		spoil       func(example)
	}{
		{"agreement", "a node lags", true, "107 final blocks", func(x example) { x.stop(9000, 2) }},
		{"agreement", "two blocks in a slot", false, "(final on n0, n1, n3) conflicts with block 27.2/" + hash("rival").Short() + " (final on n2)", func(x example) { x.fork(2) }},
		{"agreement", "inside", false, "a bug in cliquenet", func(x example) { x.fork(2) }},
		{"agreement", "repair off", false, "the paper's rules", func(x example) { x.fork(2); x.plan.Params.Repairs.AnchoredWeight = false }},
		{"agreement", "outside", false, "a finding about the protocol", func(x example) {
			x.fork(2)
			x.plan.Params.Threshold = 40
			x.plan.Faults = []faults.Fault{{Kind: faults.Partition, Sides: []topology.Set{{0, 1}, {2, 3}}}}
		}},
		{"agreement", "a Byzantine node forks", true, "3 honest nodes", func(x example) { x.fork(3); rogue(x) }},
		{"agreement", "across a wipe", false, "both fill slot 27.2", func(x example) {
			old := slices.Clone(x.run.Tape[0].Finals[0])
			x.stop(29800, 1, 2, 3)
			x.fork(0)
			x.run.Tape[0].Finals = append([][]evidence.Final{old}, x.run.Tape[0].Finals...)
			x.run.Tape[0].Events = nil
		}},
		{"agreement", "one id, two blocks", false, "other parents", func(x example) { x.edit(1, func(b *evidence.Block) { b.Parents[0] = hash("x") }) }},
		{"agreement", "too few parents", false, "cannot be a block", func(x example) { x.edit(1, func(b *evidence.Block) { b.Parents = nil }) }},
		{"agreement", "a parent that is not final", false, "no earlier final block", func(x example) {
			x.stop(9000, 1, 2, 3)
			x.edit(0, func(b *evidence.Block) { b.Parents[0] = hash("x") })
		}},
		{"agreement", "a hole", false, "slot 3.0 is settled two ways", func(x example) { x.run.Tape[1].Finals[0] = slices.Delete(x.run.Tape[1].Finals[0], 8, 9) }},
		{"agreement", "executed as empty", false, "slot 27.1 is settled two ways", func(x example) { x.editLedger(1, func(e *evidence.Event) { e.Ledger.Previous-- }) }},

		{"ledger", "a crash lost events", true, "107 executed", func(x example) { x.run.Tape[1].Events = slices.Delete(x.run.Tape[1].Events, 5, 15) }},
		{"ledger", "digest", false, "after slot 27.2 the digest", func(x example) { x.editLedger(1, func(e *evidence.Event) { e.Ledger.Digest = hash("x") }) }},
		{"ledger", "block", false, "in slot 27.2", func(x example) { x.fork(1) }},
		{"ledger", "no slot in common", false, "n1 passed over", func(x example) { x.editLedger(1, func(e *evidence.Event) { e.Slot++ }) }},
		{"ledger", "nothing recorded", false, "no evidence: n1", func(x example) { x.run.Tape[1].Events = nil }},

		{"durability", "restart", true, "1 restart", func(x example) { restart(x, func(*evidence.Start) {}) }},
		{"durability", "wipe", true, "1 restart", func(x example) {
			x.run.Tape[1].Finals = append(x.run.Tape[1].Finals, x.run.Tape[1].Finals[0])
			restart(x, func(s *evidence.Start) { *s = evidence.Start{Wipes: 1} })
		}},
		{"durability", "lost", false, "with 6 of its 7", func(x example) { restart(x, func(s *evidence.Start) { s.Reported = 7 }) }},
		{"durability", "changed", false, "differ", func(x example) { restart(x, func(s *evidence.Start) { s.History[0]++ }) }},
		{"durability", "unreported", false, "reported only 0", func(x example) { restart(x, func(s *evidence.Start) { s.Wipes = 4 }) }},
		{"durability", "twice", false, "twice", func(x example) { f := &x.run.Tape[1].Finals[0]; *f = append(*f, (*f)[3]) }},

		{"no-honest-slashed", "a rogue", true, "", func(x example) { rogue(x); x.record(0, evidence.Event{Kind: evidence.Slashed, Who: "n3"}) }},
		{"no-honest-slashed", "slashed", false, "n0 saw n3 slashed", func(x example) { x.record(0, evidence.Event{Kind: evidence.Slashed, Who: "n3", What: "block"}) }},
		{"no-honest-slashed", "proven on a rogue", false, "n3 saw n1 proven", func(x example) {
			rogue(x)
			x.record(3, evidence.Event{Kind: evidence.Proven, Who: "n1", What: "block"})
		}},
		{"no-honest-slashed", "endorsed again", true, "", func(x example) { x.record(0, x.run.Tape[0].Events[1]) }},
		{"no-honest-slashed", "endorsed two", false, "n0 endorsed both", func(x example) { x.record(0, evidence.Event{Kind: evidence.Endorsed, Slot: chain.OnePeriod}) }},
		{"no-honest-slashed", "produced two", false, "n0 produced both", func(x example) {
			x.record(0, evidence.Event{Kind: evidence.Produced, ID: hash("a")}, evidence.Event{Kind: evidence.Produced, ID: hash("b")})
		}},

		{"supply", "a coin too many", false, "n2 holds 1661", func(x example) { x.editLedger(2, func(e *evidence.Event) { e.Ledger.Supply++ }) }},
		{"no-crash", "a rogue's exit", false, `n3 exited at 4s: "panic\x1b"`, func(x example) { rogue(x); x.run.Nodes[3].Exits = []record.Exit{{AtMS: 4000, Reason: "panic\x1b"}} }},
	} {
		t.Run(c.check+"/"+c.name, func(t *testing.T) {
			x := healthy(4, 4, 30)
			c.spoil(x)
			wantCheck(t, x.inAnyOrder(t), c.check, c.ok, c.detail)
		})
	}
}

func TestInvariantsNeedAnHonestNode(t *testing.T) {
	x := healthy(1, 4, 30)
	for _, name := range scenario.Invariants() {
		wantCheck(t, x.judge(), name, true, "")
	}
	x.plan.Nodes[0].Twin = true
	x.plan.Expect = []scenario.Expectation{{Kind: scenario.Violates, Invariant: "agreement"}}
	for _, name := range append(scenario.Invariants(), "violates") {
		wantCheck(t, x.judge(), name, false, "no evidence")
	}
}

// randomGraph returns blocks whose parents are mostly, but not always, the latest.
func randomGraph(random *rand.Rand, p *chain.Params) (finals []evidence.Final) {
	chains := make([][]chain.ID, p.Threads)
	for t := range chains {
		chains[t] = []chain.ID{{byte(t)}}
	}
	for s := chain.OnePeriod; s.Period() < 5; s = p.Next(s) {
		if random.IntN(4) == 0 {
			continue
		}
		b := &evidence.Block{Period: s.Period(), Thread: s.Thread(), ID: hash(s.String())}
		for t, ids := range chains {
			back := 0
			for t != b.Thread && random.IntN(4) == 0 {
				back++
			}
			b.Parents = append(b.Parents, ids[max(len(ids)-1-back, 0)])
		}
		if own := chains[b.Thread]; random.IntN(30) == 0 && len(own) > 1 {
			b.Parents[b.Thread] = own[len(own)-2]
		}
		chains[b.Thread] = append(chains[b.Thread], b.ID)
		finals = append(finals, evidence.Final{Block: b})
	}
	return finals
}

func TestAgreementMatchesTheDefinition(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	outcomes := map[bool]int{}
	for round := range 2000 {
		x := healthy(1, 1+round%4, 1)
		finals := randomGraph(random, &x.plan.Params)
		x.run.Tape[0].Finals[0] = finals
		agree := true
		ancestors := map[chain.ID][]chain.ID{}
		for i, b := range finals {
			var all []chain.ID
			for _, a := range finals[:i] {
				if slices.ContainsFunc(b.Parents, func(p chain.ID) bool { return p == a.ID || slices.Contains(ancestors[p], a.ID) }) {
					all = append(all, a.ID)
				} else if a.Thread == b.Thread || x.plan.Params.Start(b.Slot())-x.plan.Params.Start(a.Slot()) >= time.Second {
					agree = false
				}
				// Building on an earlier block of the thread settles a's slot as empty.
				if a.Thread == b.Thread && a.ID != b.Parents[b.Thread] && !slices.Contains(ancestors[b.Parents[b.Thread]], a.ID) {
					agree = false
				}
			}
			ancestors[b.ID] = all
		}
		if o := x.invariant(t, "agreement"); o.ok != agree {
			t.Fatalf("round %d: the definition says %v, the check %+v", round, agree, o)
		}
		outcomes[agree]++
	}
	if min(outcomes[true], outcomes[false]) < 200 {
		t.Errorf("the graphs are one-sided: %v", outcomes)
	}
}
