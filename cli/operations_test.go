package cli

import (
	"testing"

	"github.com/cliquenet/cliquenet/devnet/verdict"
)

func TestTxAsksANodeThatAdvancesAndTellsOfExpiry(t *testing.T) {
	sh := newShell(t)
	sh.write("devnet.yaml", "protocol: {threads: 2, period: 400ms, finality: 6, operation_lifetime: 10}\nnodes: [{name: node-1, stake: 1}, {name: big, count: 2, stake: 100}]")
	sh.ok("up")
	pay := []string{"tx", "--to", "shop", "--amount", "5"}
	sh.ok("fault", "partition: [[node-1]]")
	sh.contains(sh.ok(pay...), "final in slot", "via big-1")
	sh.contains(sh.exits(1, append(pay, "--node", "node-1")...), "expired after period", "via node-1")
	sh.exits(2, append(pay, "--from", "nobody")...)
	sh.ok("heal")
	sh.ok("wait", "converges: all")
	if got, want := sh.summary(0, "down").Operations, (verdict.Operations{Offered: 3, Refused: 1, Final: 1, Expired: 1}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestOperationsAreCountedAcrossAResume(t *testing.T) {
	const tps = 50
	sh := newShell(t)
	sh.up("nodes: 2\nload: {tps: 50}")
	var before verdict.Operations
	for life := 1; life <= 2; life++ {
		sh.ok("tx", "--to", "shop", "--amount", "5")
		sh.ok("wait", "operations: {min: 1%}")
		s := sh.summary(0, "down")
		o := s.Operations
		if most := int(s.DurationMS)*tps/1000 + life; o.Offered > most || o.Offered <= before.Offered || o.Final <= before.Final || o.Final != s.FinalOperations {
			t.Errorf("life %d: %+v after %+v, with %d in final blocks and at most %d offered", life, o, before, s.FinalOperations, most)
		}
		if before = o; life == 1 {
			sh.ok("up")
		}
	}
}
