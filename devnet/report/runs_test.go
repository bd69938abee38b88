package report

import (
	"bytes"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

const (
	splitAndHeal = `
name: split-and-heal
duration: 24s
nodes: [{name: eu, count: 3}, {name: us, count: 3}]
topology: {links: [{between: [eu, us], delay: 40ms}]}
faults: [{at: 6s, for: 6s, partition: [[eu], [us]]}]
expect: [{stalls: all, from: 8s, to: 12s}, {advances: all, from: 16s}]`

	forkAttack = `
name: fork-attack
duration: 14s
nodes: [{name: node, count: 5}, {name: rogue, stake: 1, byzantine: [fork]}]
draws:
  - {period: 5, thread: 0, producer: node-1}
  - {period: 6, thread: 0, producer: rogue}
  - {period: 7, thread: 0, producer: node-2}`

	flood = `
name: flood
duration: 12s
nodes: [{name: node, count: 5}, {name: rogue, byzantine: [flood], flood_size: 20}]`

	undefendedFlood = flood + "\nprotocol: {defence: off}"

	brokenAgreement = `
name: twins-across-a-split
duration: 24s
nodes: [{name: a, count: 2}, {name: b, count: 2}, {name: x, twins: 2}, {name: y, twins: 2}]
faults: [{at: 4s, for: 14s, partition: [[a, x.1, y.1], [b, x.2, y.2]]}]`

	manyNodes = `
name: many-nodes
duration: 20s
nodes: 64
topology: {degree: 6}
faults: [{at: 5s, for: 4s, crash: node-40, wipe: true}, {at: 8s, for: 5s, partition: [[node-61, node-62, node-63, node-64]]}]`

	manyThreads = `
name: many-threads
duration: 12p
protocol: {preset: paper}
nodes: [{name: node, count: 150}, {name: rogue, stake: 2000, byzantine: [equivocate]}]
topology: {degree: 8}`

	manySlots = `
name: many-slots
duration: 2500s
nodes: 4
faults: [{at: 1500s, for: 100s, partition: [[node-1, node-2]]}]`
)

// simulate plays and judges a scenario.
func simulate(t testing.TB, text string) Input {
	t.Helper()
	s, err := scenario.Parse("test.yaml", []byte(text))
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
	in := Input{Plan: plan, Run: run, Summary: verdict.Judge(plan, run), Repeat: "cliquenet run --sim " + plan.Name}
	for _, f := range s.Faults {
		in.FaultTexts = append(in.FaultTexts, scenario.FaultText(f))
	}
	return in
}

func render(t testing.TB, in Input) []byte {
	t.Helper()
	var page bytes.Buffer
	if err := HTML(&page, in); err != nil {
		t.Fatal(err)
	}
	return page.Bytes()
}
