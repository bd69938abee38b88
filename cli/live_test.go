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

	"github.com/cliquenet/cliquenet/node/api"
)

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
