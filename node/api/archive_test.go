package api

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

func TestWhatRetainDropsIsGoneAndTheRestIsServed(t *testing.T) {
	n := startNode(t)
	cfg := *n.machine.Config()
	cfg.Retain = 16 * time.Second
	n.machine = consensus.New(cfg)
	if err := n.machine.Start(consensus.Boot{Signed: make(consensus.SigningRecord, 4), Rules: chain.Rules}); err != nil {
		t.Fatal(err)
	}
	first := n.settle(Request{From: "payer", Action: "transfer", To: "shop", Amount: 5})
	early := get[block](n, "/v1/blocks/"+first.Slot.String())
	held := map[chain.Slot]Account{}
	for range 240 {
		n.advance(1)
		a := get[Account](n, "/v1/accounts/solo")
		held[a.Slot] = a
	}

	status := get[Status](n, "/v1/status")
	if kept := status.Executed.Period() - status.Oldest.Period(); kept < 16 || kept > 24 {
		t.Fatalf("it keeps %d periods: %+v", kept, status)
	}
	for _, path := range []string{
		"blocks/" + early.Slot.String(), "blocks/" + early.ID.String(), "blocks?from=1", "blocks?to=9", "draws/12.0",
		"accounts/shop?at=" + early.Slot.String(), "accounts/shop?at=" + early.ID.String(), "operations/" + first.ID.String(),
	} {
		n.refuses(http.MethodGet, "/v1/"+path, "", http.StatusGone, fmt.Sprintf("gone because of retain: this node keeps the chain from slot %s on", status.Oldest))
	}
	n.refuses(http.MethodGet, "/v1/blocks/999.0", "", http.StatusNotFound, "no block")
	if a := get[Account](n, "/v1/accounts/payer?at=0"); a.Balance != 1000 {
		t.Errorf("at genesis: %+v", a)
	}

	kept := get[blockList](n, "/v1/blocks").Blocks
	if kept[0].Slot != status.Oldest || kept[len(kept)-1].Slot != status.Executed {
		t.Fatalf("the blocks run from %s to %s: %+v", kept[0].Slot, kept[len(kept)-1].Slot, status)
	}
	for _, b := range kept {
		for _, at := range []string{b.Slot.String(), b.ID.String()} {
			if diff := cmp.Diff(held[b.Slot], get[Account](n, "/v1/accounts/solo?at="+at)); diff != "" {
				t.Errorf("at %s, -then +now:\n%s", at, diff)
			}
			if got := get[block](n, "/v1/blocks/"+at); got.Ref != b.Ref {
				t.Errorf("block %s is %s", at, got.Ref)
			}
		}
	}
}
