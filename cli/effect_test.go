package cli

import (
	"strings"
	"testing"
)

func TestRealProcessesCountEachFaultsEffect(t *testing.T) {
	sh := newShell(t)
	sh.write("devnet.yaml", quick+`duration: 6s
nodes: [{name: n, count: 4}, {name: late, start: 4s, stake: 0}]
topology: {shape: line}
faults:
  - {at: 1s, for: 1s, crash: late}
  - {at: 0s, for: 5s, cut: {from: n-1, to: n-4}}
  - {at: 1s, for: 1s, cut: {from: n-3, to: n-4}}
  - {at: 1s, for: 1s, disk: {node: n-2, delay: 1ms}}
  - {at: 1s, for: 1s, link: {between: [n-1, n-2], delay: 2ms}}
  - {at: 3s, restart: n-4}
`)
	idle := []string{"fault 1 (crash at 1s) has no effect", "fault 2 (cut at 0s) has no effect"}
	sh.contains(sh.ok("check"), idle...)
	s := sh.summary(0, "run")
	sh.contains(strings.Join(s.Warnings, "\n"), idle...)
	for i, f := range s.Faults {
		if *f.Effect == 0 != (i < len(idle)) {
			t.Errorf("fault %d has the effect %d", i+1, *f.Effect)
		}
	}
	if n := s.Nodes[2]; n.MessagesDropped < *s.Faults[2].Effect || n.BytesDelivered >= n.BytesSent || n.BytesDelivered == 0 {
		t.Errorf("behind a cut: %+v", n)
	}
}

func TestALogThatIsSwitchedOffIsNoEvidence(t *testing.T) {
	sh := newShell(t)
	sh.write("devnet.yaml", "nodes: [{name: n, count: 4, log_level: off}]\nexpect: [{log: {matches: block rejected, max: 0}}]\n")
	sh.contains(sh.exits(2, "run"), "devnet.yaml:2", "log_level: off")
	sh.up("nodes: [{name: n, log_level: off}]")
	sh.contains(sh.exits(2, "wait", "log: {matches: block rejected, max: 0}"), "log_level: off")
}
