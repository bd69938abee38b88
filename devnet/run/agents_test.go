package run

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cliquenet/cliquenet/devnet/explore/replay"
	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/kube"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

func TestMain(m *testing.M) {
	BecomeNode()
	m.Run()
}

func TestARunUnderAgentsLeavesTheRecordOfALocalOne(t *testing.T) {
	t.Parallel()
	token, options := rand.Text(), Options{Dir: t.TempDir(), OpenEnded: true}
	var agents errgroup.Group
	for i := range 2 {
		l, err := net.Listen("tcp4", "127.0.0.1:0")
		must(t, err)
		agent := kube.AgentOptions{Secret: token, Dir: t.TempDir(), Host: fmt.Sprint("worker-", i), Embedded: true}
		agents.Go(func() error { return kube.Serve(t.Context(), l, agent) })
		options.agents = append(options.agents, l.Addr().String())
	}
	s, err := scenario.Parse("agents", []byte(`
nodes: [{name: v, count: 3}, {name: watcher, stake: 0}]
protocol: {threads: 2, period: 400ms}
load: {tps: 20}
faults:
  - {when: {produces: v-2}, for: 200ms, crash: watcher, wipe: true}
`))
	must(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	d, err := start(ctx, s, options, token)
	must(t, err)
	for _, text := range []string{"produces: v-2", "final_blocks: {min: 12}", "advances: all"} {
		e, err := scenario.ParseExpect(text)
		must(t, err)
		if check, err := d.Wait(ctx, e, ""); err != nil || !check.OK {
			t.Errorf("%+v: %v", check, err)
		}
	}
	result, err := d.Stop()
	must(t, err)
	must(t, agents.Wait())
	r, err := record.Open(result.Dir)
	must(t, err)
	summary := verdict.Judge(r.Plan, r.Run) // as a tether does
	if n := summary.Nodes[3]; summary.Verdict != verdict.Pass || summary.FinalOperations == 0 || n.Host != "worker-1" || n.Restarts != 1 || n.FinalBlocks == 0 {
		t.Errorf("verdict %s %s, %d operations, %+v: %v", summary.Verdict, summary.Error, summary.FinalOperations, n, summary.Checks)
	}
	if must(t, r.Run.Stream(verdict.Begin(r.Plan))); r.Run.Nodes[3].Wipes != 1 {
		t.Errorf("the record has %d wipes, want 1", r.Run.Nodes[3].Wipes)
	}
	if again, err := replay.Run(ctx, result.Dir, replay.Options{}); err != nil || !again.OK {
		t.Errorf("replay: %+v, %v", again, err)
	}
}
