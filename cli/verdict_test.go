package cli

import (
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

func TestTheTerminalShowsSkipsAndLosses(t *testing.T) {
	var out strings.Builder
	showSummary(&console{out: &out}, &run.Result{Summary: &verdict.Summary{
		Name: "lossy", Seed: 1<<53 + 1, Verdict: verdict.Pass,
		Checks:     []verdict.Check{{Name: "supply", OK: true, Detail: "whole"}, {Name: "progress", OK: true, Skipped: true, Detail: "nobody is in touch"}},
		Operations: verdict.Operations{Offered: 100, Final: 60, Refused: 25, Expired: 10, Pending: 5},
		Faults:     []verdict.FaultSummary{{Kind: "cut", AppliedMS: new(int64(1500)), Nodes: &[]string{"a", "b"}, Effect: new(int64(7))}},
		Nodes:      []verdict.NodeSummary{{BytesSent: 2048, BytesDelivered: 512, MessagesDropped: 7}},
	}})
	(&shell{T: t}).contains(out.String(),
		"\nok    supply    whole\nskip  progress  nobody is in touch\n", "\nPASS  lossy, seed 9007199254740993, 1 check skipped;",
		"\noperations: 100 offered, 60 final, 25 refused, 10 expired, 5 pending\n",
		"\nlinks: 2 KiB sent, 512 B delivered; messages dropped: 7\n", "\nfault 1, cut: at 1.5s on a, b; effect 7\n")
}
