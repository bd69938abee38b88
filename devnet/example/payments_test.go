// Package payments shows a module of its own testing against a devnet.
package payments

import (
	"context"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet"
)

func fourNodes() *devnet.Scenario {
	return &devnet.Scenario{
		Nodes:    []devnet.Group{{Name: "eu", Count: 2}, {Name: "us", Count: 2}},
		Protocol: devnet.Protocol{Period: "500ms"},
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAPaymentSurvivesAPartition(t *testing.T) {
	t.Parallel()
	d := devnet.Test(t, fourNodes())
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()

	check(t, d.Submit(ctx, devnet.Operation{From: "wallet-1", To: "shop", Amount: 50}))
	check(t, d.Partition(ctx, devnet.Selector{"eu"}, devnet.Selector{"us"}))
	check(t, d.Wait(ctx, "stalls: all"))
	check(t, d.Heal(ctx))
	check(t, d.Wait(ctx, "advances: all"))

	shop, err := d.Account(ctx, "shop")
	check(t, err)
	if shop.Balance != 50 {
		t.Errorf("the shop has %d coins, want 50", shop.Balance)
	}
}

func TestACrashedNodeCatchesUp(t *testing.T) {
	t.Parallel()
	d := devnet.Test(t, fourNodes())
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()

	check(t, d.Crash(ctx, "us-2"))
	check(t, d.Wait(ctx, "advances: eu"))
	check(t, d.Heal(ctx))
	check(t, d.Wait(ctx, "converges: all"))

	summary, err := d.Stop()
	check(t, err)
	if n := summary.Nodes[3]; n.Restarts != 1 || n.FinalBlocks == 0 {
		t.Errorf("%s: %+v", n.Name, n)
	}
}
