package consensus

import (
	"slices"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

func TestALargeBlockIsOnlyAnnouncedToOverlappingNeighbours(t *testing.T) {
	w := newWorld(t)
	o := users[0].Operation(chain.Order{Action: chain.SetData, Expiry: 9, Key: "k", Value: string(make([]byte, chain.MaxDataValue))})
	b := w.block(slotAt(1, 0), w.g0, w.g1, carrying(slices.Repeat([]*chain.Operation{o}, largeBlock/chain.MaxDataValue)...))
	relay, far := w.node(observer), w.node(observer).until(1000*ms)
	relay.cfg.Overlapping = []int{1, 2}
	relay.outbox = newOutbox(&relay.cfg)
	relay.until(1000 * ms).give(b)
	equal(t, "copies to 2 and 3", [2]int{len(relay.heard(2).Blocks), len(relay.heard(3).Blocks)}, [2]int{0, 1})

	for _, d := range relay.sent {
		if d.to == 2 {
			far.receive(1, d.Message)
		}
	}
	converse(t, far.until(1100*ms), relay, 1)
	far.expect("active", b)
}

func TestAClientsOperationIsSentAgainUntilItIsExecuted(t *testing.T) {
	w := newWorld(t)
	n, o := w.node(observer), payment(users[0], 60)
	copies := func() (count int) {
		for _, d := range n.sent {
			if d.to == 1 {
				count += len(d.Operations)
			}
		}
		return count
	}
	n.receive(Self, &chain.Message{Operations: []*chain.Operation{o, o}})
	n.until(1000 * ms)
	equal(t, "copies at first", copies(), 1)
	n.until(7000 * ms)
	equal(t, "copies once it is overdue", copies(), 2)

	b := w.block(slotAt(7, 0), w.g0, w.g1, carrying(o))
	child := w.block(slotAt(7, 1), b.Ref(), w.g1)
	n.follow(b, child)
	if pooled, in := n.Pending(o.ID); !pooled || in == nil || *in != b.Ref() {
		t.Errorf("pooled: %t, in %v", pooled, in)
	}
	for range 12 {
		slot := n.params.Next(n.current)
		heads := n.Heads(slot)
		n.follow(w.block(slot, heads[0], heads[1]))
	}
	n.sent = nil
	n.until(30_000 * ms)
	equal(t, "copies after it was executed", copies(), 0)
	equal(t, "pooled", n.Stats().PoolOperations, 0)
}

func TestJunkAnnouncementsDoNotHoldUpALargeBlock(t *testing.T) {
	w := newWorld(t)
	b := w.healthy(1)[0]
	askedOf := func(n *node) (asked []int) {
		for _, d := range n.sent {
			if slices.Contains(d.Requests, b.Ref()) {
				asked = append(asked, d.to)
			}
		}
		return asked
	}
	for rules, want := range map[int][]int{2: nil, 3: {3}} {
		n := w.boot(observer, nil, Boot{Rules: rules}).until(1000 * ms)
		for i := range 2 * maxAnnounced {
			n.receive(1+i%2, &chain.Message{Announced: []chain.Ref{garbage(b.Slot, i)}})
		}
		for i := 0; len(n.wants) < maxWants+n.hearsay; i++ { // and no room for another request
			n.wantBlock(n.entry(garbage(b.Slot+1, i)), 1)
		}
		n.receive(3, &chain.Message{Announced: []chain.Ref{b.Ref()}})
		if got := askedOf(n.until(1100 * ms)); !slices.Equal(got, want) {
			t.Errorf("under rules %d the block is asked of %v within t0/10, want %v", rules, got, want)
		}
		equal(t, "announcements that are followed up for ever", n.until(9000*ms).hearsay, 0)
	}

	n := w.node(observer).until(1000 * ms)
	n.receive(1, &chain.Message{Announced: []chain.Ref{b.Ref()}})
	n.receive(3, &chain.Message{Announced: []chain.Ref{b.Ref()}})
	if got := askedOf(n.until(1350 * ms)); !slices.Equal(got, []int{1, 3}) {
		t.Errorf("asked %v, want those that announced it, in turn", got)
	}
}

func TestJunkAnnouncementsLeaveRoomForOtherRequests(t *testing.T) {
	w := newWorld(t, func(g *chain.Genesis) { g.Params.Threads = chain.MaxThreads })
	n := w.node(observer).until(8000 * ms)
	for slot := slotAt(1, 0); slot < slotAt(8, 0); slot = n.params.Next(slot) {
		for from := 1; from <= 3; from++ {
			n.receive(from, &chain.Message{Announced: []chain.Ref{garbage(slot, from)}})
		}
	}
	equal(t, "the junk exceeds maxWants", len(n.wants) > maxWants, true)
	certified := garbage(slotAt(8, 0), 9)
	n.certify(w.certificate(certified.Slot, certified))
	equal(t, "a certified block is asked for", slices.Contains(n.until(8100*ms).heard(1).Requests, certified), true)
}

func TestAVotesWaitCountsFromWhenItReachedTheNode(t *testing.T) {
	w := newWorld(t)
	for _, c := range []struct {
		rules        int
		waited, left time.Duration
	}{{3, 0, 50 * ms}, {3, 20 * ms, 30 * ms}, {3, 80 * ms, 0}, {2, 20 * ms, 50 * ms}} {
		n := w.boot(observer, nil, Boot{Rules: c.rules}).until(1100 * ms)
		n.cfg.RelayDelay = 50 * ms
		vote := w.stakers[0].Endorse(slotAt(1, 0), w.g0)
		n.Step(Input{Now: n.clock, From: 1, Message: &chain.Message{Endorsements: []*chain.Endorsement{vote}}, Waited: c.waited})
		equal(t, "the wait that is left", n.NextWake()-n.clock, c.left)
	}
}
