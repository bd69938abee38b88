package consensus

import (
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

// converse lets a server stand for one of a client's neighbours until neither
// has more to say, and returns the number of pages that it sent.
func converse(t *testing.T, client, server *node, neighbour int) (pages int) {
	for server.sent = nil; len(client.sent) > 0; server.sent = nil {
		questions := client.sent
		client.sent = nil
		for _, d := range questions {
			if d.to == neighbour {
				server.receive(1, d.Message)
			}
		}
		for _, d := range server.sent {
			if d.to == 1 && len(d.Answers) > 0 {
				if pages++; len(d.Answers) > maxPageBlocks {
					t.Errorf("a page has %d blocks", len(d.Answers))
				}
				client.receive(neighbour, d.Message)
			}
		}
	}
	return pages
}

func (n *node) rangesAsked() (of []int) {
	for _, d := range n.sent {
		if d.Range != 0 {
			of = append(of, d.to)
		}
	}
	return of
}

func TestANewNodeFetchesTheChainInPages(t *testing.T) {
	w := newWorld(t, func(g *chain.Genesis) { g.Params.Epoch = 1 })
	server := w.node(observer).follow(w.healthy(150)...)
	client := w.boot(observer, nil, Boot{Now: server.clock})
	equal(t, "pages", converse(t, client, server, client.rangesAsked()[0]), 3)
	equal(t, "state", client.standing(), server.standing())
	equal(t, "final blocks", client.Stats().FinalBlocks, 295)
}

func TestHeadsTellANodeThatItIsBehindAndASilentNeighbourLosesItsTurn(t *testing.T) {
	w := newWorld(t)
	blocks := w.healthy(30)
	server, client := w.node(observer).follow(blocks...).until(32*time.Second), w.node(observer).follow(blocks[:20]...)
	heads := &chain.Message{Heads: server.Heads(slotAt(32, 0))}
	for _, now := range []time.Duration{31 * time.Second, 32 * time.Second} {
		client.until(now).receive(1, heads)
		client.receive(2, heads)
	}
	if asked := client.rangesAsked(); len(asked) != 2 || asked[0] != 1 || asked[1] != 2 {
		t.Fatalf("asked %v for a range", asked)
	}
	converse(t, client, server, 2)
	equal(t, "state", client.standing(), server.standing())
}

func TestARangeIsVerified(t *testing.T) {
	w := newWorld(t)
	n, b := w.boot(observer, nil, Boot{Now: time.Minute}), w.healthy(1)[0]
	short := w.own(b)
	short.Votes = short.Votes[:2]
	for c, want := range []string{"unknown", "active"} {
		n.receive(1, &chain.Message{Answers: []chain.Answer{{Block: b, Certificates: []*chain.Certificate{short, w.own(b)}[c : c+1]}}})
		n.expect(want, b)
	}
}
