package scenario

import (
	"fmt"
	"math"
	"strings"
	"testing"
)

func refusal(text string) string {
	s, err := Parse("f", []byte(text))
	if err == nil {
		_, err = Resolve(s)
	}
	return fmt.Sprint(err)
}

// refuses checks that each case, put on the line after the head, is refused at
// that line, with a fix.
func refuses(t *testing.T, head string, cases [][2]string) {
	t.Helper()
	where := fmt.Sprintf("f:%d: ", 1+strings.Count(head, "\n"))
	for _, c := range cases {
		if got := refusal(head + c[0]); !strings.HasPrefix(got, where) || !strings.Contains(got, c[1]) || !strings.Contains(got, "; ") {
			t.Errorf("%.100s\n got %s\nwant %s… %s", c[0], got, where, c[1])
		}
	}
}

func TestBadTopLevel(t *testing.T) {
	refuses(t, "", [][2]string{
		{"seed: 1", "has no nodes"},
		{"nodes: 0", "too small"},
		{"nodes: -1", "from 1 to 2000"},
		{"nodes: 1000000000", "from 1 to 2000"},
		{"nodes: [{stake: 0}]", "no node has any stake"},
		{"{future: 1, version: 2}", "not version 2; upgrade"},
	})
	refuses(t, "nodes: 4\n", [][2]string{
		{"fualts: []", `did you mean "faults"?`},
		{`name: "a\nb"`, "one line"},
		{"name: " + strings.Repeat("x", 201), "too long"},
		{"duration: 30", `"30" has no unit; write 30s`},
		{"duration: 0", "no time"},
		{"duration: -1s", "negative"},
		{"duration: soon", "not a time"},
		{"duration: 99999999999999999999p", "too long"},
		{"load: {tps: 1000001}", "from 0 to 1000000"},
		{"load: {tps: .nan}", "not a finite number"},
		{"protocol: {defense: off}", `did you mean "defence"?`},
		{"protocol: {defence: half}", "on or off"},
		{"protocol: {preset: papr}", `did you mean "paper"?`},
		{"protocol: {threads: 65}", "from 1 to 64"},
		{"protocol: {period: 2p}", "in periods"},
		{"protocol: {period: 1ms}", "from 10ms to 1h"},
		{"protocol: {endorsers: 10, threshold: 11}", "more than the 10 endorsers"},
		{"protocol: {finality: -1}", "from 0 to 1024"},
		{"protocol: {block_size: 1MB}", "not a size"},
		{"protocol: {block_size: 010000}", "not a size"},
		{"protocol: {block_size: 9MiB}", "from 4KiB to 8MiB"},
		{"protocol: {repairs: [laps]}", `did you mean "lapse"?`},
		{"protocol: {repairs: }", "value is missing"},
		{"accounts: [{name: Node-1}]", "collides with the node node-1"},
		{"accounts: [{name: a, balance: 1000000000001}]", "out of range"},
		{"draws: [{period: 0, producer: node-1}]", "draws[0].period"},
		{"draws: [{period: 1, thread: 4, producer: node-1}]", "from 0 to 3"},
		{"draws: [{period: 1, producer: node}]", "several nodes"},
		{"draws: [{period: 1, producer: node-1}, {period: 1, producer: node-2}]", "pinned twice"},
		{"topology: {shape: rnig}", `did you mean "ring"?`},
		{"topology: {shape: ring, degree: 3}", "has no degree"},
		{"topology: {shape: random, degree: 1}", "from 2"},
		{"topology: {shape: edges}", "edges are missing"},
		{"topology: {shape: line, edges: []}", "takes no edges"},
		{"topology: {edges: [node-1, node-2]}", "two ends, not 1"},
		{"topology: {edges: [[node-1, node-1]]}", "both ends are node-1"},
	})
}

func TestBadGroups(t *testing.T) {
	refuses(t, "duration: 20s\nload: {tps: 1}\nnodes:\n- {name: eu, count: 2}\n- {name: api, api_port: 8080}\n- ", [][2]string{
		{"{name: ../x}", "cannot be a name"},
		{"{name: a.1}", "cannot be a name"},
		{"{name: -a}", "cannot be a name"},
		{`{name: "a\e[0m"}`, `"a\x1b[0m" cannot be a name`},
		{"{name: All}", "collides with the selector all"},
		{"{name: EU}", "collides with the group eu"},
		{"{name: eu-2}", "collides with the node eu-2"},
		{"{name: wallet, count: 1}", "collides with the default account wallet-1"},
		{"{name: load-3}", "collides with the load's account"},
		{"{count: 1998}", "2001 processes"},
		{"{count: 2000, twins: 2000}", "4000003 processes"},
		{"{twins: 1}", "from 2"},
		{"{stake: -5}", "from 0"},
		{"{byzantine: [equivocat]}", `did you mean "equivocate"?`},
		{"{byzantine: [late, late]}", "listed twice"},
		{"{flood_size: 2001}", "from 1 to 2000"},
		{"{start: 20s}", "not before the end"},
		{"{region: EU-Wset}", `did you mean "eu-west"?`},
		{"{log_level: loud}", "use one of trace"},
		{"{api_port: 8080}", "api and node would share port 8080"},
		{"{api_port: 8081, count: 2}", "would share port"},
		{"{binary: testdata/absent}", "no such file"},
		{"{binary: testdata}", "not an executable file"},
	})
}

const twoGroups = "duration: 20s\nnodes: [{name: eu, count: 3}, {name: rogue}]\n"

func TestBadFaults(t *testing.T) {
	refuses(t, twoGroups+"faults:\n- {crash: eu}\n- ", [][2]string{
		{"{at: 1s}", "names no fault"},
		{"{crash: eu, pause: eu}", "both crash and pause"},
		{"{crash: eu, at: 20s}", "faults[1].at: 20s is not before the end"},
		{"{crash: eu, for: 0}", "last no time"},
		{"{crash: rouge}", `did you mean "rogue"?`},
		{"{crash: eu-4}", "eu has eu-1 to eu-3"},
		{"crash: eu-1, eu-2", "as a list"},
		{"{crash: []}", "no node is named"},
		{"{pause: eu, wipe: true}", "only a crash"},
		{"{restart: eu, for: 1s}", "remove for"},
		{"{restart: {node: eu, binary: absent}}", "no such file"},
		{"{stake: {node: eu, amount: 1}, for: 1s}", "remove for"},
		{"{stake: {node: eu}}", `"amount" is missing`},
		{"{partition: [[eu, rogue]]}", "on one side"},
		{"{partition: []}", "on one side"},
		{"{partition: [[eu], [eu-2]]}", "eu-2 is on two sides"},
		{"{cut: {from: eu}}", `"to" is missing`},
		{"{link: {between: [eu, rogue]}}", "no setting"},
		{"{link: {between: [eu, rogue], to: eu, delay: 1s}}", "also has from or to"},
		{"{link: {between: [eu-1, eu-2, eu-3], delay: 1s}}", "two ends, not 3"},
		{"{link: {loss: 5}}", "write 5%"},
		{"{link: {loss: 1}}", "ambiguous"},
		{"{link: {loss: 101%}}", "0% to 100%"},
		{"{link: {loss: NaN}}", "0% to 100%"},
		{"{link: {delay: 40}}", "no unit"},
		{"{link: {bandwidth: 10MB}}", "not a bandwidth"},
		{"{link: {bandwidth: 0kbit}}", "out of range"},
		{"{disk: {node: eu, fail: false}}", "would do nothing"},
		{"{disk: {node: eu, fail: 5}}", "write 5%"},
		{"{skew: {node: eu, by: 3}}", "no unit"},
		{"{byzantine: {node: eu, does: []}}", "no behaviour"},
	})
	refuses(t, twoGroups+"faults:\n- at: 1s\n  crash:\n  - eu\n  - ", [][2]string{{"mars", "faults[0].crash[1]: unknown node"}})
}

func TestBadExpectations(t *testing.T) {
	refuses(t, twoGroups+"expect:\n- {advances: all}\n- ", [][2]string{
		{"{from: 1s}", "names no expectation"},
		{"{advances: all, from: 5s, to: 5s}", "is empty"},
		{"{advances: all, to: 0}", "is empty"},
		{"{advances: all, from: 20s}", "not before the end"},
		{"{advances: all, to: 21s}", "past the end"},
		{"{advances: all, at: 2s}", "use from and to"},
		{"{advances: []}", "no node is named"},
		{"{stalls: all, from: 1s, to: 3s}", "at least 3 periods"},
		{"{stalls: all, from: 18s}", "at least 3 periods"},
		{"{final_blocks: {}}", "no bound"},
		{"{max_cliques: {min: 3, max: 2}}", "3 is above max"},
		{"{liveness: {min: 95}}", "write 95%"},
		{"{latency_p95: {max: 5000}}", "no unit"},
		{"{violates: agrement}", `did you mean "agreement"?`},
		{"{balance: {account: walet-1, min: 1}}", `did you mean "wallet-1"?`},
		{"{log: {matches: x}}", "no bound"},
		{"{log: {matches: '(', min: 1}}", "not a regular expression"},
		{"{log: {matches: 'a{999}b{999}c{999}', min: 1}}", "over 2000 terms"},
		{"{metric: {name: m, node: mars, min: 1}}", "unknown node"},
		{"{exec: []}", "no program"},
		{"{exec: ./check --all}", "no shell"},
		{"{exec: [date], at: 21s}", "expect[1].at: 21s is past the end"},
		{"{exec: [date], at: 1s, to: 2s}", "both at and to"},
	})
}

func TestLimitsOnLists(t *testing.T) {
	refuses(t, "nodes: 2000\ntopology: {shape: line}\nx-f: &f {pause: all}\n", [][2]string{
		{"expect: [" + strings.Repeat("{slashed: all},", MaxExpect+1) + "]", "at most 1000"},
		{"faults: [" + strings.Repeat("*f,", MaxFaults+1) + "]", "at most 10000"},
		{"faults: [" + strings.Repeat("{partition: [node-1]},", 2501) + "]", "over 5000000 nodes"},
	})
}

func TestGoValuesAreRefusedByPath(t *testing.T) {
	_, err := Resolve(&Scenario{Nodes: []Group{{Count: 2}}, Load: Workload{TPS: math.NaN()}})
	same(t, "error", fmt.Sprint(err), "load.tps: NaN is out of range; write a number from 0 to 1000000")

	s := parsed(t, sample(t, "example"))
	s.Faults = append(s.Faults, Fault{At: "3", Crash: Selector{"us"}})
	_, err = Resolve(s)
	same(t, "error", fmt.Sprint(err), `faults[2].at: "3" has no unit; write 3s, 3ms or, in periods, 3p`)
}
