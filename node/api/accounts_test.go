package api

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/cliquenet/cliquenet/node/chain"
)

func TestResolveAccount(t *testing.T) {
	g := testGenesis()
	for account, want := range map[string]chain.PublicKey{
		"payer": keyOf("payer"), "vault": {1}, "shop": keyOf("shop"), "cafe": keyOf("cafe"),
		keyOf("shop").String(): keyOf("shop"), strings.ToUpper(keyOf("shop").String()): keyOf("shop"),
	} {
		if got, err := ResolveAccount(g, account); got != want || err != nil {
			t.Errorf("%q: %s, %v", account, got, err)
		}
	}
	key := keyOf("shop").String()
	for _, account := range []string{"", key[1:], key + "0", "0x" + key, key + " ", "a\nb", "\xff", strings.Repeat("n", maxName+1)} {
		if _, err := ResolveAccount(g, account); err == nil {
			t.Errorf("%q is taken for an account", account)
		}
	}
}

func TestAccountNames(t *testing.T) {
	n := startNode(t)
	for _, name := range []string{"payer", "..", "a/b?c#d%", "café"} {
		if a := must(n.client.Account(t.Context(), name, "")); a.Name != name || a.Key != keyOf(name) {
			t.Errorf("%q: %+v", name, a)
		}
	}
	for key, name := range map[chain.PublicKey]string{keyOf("payer"): "payer", keyOf("shop"): ""} {
		if a := get[Account](n, "/v1/accounts/"+key.String()); a.Name != name || a.Key != key {
			t.Errorf("%s: %+v", key, a)
		}
	}
}

func TestAccountAsOfAnyBlock(t *testing.T) {
	n := startNode(t)
	history := []Account{get[Account](n, "/v1/accounts/payer")}
	for _, q := range []Request{
		{From: "payer", Action: Transfer, To: "shop", Amount: 100, Fee: 2},
		{From: "payer", Action: SetData, Key: "k", Value: "<v>"},
		{From: "payer", Action: SetData, Key: "gone"},
		{From: "payer", Action: DeleteData, Key: "gone"},
		{From: "payer", Action: Stake, Amount: 3},
		{From: "payer", Action: Unstake, Amount: 1},
	} {
		if o := n.settle(q); o.Outcome != Applied {
			t.Fatalf("%+v: %+v", q, o)
		}
		history = append(history, get[Account](n, "/v1/accounts/payer"))
	}
	last := history[len(history)-1]
	if diff := cmp.Diff(Account{"payer", keyOf("payer"), last.Balance, 2, 1, map[string]string{"k": "<v>"}, last.Slot}, last); diff != "" || history[1].Balance != 898 {
		t.Errorf("after the transfer %+v; at the end:\n%s", history[1], diff)
	}
	for i, want := range history {
		places := []string{want.Slot.String()}
		if i > 0 {
			places = append(places, get[block](n, "/v1/blocks/"+want.Slot.String()).ID.String())
		}
		for _, at := range places {
			if diff := cmp.Diff(want, must(n.client.Account(t.Context(), "payer", at))); diff != "" {
				t.Errorf("at %s: -then +replayed:\n%s", at, diff)
			}
		}
	}
}

func TestReplayCrossesPages(t *testing.T) {
	n := startNode(t)
	n.advance(maxPage + 20)
	now := get[Account](n, "/v1/accounts/solo")
	if diff := cmp.Diff(now, get[Account](n, "/v1/accounts/solo?at="+now.Slot.String())); diff != "" || now.Slot.Period() <= maxPage/2 {
		t.Errorf("at %s: %s", now.Slot, diff)
	}
}

func TestScansTakeTurnsAndStopWithTheirContext(t *testing.T) {
	n := newNode(t)
	n.advance(20)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	records := 0
	n.onRecord = func() {
		if records++; len(n.server.scans) != 1 {
			t.Error("a scan runs without its turn")
		}
		cancel()
		if _, err := n.server.replay(ctx, place{slot: lastSlot}); err == nil {
			t.Error("a second scan ran beside the first")
		}
	}
	_, err := n.server.replay(ctx, place{slot: lastSlot})
	if refusal, ok := errors.AsType[*Error](err); !ok || refusal.Status != 503 || records != 1 || len(n.server.scans) != 0 {
		t.Errorf("%v after %d records", err, records)
	}
}
