package run

import (
	"testing"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/chain"
)

func TestTheForemostNode(t *testing.T) {
	behind := func(by chain.Slot) func([]NodeStatus) {
		return func(nodes []NodeStatus) { nodes[0].Settled -= by }
	}
	for _, c := range []struct {
		name, scenario string
		change         func([]NodeStatus)
		want           string
	}{
		{"healthy", "nodes: 4", nil, "node-1"},
		{"a moment behind", "nodes: 4", behind(chain.OnePeriod), "node-1"},
		{"catching up", "nodes: 4", behind(5 * chain.OnePeriod), "node-2"},
		{"paused", "nodes: 4", func(n []NodeStatus) { n[0].Paused = true }, "node-2"},
		{"all down", "nodes: 1", func(n []NodeStatus) { n[0].Running = false }, ""},
		{"just cut off", "nodes: 4\nfaults: [{at: 1s, partition: [[node-1]]}]", nil, "node-2"},
		{"stalled", "nodes: 4\nfaults: [{at: 1s, partition: [[node-1, node-2]]}]", nil, "node-1"},
		{"mute", "nodes: 4\nfaults: [{at: 1s, link: {from: node-1, to: all, loss: 100%}}]", nil, "node-2"},
		{"late", "nodes: 4\nfaults: [{at: 1s, link: {from: all, to: node-1, delay: 3s}}]", nil, "node-2"},
		{"stake, not heads", "nodes: [{name: small, count: 3, stake: 1}, {name: big, stake: 100}]\nfaults: [{at: 1s, partition: [[big]]}]", nil, "big"},
		{"only a rogue is in touch", "nodes: 4\nfaults: [{at: 1s, partition: [[node-4]]}]", func(n []NodeStatus) {
			n[0].Honest, n[1].Honest, n[2].Honest = false, false, false
		}, "node-4"},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, plan, err := scenario.Reopen("devnet.yaml", []byte(c.scenario))
			if err != nil {
				t.Fatal(err)
			}
			status := Status{NowMS: 10_000}
			for _, n := range plan.Nodes {
				status.Nodes = append(status.Nodes, NodeStatus{Name: n.Name, Running: true, Honest: true, Settled: 7 * chain.OnePeriod})
			}
			for i := range plan.Faults {
				status.Faults = append(status.Faults, FaultStatus{ID: i + 1})
			}
			if c.change != nil {
				c.change(status.Nodes)
			}
			if got := foremost(&status, plan).Name; got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}
