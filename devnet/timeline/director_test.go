package timeline

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

// A prompter is a stage and a client that only write down what they are told.
type prompter struct {
	now  time.Duration
	told []string
}

func (p *prompter) note(what string, n int) {
	p.told = append(p.told, fmt.Sprint(p.now, " ", what, " ", n))
}

func (p *prompter) Now() time.Duration                           { return p.now }
func (p *prompter) Impose(s *faults.State, _ []faults.Condition) { p.note("impose", len(s.Active)) }
func (p *prompter) Kill(node int)                                { p.note("kill", node) }
func (p *prompter) Stop(node int)                                { p.note("stop", node) }
func (p *prompter) Pause(node int)                               { p.note("pause", node) }
func (p *prompter) Resume(node int)                              { p.note("resume", node) }
func (p *prompter) Exec(index int, _ *scenario.Expectation)      { p.note("exec", index) }

func (p *prompter) Launch(node int, l stage.Launch) {
	if l.Wipe {
		p.note("wipe", node)
	}
	p.note("launch", node)
}

func (p *prompter) Load(_ time.Duration, first uint64, count int) Batch {
	return Batch{Count: count, Send: func(node int) { p.note(fmt.Sprintf("load %d+%d to", first, count), node) }}
}

func (p *prompter) Stake(_ time.Duration, _ *faults.Fault, node, _ int) (Batch, error) {
	return Batch{Count: 1, Send: func(via int) { p.note(fmt.Sprintf("stake %d via", node), via) }}, nil
}

func (p *prompter) Tx(time.Duration, *faults.Fault, uint64) Batch {
	return Batch{Count: 1, Send: func(via int) { p.note("tx via", via) }}
}

func (p *prompter) Role(string, time.Duration, topology.Set, int) topology.Set { return nil }

func (p *prompter) Balance(node int, _ string) (float64, error) {
	p.note("balance", node)
	return 0, nil
}

func (p *prompter) Metric(node int, _ string) (float64, error) {
	p.note("metric", node)
	return 0, nil
}

// play returns what two nodes are told from a time to 5s.
func play(t *testing.T, keys string, from time.Duration) (string, *record.Run) {
	s, err := scenario.Parse("test", []byte("{nodes: [{name: a}, {name: b}], duration: 5s, protocol: {period: 1s}, "+keys+"}"))
	if err != nil {
		t.Fatal(err)
	}
	plan, err := scenario.Resolve(s)
	if err != nil {
		t.Fatal(err)
	}
	p, run := &prompter{now: from}, new(record.Run)
	d := NewDirector(plan, p, p, run)
	d.Open(from)
	for p.now = d.Next(); p.now < plan.Duration; p.now = d.Next() {
		d.Advance()
	}
	p.now = plan.Duration
	d.Close()
	return strings.TrimPrefix(strings.Join(p.told, ", "), "0s launch 0, 0s launch 1, 0s impose 0, "), run
}

func TestWhatTheDirectorOrders(t *testing.T) {
	for keys, want := range map[string]string{
		"faults: [{at: 1s, for: 1s, crash: a, wipe: true}]":                  "1s kill 0, 1s impose 1, 2s impose 0, 2s wipe 0, 2s launch 0",
		"faults: [{at: 1s, for: 1s, crash: a}, {at: 2s, for: 1s, crash: a}]": "1s kill 0, 1s impose 1, 2s impose 1, 3s impose 0, 3s launch 0",
		"faults: [{at: 1s, for: 1s, pause: b}]":                              "1s impose 1, 1s pause 1, 2s impose 0, 2s resume 1",
		"faults: [{at: 1s, restart: {node: b}}]":                             "1s stop 1, 1s impose 0, 1s launch 1",
		"load: {tps: 0.5}":                                                   "2s load 0+1 to 1, 4s load 1+1 to 0",
		"expect: [{balance: {account: a, min: 1}}]":                          "5s balance 0, 5s balance 1",
		// With no node to ask, a change of stake waits a period.
		"faults: [{at: 1s, crash: a}, {at: 1s, for: 500ms, pause: b}, {at: 1s, stake: {node: a, amount: 5}}]": "1s kill 0, 1s impose 2, 1s pause 1, 1.5s impose 1, 1.5s resume 1, 2s stake 0 via 1",
	} {
		if got, _ := play(t, keys, 0); got != want {
			t.Errorf("%s\n got %s\nwant %s", keys, got, want)
		}
	}
}

func TestAResumedDevnetPlaysOnlyWhatIsLeft(t *testing.T) {
	got, _ := play(t, "load: {tps: 0.5}, faults: [{at: 1s, for: 1s, crash: a}, {at: 1s, pause: b}]", 3*time.Second)
	if want := "4s load 1+1 to 0"; strings.Contains(got, "kill") || !strings.HasSuffix(got, want) || strings.Count(got, "load") != 1 || !strings.Contains(got, "pause 1") {
		t.Errorf("got %s", got)
	}
}

func TestLoadThatNoNodeCanTakeIsOnRecord(t *testing.T) {
	_, run := play(t, "load: {tps: 0.5}, faults: [{at: 3s, crash: all}]", 0)
	var batches []record.Batch
	err := run.Load.Each(func(_ int, b record.Batch) { batches = append(batches, b) })
	if err != nil || len(batches) != 2 || batches[0] != (record.Batch{AtMS: 2000, Sent: 1}) || batches[1] != (record.Batch{AtMS: 4000, Unsent: 1}) {
		t.Errorf("got %+v, %v", batches, err)
	}
}
