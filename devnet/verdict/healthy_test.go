package verdict

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/topology"
)

const lagMS = 2300

// An example is a plan and its evidence, for a test to spoil.
type example struct {
	plan *scenario.Plan
	run  *record.Run
}

func hash(text string) chain.ID { return sha256.Sum256([]byte(text)) }

// healthy returns a run of nodes n0, n1, … with one-second periods, in which
// every slot's block becomes final everywhere after lagMS.
func healthy(nodes, threads, seconds int) example {
	p := &scenario.Plan{Name: "example", Seed: 7, Duration: time.Duration(seconds) * time.Second, Params: chain.DefaultParams()}
	p.Params.Threads = threads
	run := &record.Run{Mode: record.Real, Build: "test", EndMS: p.Duration.Milliseconds(), GenesisUnixMS: 1_000_000}
	tips := make([]chain.ID, threads)
	for t := range tips {
		tips[t] = hash(fmt.Sprint("genesis", t))
	}
	var finals []evidence.Final
	events := []evidence.Event{{Kind: evidence.Started, AtMS: -100, Start: &evidence.Start{Version: evidence.Version}}}
	var previous chain.Slot
	for s := chain.OnePeriod; p.Params.Start(s).Milliseconds()+lagMS <= run.EndMS; s = p.Params.Next(s) {
		b := &evidence.Block{Period: s.Period(), Thread: s.Thread(), ID: hash(s.String()), Parents: slices.Clone(tips), Operations: 2}
		at, minted := p.Params.Start(s).Milliseconds()+lagMS, uint64(10*len(finals))
		finals = append(finals, evidence.Final{Block: b, AtMS: at})
		events = append(events, evidence.Event{Kind: evidence.Endorsed, AtMS: at - lagMS, Slot: s, ID: b.ID},
			evidence.Event{Kind: evidence.Executed, AtMS: at, Slot: s, ID: b.ID,
				Ledger: &evidence.Ledger{Previous: previous, Digest: hash("after " + s.String()), Supply: uint64(150*nodes) + minted, Minted: minted + 1, Burned: 1}})
		tips[b.Thread], previous = b.ID, s
	}
	for n := range nodes {
		name := fmt.Sprint("n", n)
		p.Nodes = append(p.Nodes, scenario.Node{Name: name, Key: name})
		p.Accounts = append(p.Accounts, scenario.Account{Name: name, Role: scenario.Validator, Balance: 50, Stake: 100})
		var others topology.Set
		for o := range nodes {
			if o != n {
				others = append(others, o)
			}
		}
		p.Network.Neighbours = append(p.Network.Neighbours, others)
		run.Nodes = append(run.Nodes, record.Node{Name: name})
		run.Tape = append(run.Tape, record.Track{Finals: [][]evidence.Final{slices.Clone(finals)}, Events: slices.Clone(events)})
	}
	return example{p, run}
}

// drop takes from some nodes what they finalized and executed in a time.
func (x example) drop(fromMS, toMS int64, nodes ...int) {
	for _, i := range nodes {
		n := &x.run.Tape[i]
		n.Finals[0] = slices.DeleteFunc(n.Finals[0], func(f evidence.Final) bool { return fromMS <= f.AtMS && f.AtMS < toMS })
		n.Events = slices.DeleteFunc(n.Events, func(e evidence.Event) bool { return e.Kind == evidence.Executed && fromMS <= e.AtMS && e.AtMS < toMS })
	}
}

func (x example) stop(atMS int64, nodes ...int) { x.drop(atMS, 1<<40, nodes...) }

func (x example) record(node int, events ...evidence.Event) {
	x.run.Tape[node].Events = append(x.run.Tape[node].Events, events...)
}

// edit changes one node's own copy of its last final block.
func (x example) edit(node int, change func(*evidence.Block)) {
	finals := x.run.Tape[node].Finals[0]
	b := *finals[len(finals)-1].Block
	b.Parents = slices.Clone(b.Parents)
	change(&b)
	finals[len(finals)-1].Block = &b
}

// editLedger changes one node's own copy of its last execution.
func (x example) editLedger(node int, change func(*evidence.Event)) {
	events := x.run.Tape[node].Events
	e := &events[len(events)-1]
	e.Ledger = new(*e.Ledger)
	change(e)
}

func (x example) fork(node int) {
	x.edit(node, func(b *evidence.Block) { b.ID = hash("rival") })
	x.editLedger(node, func(e *evidence.Event) { e.ID = hash("rival") })
}

func (x example) judge() *Summary { return Judge(x.plan, x.run) }

// invariant judges one invariant by itself.
func (x example) invariant(t *testing.T, name string) outcome {
	t.Helper()
	j := newJudge(x.plan)
	check := j.invariant(name)
	if err := x.run.Stream(j); err != nil {
		t.Fatal(err)
	}
	j.sit(x.run)
	return check()
}

func wantCheck(t *testing.T, s *Summary, name string, ok bool, detail string) {
	t.Helper()
	i := slices.IndexFunc(s.Checks, func(c Check) bool { return c.Name == name })
	if i < 0 {
		t.Fatalf("no check %s in %v", name, s.Checks)
	}
	c := s.Checks[i]
	t.Log(c.Detail)
	if c.OK != ok || !strings.Contains(c.Detail, detail) || strings.Contains(c.Detail, "%!") {
		t.Errorf("got %+v, want ok=%v with %q", c, ok, detail)
	}
	if !ok && s.Verdict == Pass {
		t.Errorf("the run passed although %s failed", name)
	}
}
