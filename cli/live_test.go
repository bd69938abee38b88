package cli

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/api"
)

func TestASplitThatOutlastsMembershipHeals(t *testing.T) {
	sh := newShell(t)
	sh.up("nodes: 4")
	sh.ok("wait", "advances: all")
	sh.ok("fault", "partition: [[node-1, node-2], [node-3, node-4]]")
	sh.ok("wait", "stalls: all")
	sh.ok("wait", "metric: {node: all, name: cliquenet_members, max: 2}")

	// A node restarted inside the split must not slip a message through.
	sh.ok("fault", "restart: node-1")
	sh.ok("wait", "metric: {node: node-1, name: cliquenet_members, min: 2}")
	sh.ok("wait", "stalls: all")
	sh.ok("wait", "metric: {node: all, name: cliquenet_members, max: 2}", "--timeout", "5s")

	sh.ok("heal")
	sh.ok("wait", "advances: all")
	sh.ok("wait", "metric: {node: all, name: cliquenet_members, min: 4}")
	sh.ok("wait", "converges: all")
	sh.ok("down")

	// The experiment has become a test.
	sh.contains(sh.read(defaultDir+"/scenario.yaml"), "partition: [[node-1, node-2], [node-3, node-4]]", "restart:")
	if s := sh.summary(0, "run", defaultDir+"/scenario.yaml", "--sim"); len(s.Faults) != 2 || s.Faults[0].EndedMS == nil {
		t.Errorf("faults of the repeat: %+v", s.Faults)
	}
}

func TestOnlyTheLargeSideGoesOn(t *testing.T) {
	sh := newShell(t)
	sh.up("nodes: 5")
	sh.ok("fault", "partition: [[node-5]]")
	sh.ok("wait", "stalls: node-5")
	sh.ok("wait", "advances: [node-1, node-2, node-3, node-4]")
	sh.exits(1, "wait", "advances: node-5", "--timeout", "1s")
	sh.ok("heal", "partition")
	sh.ok("wait", "advances: all")
	sh.ok("wait", "converges: all")
	sh.ok("down")
}

func TestALineRelaysAndBreaksInTheMiddle(t *testing.T) {
	sh := newShell(t)
	sh.up("nodes: 6\ntopology: {shape: line}")
	sh.ok("wait", "advances: all")
	sh.ok("fault", "crash: node-3")
	sh.ok("wait", "stalls: all")
	sh.contains(sh.exits(3, "account", "wallet-1", "--node", "node-3"), "crashed")
	if response, err := http.Get(sh.status().Nodes[2].API + "/healthz"); err == nil {
		response.Body.Close()
		t.Error("a crashed node answers")
	}
	sh.ok("heal", "1")
	sh.ok("wait", "advances: all")
	sh.ok("down")
}

func TestTheChainSurvivesACrashOfAll(t *testing.T) {
	sh := newShell(t)
	sh.up("nodes: 5\nload: {tps: 50}")
	sh.ok("wait", "advances: all")
	before := sh.status()
	sh.ok("fault", "crash: node-5")
	sh.ok("fault", "crash: all, for: 200ms")
	sh.ok("wait", "advances: [node-1, node-2, node-3, node-4]")
	sh.ok("wait", "final_blocks: {min: 30}")
	sh.ok("heal")
	sh.ok("wait", "converges: all")
	for i, n := range sh.status().Nodes {
		if was := before.Nodes[i]; n.PID == was.PID || n.API != was.API {
			t.Errorf("%s was %+v and is %+v; want a new process at the old address", n.Name, was, n)
		}
	}
	sh.ok("down")
}

func TestEveryOtherFaultLive(t *testing.T) {
	sh := newShell(t)
	sh.up("nodes: [{name: n, count: 5}, {name: watcher, stake: 0}]\nload: {tps: 200}")
	other, err := exec.LookPath("cliquenet")
	sh.must(err)
	for _, c := range []struct{ fault, effect string }{
		{"pause: n-1", "stalls: n-1"},
		{"disk: {node: n-2, fail: true}", "log: {node: n-2, matches: a write failed, min: 1}"},
		{"cut: {from: all, to: n-3}", "stalls: n-3"},
		{"skew: {node: n-4, by: 1h}", "metric: {node: n-4, name: cliquenet_period, min: 9000}"},
		{"restart: {node: watcher, binary: " + other + "}", "log: {node: watcher, matches: node started, min: 2}"},
		{"link: {between: [all, all], delay: 10m}", "stalls: all"},
		{"byzantine: {node: n-4, does: [withhold-blocks]}", "advances: all"},
	} {
		sh.ok("fault", c.fault)
		sh.ok("wait", c.effect)
		sh.ok("heal")
		sh.ok("wait", "advances: all")
	}
	sh.ok("fault", "stake: {node: watcher, amount: 40}")
	sh.eventually("the stake", func() bool { return decoded[api.Account](sh, 0, "account", "watcher").Stake == 40 })
	sh.ok("down")
}

func TestAChainResumesEvenAfterItsSupervisorWasKilled(t *testing.T) {
	sh := newShell(t)
	sh.up("nodes: 3")
	paid := decoded[api.Operation](sh, 0, "tx", "--to", "newcomer", "--amount", "50")
	sh.ok("tx", "--from", "newcomer", "--put", "note=\x1b[2J")
	sh.contains(sh.exits(1, "tx", "--from", "newcomer", "--to", "wallet-1", "--amount", "51"), "does not cover")
	sh.contains(sh.exits(2, "tx", "--from", "nobody", "--to", "wallet-1", "--amount", "1"), "empty")
	sh.ok("fault", "crash: node-3")
	sh.contains(sh.exits(2, "up"), "is running there")
	sh.contains(sh.exits(2, "run", "--sim", "--out", defaultDir), "is running there")
	sh.ok("down")

	sh.contains(sh.exits(2, "up", "--seed", "9"), "another scenario")
	sh.contains(sh.ok("up", "devnet.yaml"), "Resumed")
	sh.ok("wait", "advances: all")
	status, supervisor := sh.status(), sh.supervisorPID()
	sh.must(syscall.Kill(supervisor, syscall.SIGKILL))
	sh.awaitGone(status)
	sh.eventually("the supervisor to end", func() bool { return gone(supervisor) })

	// Another process now has the pid that the directory remembers.
	bystander := exec.Command("cat")
	input, err := bystander.StdinPipe()
	sh.must(err)
	sh.must(bystander.Start())
	sh.write(defaultDir+"/control.json", strings.Replace(sh.read(defaultDir+"/control.json"), fmt.Sprint(`"pid": `, supervisor), fmt.Sprint(`"pid": `, bystander.Process.Pid), 1))
	if s := sh.summary(0, "down"); s.FinalBlocks < status.Nodes[0].FinalBlocks {
		t.Errorf("%d final blocks after down, and %d before", s.FinalBlocks, status.Nodes[0].FinalBlocks)
	}
	input.Close()
	sh.must(bystander.Wait())
	sh.contains(sh.ok("down"), "already down")
	sh.contains(sh.exits(3, "heal"), "resume it")

	sh.ok("up")
	out := sh.ok("account", "newcomer")
	if sh.contains(out, "balance    50", `"note"`); strings.Contains(out, "\x1b") {
		t.Error("an account's data reached the terminal as an escape sequence")
	}
	if a := decoded[api.Account](sh, 0, "account", "newcomer", "--at", paid.Slot.String()); a.Balance != 50 || len(a.Data) != 0 {
		t.Errorf("as of the payment: %+v", a)
	}
	sh.ok("wait", "advances: all")
	sh.ok("down")
	sh.ok("replay", defaultDir)
}

func TestLogsStatusAndTheLiveReport(t *testing.T) {
	sh := newShell(t)
	sh.up("nodes: 2")
	if info, err := os.Stat(sh.path(defaultDir, "token")); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the token file: %v, %v", info, err)
	}
	var followed, watched strings.Builder
	follow, watch := sh.command("cliquenet", "logs", "--follow", "--node", "node-2"), sh.command("cliquenet", "status", "--watch")
	follow.Stdout, watch.Stdout = &followed, &watched
	sh.must(follow.Start())
	sh.must(watch.Start())
	sh.ok("wait", "advances: all")

	url := sh.status().URL
	for _, c := range []struct {
		method, path, host string
		want               int
	}{
		{"GET", "/", "", 200}, {"GET", "/", "example.com", 403}, {"POST", "/down", "", 401},
	} {
		request, err := http.NewRequest(c.method, url+c.path, strings.NewReader("{}"))
		sh.must(err)
		request.Host = c.host
		response, err := http.DefaultClient.Do(request)
		sh.must(err)
		body, _ := io.ReadAll(response.Body)
		if response.Body.Close(); response.StatusCode != c.want {
			t.Errorf("%+v: %s %.200s", c, response.Status, body)
		}
	}
	sh.ok("down")
	sh.must(follow.Wait())
	sh.must(watch.Wait())
	if sh.contains(followed.String(), "node-2  info   block final"); strings.Contains(followed.String(), "s  node-1") {
		t.Error("--node let another node's lines through")
	}
	sh.contains(watched.String(), "is up", "is down")
	if strings.Contains(sh.ok("logs", "--level", "warn"), "block final") {
		t.Error("--level let an info line through")
	}
	last := ""
	for line := range strings.Lines(sh.ok("logs", "--json")) {
		_, stamp, _ := strings.Cut(line, `"@timestamp":"`)
		if stamp[:23] < last && strings.Contains(line, "block final") {
			t.Fatalf("out of order after %s: %s", last, line)
		}
		last = stamp[:23]
	}
}

func TestProbesOfADevnetThatStaysUp(t *testing.T) {
	sh := newShell(t)
	sh.up(`nodes: 2
duration: 1s
expect:
  - {balance: {account: wallet-2, max: 1000000}, at: 1s}
  - {balance: {account: wallet-2, min: 1000005}}`)
	sh.ok("wait", "final_blocks: {min: 1}")
	sh.ok("fault", "skew: {node: all, by: 1ms}") // which lengthens the scenario
	if c := sh.summary(1, "down").Checks[len(scenario.Invariants()):]; len(c) != 2 || !c[0].OK || c[1].OK {
		t.Errorf("before the payment: %+v", c)
	}
	sh.ok("up")
	sh.ok("tx", "--to", "wallet-2", "--amount", "5")
	sh.ok("wait", "balance: {account: wallet-2, min: 1000005}")
	if c := sh.summary(0, "down").Checks[len(scenario.Invariants()):]; len(c) != 2 {
		t.Errorf("after the payment: %+v", c)
	}
}
