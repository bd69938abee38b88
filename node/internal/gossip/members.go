package gossip

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"sync/atomic"
	"time"
)

// A contact is what a node knows of another. Memberlist says whether it is a
// member. It cannot say whether a link works, since it probes by way of others
// too, so a neighbour is up for as long as its own messages come in.
type contact struct {
	left  atomic.Bool // it has been given up on
	heard atomic.Bool // since the last round
	up    atomic.Bool // for neighbours only
}

// Members returns how many members memberlist holds to be alive, this one
// included, and how many neighbours this node hears.
func (n *Network) Members() (members, neighbours int) {
	for _, i := range n.cfg.Neighbours {
		if n.contacts[i].up.Load() {
			neighbours++
		}
	}
	return n.list().NumMembers(), neighbours
}

func (n *Network) isMember(i int) bool { return n.roster.Load().member[i].Load() }

func (n *Network) isNeighbour(i int) bool {
	_, ok := slices.BinarySearch(n.cfg.Neighbours, i)
	return ok
}

// hear notes that an intact message has come straight from a node.
func (n *Network) hear(from int) {
	c := &n.contacts[from]
	c.heard.Store(true)
	if !c.up.Load() && n.isNeighbour(from) && !c.up.Swap(true) {
		n.cfg.Log.Info("neighbour up", "peer", n.nodes[from].Name)
	}
}

func (n *Network) join(i int) error { return n.roster.Load().join(i) }

// Meet returns once the given nodes are known to be alive. It asks the seed
// first, which knows everyone who has asked it before. The neighbours among
// them start as up.
func (n *Network) Meet(ctx context.Context, seed int, nodes []int) error {
	for ask := seed; ; {
		missing := slices.IndexFunc(nodes, func(i int) bool { return !n.isMember(i) })
		if missing < 0 {
			for _, i := range nodes {
				n.hear(i)
			}
			return nil
		}
		if ask == n.cfg.Self {
			ask = nodes[missing]
		}
		err := n.join(ask)
		if ask = n.cfg.Self; err == nil && ctx.Err() == nil {
			continue
		}
		select {
		case <-time.After(10 * time.Millisecond):
		case <-ctx.Done():
			return fmt.Errorf("no answer from %s: %w", n.nodes[nodes[missing]].Name, ctx.Err())
		}
	}
}

// ping makes a node speak. Its answer is heard however late it comes, so
// nothing waits for the call.
func (n *Network) ping(i int) {
	go func() { _, _ = n.list().Ping(n.nodes[i].Name, net.UDPAddrFromAddrPort(n.cfg.Peers[i].Address)) }()
}

// compare exchanges lists of members with a node. One that was given up on
// learns so from the first exchange, and its refutation comes with the second.
func (n *Network) compare(i int) {
	n.running.Go(func() {
		err := n.join(i)
		if err == nil && !n.isMember(i) {
			err = n.join(i)
		}
		if err != nil {
			n.cfg.Log.Trace("a member did not answer", "error", err)
		}
	})
}

// watch notices silent neighbours, and brings back lost members, which
// memberlist by itself never contacts again. It counts rounds and not time, so
// a node that was paused does not blame its neighbours.
func (n *Network) watch() {
	const (
		pingsPerPace = 3
		// When lists are merged, each side comes to suspect those that the other
		// had given up on. Gossip may not bring all the refutations in time.
		settlingRounds = 6
	)
	silence := make([]time.Duration, len(n.contacts))
	answered := make([]bool, len(n.contacts)) // since lists were last exchanged, which is not in every round
	tick := time.NewTicker(roundTime)
	defer tick.Stop()
	for round, settling := 1, 0; ; round++ {
		select {
		case <-tick.C:
		case <-n.stop:
			return
		}
		timing := n.timing()
		n.retune(timing)
		var lost, found, members []int
		for i := range n.contacts {
			if i == n.cfg.Self {
				continue
			}
			c := &n.contacts[i]
			heard, member := c.heard.Swap(false), n.isMember(i)
			if silence[i] += roundTime; heard {
				silence[i], answered[i] = 0, true
			}
			switch {
			case c.up.Load() && silence[i] >= timing.patience:
				c.up.Store(false)
				n.cfg.Log.Warn("neighbour down", "peer", n.nodes[i].Name)
			case c.up.Load() && silence[i] >= timing.quiet:
				n.ping(i)
			case answered[i] && !member:
				found = append(found, i)
			case !member || !c.up.Load() && n.isNeighbour(i):
				lost = append(lost, i)
			}
			if member {
				members = append(members, i)
			}
		}
		if n.returned.Swap(false) {
			settling = settlingRounds
		}
		due := round%int(timing.pace/roundTime) == 0
		if due || settling > 0 {
			each(lost, pingsPerPace, n.ping)
			each(found, 2, n.compare)
			clear(answered)
		}
		if settling > 0 {
			settling--
			each(members, 1, n.compare)
		}
	}
}

// each calls f for a few of the nodes, drawn at random.
func each(nodes []int, few int, f func(int)) {
	for _, i := range rand.Perm(len(nodes))[:min(few, len(nodes))] {
		f(nodes[i])
	}
}
