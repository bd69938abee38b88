package cli

import (
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
)

func TestBadInputExitsTwoAndStartsNothing(t *testing.T) {
	sh := newShell(t)
	sh.write("key.yaml", "nodes: 4\nprotocoll: {}\n")
	sh.write("node.yaml", "nodes: 4\n\nfaults: [{crash: node-9}]\n")
	sh.write("value.yaml", "nodes: 4\nprotocol:\n  threads: 65\n")
	sh.must(os.Mkdir(sh.path("mine"), 0o755))
	sh.write("mine/notes", "keep me")
	for line, want := range map[string]string{
		"run key.yaml":                           `key.yaml:2: `,
		"up key.yaml":                            `"protocol"`,
		"run node.yaml":                          `node.yaml:3: `,
		"check value.yaml":                       `value.yaml:3: `,
		"run":                                    "cliquenet init",
		"run helthy":                             `"healthy"`,
		"run healthy --seed x":                   "seed",
		"run healthy --set nodes=0":              "--set",
		"run healthy extra":                      `"extra"`,
		"run healthy --out":                      "needs a value",
		"run healthy --sim --keep":               "leave one",
		"run healthy --sim --out mine":           "not a run directory",
		"up healthy --out mine":                  "not a run directory",
		"run healthy --out mine/notes":           "another --out",
		"run --nonsense":                         "run --help",
		"--nonsense":                             "--help",
		"help nonsense":                          "nonsense",
		"rnu":                                    `"run"`,
		"status":                                 "cliquenet up",
		"down":                                   "cliquenet up",
		"wait":                                   "EXPECTATION",
		"replay mine":                            "no run there",
		"report mine":                            "no run there",
		"logs --level loud":                      "no level",
		"init --out mine/notes":                  "exists",
		"node --config mine/notes":               "not a node's config",
		"cliques mine/none":                      "mine/none",
		"params --threshold 101":                 "--threshold",
		"params --attacker 3/2":                  "--attacker",
		"params --years 1e300 --liveness 0.66":   "no committee",
		"explore healthy --shard 3/2":            "--shard",
		"explore healthy --for 1M":               "minutes or months",
		"explore healthy --for 3p":               "in periods",
		"explore healthy --runs 1.5":             "whole number",
		"wait x --timeout 0":                     "above 0",
		"wait x --timeout 20":                    "write 20s",
		"params --endorsers 9223372036854775808": "too large",
		"params --years 1 --liveness 35":         "--liveness",
		"completion csh":                         "bash",
	} {
		sh.contains(sh.exits(2, strings.Fields(line)...), want)
	}
	if _, err := os.Stat(sh.path(".cliquenet")); err == nil || sh.read("mine/notes") != "keep me" {
		t.Error("bad input wrote files")
	}
}

func TestADevnetThatCannotRunNamesTheCause(t *testing.T) {
	sh := newShell(t)
	sh.up("nodes: 2")
	sh.ok("wait", "advances: all")
	config, database := defaultDir+"/nodes/node-1/config", defaultDir+"/nodes/node-1/database"
	sh.contains(sh.exits(2, "node", "--config", config), "genesis_unix_ns")
	sh.ok("down")

	// The node runs by itself too, and then its database is locked.
	alone := sh.command("cliquenet", "node", "--config", config)
	sh.must(alone.Start())
	defer func() { _ = alone.Process.Kill() }()
	sh.eventually("the node", func() bool { return strings.Count(sh.read(defaultDir+"/nodes/node-1/node.log"), "node started") == 2 })
	sh.contains(sh.exits(3, "up"), "node-1", "locked by another process")
	sh.must(alone.Process.Signal(os.Interrupt))
	sh.must(alone.Wait())

	good := sh.read(database)
	sh.write(database, good[:8192]+strings.Repeat("\xa5", len(good)-8192))
	sh.contains(sh.exits(3, "up"), "node-1", "corrupt")

	sh.ok("run", "--seed", "2", "--set", "duration=4s", "--out", "other")
	sh.write(database, sh.read("other/nodes/node-1/database"))
	sh.contains(sh.exits(3, "up"), "node-1", "another genesis")

	// Those were failures of the machine, and leave no mark on the chain's verdict.
	sh.write(database, good)
	sh.ok("up")
	sh.ok("wait", "advances: all")
	sh.ok("down")

	_, stderr := sh.finish(3, sh.command("sh", "-c", "ulimit -n 40; exec cliquenet run --set nodes=20"))
	sh.contains(stderr, "ulimit -n")

	taken, err := net.Listen("tcp", "127.0.0.1:0")
	sh.must(err)
	defer taken.Close()
	sh.contains(sh.exits(3, "run", "--set", fmt.Sprintf("nodes=[{name: a, api_port: %d}]", taken.Addr().(*net.TCPAddr).Port)), "port is taken")
}

func TestANodeThatDiesFailsTheRun(t *testing.T) {
	sh := newShell(t)
	sh.up("nodes: 5")
	sh.ok("wait", "advances: all")
	victim, err := os.FindProcess(sh.status().Nodes[1].PID)
	sh.must(err)
	sh.must(victim.Kill())
	sh.eventually("the exit to be seen", func() bool { return !sh.status().Nodes[1].Running })
	sh.contains(sh.exits(1, "down"), "FAIL  no-crash", "node-2", "killed")
}

func TestEveryCommandHasAnExample(t *testing.T) {
	sh := newShell(t)
	for _, c := range newApp(io.Discard, io.Discard).VisibleCommands() {
		sh.contains(sh.ok(c.Name, "--help"), "Examples:\n      cliquenet "+c.Name)
	}
	sh.contains(sh.ok("--version"), "cliquenet version")
	out, _ := sh.finish(0, sh.command("bash", "-c", `source <(cliquenet completion bash)
complete_line() { COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _cliquenet; echo "${COMPREPLY[@]}"; }
complete_line cliquenet rep; complete_line cliquenet run heal; complete_line cliquenet run --si`))
	if out != "replay report\nhealthy\n--sim\n" {
		t.Errorf("completions: %q", out)
	}
}

func TestCommandsThatStartNothing(t *testing.T) {
	sh := newShell(t)
	sh.ok("init")
	sh.contains(sh.ok("check"), "node-4", "inside the safety envelope")
	sh.contains(sh.ok("fixtures"), "healthy")
	sh.contains(sh.ok("schema"), `"$schema"`)
	odds := decoded[map[string]float64](sh, 0, "params", "--endorsers", "96", "--threshold", "64", "--attacker", "1/3", "--svg", "map.svg")
	if got := fmt.Sprintf("%.3e %.1f %.4f %.4f", odds["p_attacker_certifies"], odds["years_per_event"], odds["p_attacker_blocks"], odds["liveness"]); got != "2.647e-11 598.5 0.4522 0.3652" {
		t.Errorf("params: %s", got)
	}
	sh.contains(sh.read("map.svg"), "<svg")
	sh.write("graph.yaml", `{threads: 2, finality: 4, blocks: [
  {id: a, period: 1, thread: 0, parents: [g0, g1], certificates: 1}, {id: b, period: 2, thread: 0, parents: [g0, g1]}]}`)
	if got, want := sh.ok("cliques", "graph.yaml", "--json"), `{"cliques":[{"fitness":2,"blocks":["a"]},{"fitness":1,"blocks":["b"]}],"final":[],"stale":[],"invalid":[]}`+"\n"; got != want {
		t.Errorf("cliques: %s", got)
	}

	found := decoded[exploration](sh, 1, "explore", "--set", "nodes=6", "--set", "load=null", "--set", "protocol.repairs=[]", "--max-failures", "1")
	sh.exits(1, "run", found.Failures[0].Scenario, "--sim")
	if shard := decoded[exploration](sh, 0, "explore", "--runs", "7", "--shard", "1/2"); shard.Runs != 3 || shard.Failures == nil {
		t.Errorf("one shard of seven runs: %+v", shard)
	}
}
