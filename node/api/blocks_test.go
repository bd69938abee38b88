package api

import (
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

func TestStatus(t *testing.T) {
	n := startNode(t)
	if s := get[Status](n, "/v1/status"); s.Executed != 0 || s.Supply != 2105 || s.LedgerDigest != n.domain.Genesis {
		t.Errorf("at genesis: %+v", s)
	}
	get[cliqueList](n, "/v1/cliques")
	n.advance(20)
	s, blocks := must(n.client.Status(t.Context())), get[blockList](n, "/v1/blocks").Blocks
	if s.Name != "solo" || s.Genesis != n.domain.Genesis || s.Slot.String() != "10.0" || s.NeighboursAlive != 3 ||
		s.FinalBlocks < 10 || s.Executed != blocks[len(blocks)-1].Slot || !get[health](n, "/healthz").OK {
		t.Errorf("after 10 periods: %+v", s)
	}
}

func TestPagesCoverTheArchiveOnce(t *testing.T) {
	n := startNode(t)
	n.advance(40)
	all := get[blockList](n, "/v1/blocks")
	var paged []block
	for from := chain.Slot(0); ; {
		page := get[blockList](n, fmt.Sprintf("/v1/blocks?limit=7&from=%s", from))
		if paged, from = append(paged, page.Blocks...), page.Next; from == 0 {
			break
		}
	}
	if diff := cmp.Diff(all.Blocks, paged); diff != "" || len(paged) < 30 || all.Next != 0 {
		t.Errorf("%d blocks; -whole +paged:\n%s", len(paged), diff)
	}
	if diff := cmp.Diff(blockList{Blocks: all.Blocks[3:6]}, get[blockList](n, "/v1/blocks?from=2.1&to=3.1&limit=3")); diff != "" {
		t.Error(diff)
	}
	if page := get[blockList](n, "/v1/blocks?from=999"); len(page.Blocks) != 0 {
		t.Errorf("past the end: %+v", page)
	}
}

func TestBlockBySlotOrID(t *testing.T) {
	n := startNode(t)
	o := n.settle(Request{From: "payer", Action: Transfer, To: "solo", Amount: 5, Fee: 1})
	path := "/v1/blocks/" + o.Slot.String()
	fresh := get[block](n, path)
	want := []order{{o.ID, Request{From: "payer", Action: Transfer, To: "solo", Amount: 5, Fee: 1}, 64}}
	if diff := cmp.Diff(want, fresh.Operations); diff != "" || fresh.Producer != "solo" || fresh.Reason != "executed" {
		t.Errorf("%+v\n%s", fresh, diff)
	}

	n.advance(60)
	recent := get[blockList](n, "/v1/blocks/recent").Blocks
	if recent[0].Slot <= o.Slot {
		t.Fatal("the block is still in memory")
	}
	for _, path := range []string{path, "/v1/blocks/" + fresh.ID.String()} {
		if diff := cmp.Diff(fresh, get[block](n, path)); diff != "" {
			t.Errorf("%s: -memory +archive:\n%s", path, diff)
		}
	}

	last := recent[len(recent)-1]
	cliques := get[cliqueList](n, "/v1/cliques").Cliques
	if last.State != "active" || last.Reason == "" || !last.Graph.InBlockclique || len(cliques) != 1 || !slices.Contains(cliques[0].Blocks, last.Ref) {
		t.Errorf("the newest block is %+v, and the cliques are %+v", last, cliques)
	}
	if b := get[block](n, "/v1/blocks/"+last.ID.String()); b.Ref != last.Ref || b.Operations == nil {
		t.Errorf("by id: %+v", b)
	}
}

func TestRivalBlocksAndTheirDenunciation(t *testing.T) {
	n := startNode(t, func(c *Config) { c.Genesis.Params.Penalty = 10 })
	n.advance(6)
	first := get[block](n, "/v1/blocks/3.0")
	n.locked(func() {
		b, _ := n.machine.Lookup(first.Ref)
		body := b.Body
		body.Extra++
		rival := n.signer("solo").Block(b.Slot, body)
		n.step(consensus.Input{Now: n.machine.Now(), From: consensus.Self, Message: &chain.Message{Blocks: []*chain.Block{rival}}})
	})
	n.advance(14)
	var found []denunciation
	for _, b := range get[blockList](n, "/v1/blocks").Blocks {
		found = append(found, get[block](n, "/v1/blocks/"+b.Slot.String()).Denunciations...)
	}
	if want := []denunciation{{"solo", "block", first.Slot}}; !slices.Equal(found, want) {
		t.Errorf("denunciations: %+v, want %+v", found, want)
	}
	if b := get[block](n, "/v1/blocks/3.0"); b.ID != first.ID || b.State != "final" {
		t.Errorf("the slot gives %+v", b)
	}
}

// The stakes change in every epoch, and for longer than the ledger remembers.
func TestDrawsStayTrueAsTheyAge(t *testing.T) {
	n := startNode(t, func(c *Config) { c.Genesis.Params.Epoch = 2 })
	n.advance(2)
	var seen []slotDraw
	for range 45 {
		must(n.client.Submit(t.Context(), Request{From: "solo", Action: Stake, Amount: 1}))
		n.advance(4)
		seen = append(seen, get[slotDraw](n, "/v1/draws/"+get[Status](n, "/v1/status").Slot.String()))
	}
	n.advance(12)
	for _, then := range seen {
		then.Settled = true
		if diff := cmp.Diff(then, get[slotDraw](n, "/v1/draws/"+then.Slot.String())); diff != "" {
			t.Errorf("-then +now:\n%s", diff)
		}
	}
	if d := seen[len(seen)-1]; d.Producer != "solo" || !slices.Equal(d.Endorsers, []endorser{{"solo", 100}}) || d.Stakes[0].Stake < 140 {
		t.Errorf("the last draw: %+v", d)
	}
	next := get[Status](n, "/v1/status").Slot + 2*chain.OnePeriod
	if d := get[slotDraw](n, "/v1/draws/"+next.String()); d.Settled {
		t.Errorf("the next epoch is settled already: %+v", d)
	}
}

func TestUnreadableJournal(t *testing.T) {
	n := startNode(t)
	n.advance(20)
	n.locked(func() { n.journal = nil })
	n.refuses(http.MethodGet, "/v1/blocks", "", 500, "slot 1.0 cannot be read")
	n.refuses(http.MethodGet, "/v1/accounts/payer?at=2", "", 500, "slot 1.0 cannot be read")
}
