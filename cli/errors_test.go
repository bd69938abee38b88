package cli

import (
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
)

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
}
