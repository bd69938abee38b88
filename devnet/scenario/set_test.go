package scenario

import (
	"fmt"
	"strings"
	"testing"
)

func TestSet(t *testing.T) {
	for assignment, want := range map[string]string{
		"protocol.period=500ms":         "period: 500ms",
		"protocol.repairs=[]":           "finality: 16\n  repairs: []",
		"protocol.threshold=null":       "endorsers: 100, finality",
		"protocol={threads: 2}":         "protocol: {threads: 2}\n",
		"seed=0":                        "seed: 0",
		"name=a=b: #1":                  `name: "a=b: #1"`,
		"nodes=6":                       "nodes:\n  - {name: node, count: 6}\ntopology",
		"nodes.2.flood_size=50":         "[equivocate], flood_size: 50}",
		"nodes.us.stake=0":              "{name: us, count: 3, stake: 0}",
		"faults[1].crash=[eu-1, us]":    "crash: [eu-1, us]",
		"faults.1={restart: us}":        "  - {restart: {node: us}}\nexpect",
		"topology.links.0.loss=2%":      "loss: 2%",
		"expect.2.final_blocks.min=1_0": "final_blocks: {min: 10}",
	} {
		s := parsed(t, sample(t, "example"))
		ok(t, Set(s, assignment))
		if got := marshalled(t, s); !strings.Contains(got, want) {
			t.Errorf("%s: no %q in\n%s", assignment, want, got)
		}
	}
}

func TestSetRefusals(t *testing.T) {
	for assignment, want := range map[string]string{
		"seed":                 "write KEY=VALUE",
		"seed=1.5":             "not a whole number",
		"seed.x=1":             "a single value",
		"protocol.peroid=1s":   `did you mean "period"?`,
		"protocol.repairs=[a":  "not valid YAML",
		"nodes.3.stake=1":      "from 0 to 2",
		"nodes.rouge.stake=1":  `did you mean "rogue"?`,
		"draws.0.period=1":     "no entries",
		"faults.0.disk.size=1": "unknown key",
	} {
		s := parsed(t, sample(t, "example"))
		before := marshalled(t, s)
		if got := fmt.Sprint(Set(s, assignment)); !strings.HasPrefix(got, "--set "+assignment+": ") || !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
		same(t, "scenario after "+assignment, marshalled(t, s), before)
	}
}

func TestErrorsAfterSetNameTheirSource(t *testing.T) {
	for assignment, want := range map[string]string{
		"protocol.period=5":            "--set protocol.period=5: protocol.period: ",
		"faults=[{crash: mars}]":       "--set faults=[{crash: mars}]: faults[0].crash: ",
		"duration=10s":                 "f:17: faults[1].at: ",
		"nodes=6":                      "f:13: topology.links[0].between[0]: ",
		"protocol.endorsers=10":        "f:5: protocol.threshold: ",
		"nodes.rogue.byzantine=floood": "--set nodes.rogue.byzantine=floood: nodes[2].byzantine: ",
	} {
		s := parsed(t, sample(t, "example"))
		ok(t, Set(s, assignment))
		if _, err := Resolve(s); !strings.HasPrefix(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
