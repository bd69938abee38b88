package gossip

import (
	"context"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/topology"
)

func meet(ends ...*end) {
	for _, e := range ends {
		ctx, cancel := context.WithTimeout(e.t.Context(), 30*time.Second)
		err := e.Meet(ctx, 0, e.cfg.Neighbours)
		if cancel(); err != nil {
			e.t.Fatal(err)
		}
	}
}

func shapeAll(ends []*end, between func(from, to int) topology.Link) {
	for from, e := range ends {
		out := map[int]topology.Link{}
		for _, to := range e.cfg.Neighbours {
			out[to] = between(from, to)
		}
		e.shaper.Set(link.Settings{Out: out})
	}
}

func (e *end) counts(members, neighbours int) bool {
	m, n := e.Members()
	return m == members && n == neighbours
}

func (e *end) awaitCounts(members, neighbours int) {
	e.t.Helper()
	e.await(func([]arrival) bool { return e.counts(members, neighbours) })
}

func (e *end) logged() string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.log.String()
}

func TestANeighbourBehindACutIsAMemberButNotAlive(t *testing.T) {
	ends := mesh(t, 3)
	meet(ends...)
	shapeAll(ends, func(from, to int) topology.Link { return topology.Link{Cut: from+to == 1} })
	ends[0].awaitCounts(3, 1)
	ends[1].awaitCounts(3, 1)
	ends[2].awaitCounts(3, 2)
	if log := ends[0].logged(); !strings.Contains(log, "neighbour down: peer=b") {
		t.Errorf("the log does not name the neighbour:\n%s", log)
	}
	shapeAll(ends, func(int, int) topology.Link { return topology.Link{} })
	ends[0].awaitCounts(3, 2)
	ends[1].awaitCounts(3, 2)
}

func TestADelayThatComesLaterMakesNobodySuspect(t *testing.T) {
	ends := mesh(t, 3)
	meet(ends...)
	const delay = 1500 * time.Millisecond
	shapeAll(ends, func(int, int) topology.Link { return topology.Link{Delay: delay} })
	// Six crossings outlast a probe that began after the change.
	for i := range 6 {
		ends[i%2].send(i, sizes["stream"])
		ends[1-i%2].await(func(got []arrival) bool {
			if slices.ContainsFunc(ends, func(e *end) bool { return !e.counts(3, 2) }) {
				t.Fatalf("a node was lost in crossing %d", i)
			}
			return has(i)(got)
		})
	}
	for _, e := range ends {
		if log := e.logged(); strings.Contains(log, "Suspect") || strings.Contains(log, "neighbour down") {
			t.Errorf("a slow neighbour was blamed:\n%s", log)
		}
	}
}

// No node has a neighbour on the other side, except the two in the middle.
func TestMembersReturnAfterAHeal(t *testing.T) {
	ends := mesh(t, 4, func(c *Config) {
		c.Neighbours = slices.DeleteFunc(c.Neighbours, func(i int) bool { return i != c.Self-1 && i != c.Self+1 })
	})
	meet(ends...)
	for _, e := range ends {
		e.awaitCounts(4, len(e.cfg.Neighbours))
	}
	for i, e := range ends {
		e.shaper.Set(link.Settings{Deaf: [][]int{{2, 3}, {0, 1}}[i/2]})
	}
	for _, e := range ends {
		e.awaitCounts(2, 1)
	}
	for _, e := range ends {
		e.shaper.Set(link.Settings{})
	}
	began := time.Now()
	for _, e := range ends {
		e.awaitCounts(4, len(e.cfg.Neighbours))
	}
	t.Log("whole again after", time.Since(began))
}

// The answer to a ping comes in the round after it, in which no lists are exchanged.
func TestAStrangerThatOnlyAnswersPingsIsFound(t *testing.T) {
	ends := mesh(t, 2, func(c *Config) { c.Neighbours = nil })
	ends[1].roster.Load().member[0].Store(true) // so it does not look for the other
	// Its first few packets would carry the news that it is alive.
	ends[1].shape(topology.Link{Cut: true})
	var pings sync.WaitGroup
	for range 8 {
		pings.Go(func() { _, _ = ends[1].list().Ping("a", net.UDPAddrFromAddrPort(ends[1].cfg.Peers[0].Address)) })
	}
	pings.Wait()
	ends[1].shape(topology.Link{})
	ends[0].awaitCounts(2, 0)
}
