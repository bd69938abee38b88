package gossip

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"
)

// A contact is what a node knows of another. Memberlist says whether it is a
// member. It cannot say whether a link works, since it probes by way of others
// too, so a neighbour is up for as long as its own messages come in.
type contact struct {
	member atomic.Bool
	left   atomic.Bool // it has been given up on
	heard  atomic.Bool // since the last round
	up     atomic.Bool // for neighbours only
}

// timing holds the times of membership, which only informs: messages go to
// neighbours whatever it thinks of them. So it is tuned to be cheap, and to give
// up on a peer soon after the slowest link that the protocol tolerates would
// have answered. That is a round trip of one period.
type timing struct {
	pace     time.Duration // longer in a large devnet, since all nodes share the same few cores
	round    time.Duration // of watch
	probe    time.Duration
	stream   time.Duration // for a reply
	quiet    time.Duration // a neighbour sends its heads every period; after this it is pinged
	patience time.Duration // and after this it is down
}

func newTiming(nodes int, period time.Duration) timing {
	pace := time.Duration(1+nodes/32) * time.Second
	return timing{
		pace: pace, round: 500 * time.Millisecond, probe: max(pace, period*5/4), stream: 3*time.Second + 2*period,
		quiet: period + pace/2, patience: 2*period + 3*pace,
	}
}

func (t timing) tune(c *memberlist.Config) {
	c.ProbeInterval, c.ProbeTimeout, c.TCPTimeout = t.probe, t.probe*4/5, t.stream
	c.GossipInterval, c.RetransmitMult, c.GossipToTheDeadTime = t.pace/2, 2, 3*t.pace
	c.SuspicionMult, c.SuspicionMaxTimeoutMult = 3, 2
	if t.probe > 2*t.pace {
		c.SuspicionMult = 2 // probes, which are then long enough for a refutation to spread
	}
}

// Members returns how many members memberlist holds to be alive, this one
// included, and how many neighbours this node hears.
func (n *Network) Members() (members, neighbours int) {
	for _, i := range n.cfg.Neighbours {
		if n.contacts[i].up.Load() {
			neighbours++
		}
	}
	return n.list.NumMembers(), neighbours
}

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

func (n *Network) join(i int) error {
	_, err := n.list.Join([]string{n.nodes[i].Name + "/" + n.nodes[i].Address()})
	return err
}

// Meet returns once the given nodes are known to be alive. It asks the seed
// first, which knows everyone who has asked it before. The neighbours among
// them start as up.
func (n *Network) Meet(ctx context.Context, seed int, nodes []int) error {
	for ask := seed; ; {
		missing := slices.IndexFunc(nodes, func(i int) bool { return !n.contacts[i].member.Load() })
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
	go func() { _, _ = n.list.Ping(n.nodes[i].Name, net.UDPAddrFromAddrPort(n.cfg.Peers[i].Address)) }()
}

// compare exchanges lists of members with a node. One that was given up on
// learns so from the first exchange, and its refutation comes with the second.
func (n *Network) compare(i int) {
	n.running.Go(func() {
		err := n.join(i)
		if err == nil && !n.contacts[i].member.Load() {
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
	tick := time.NewTicker(n.timing.round)
	defer tick.Stop()
	for round, settling := 1, 0; ; round++ {
		select {
		case <-tick.C:
		case <-n.stop:
			return
		}
		var lost, found, members []int
		for i := range n.contacts {
			if i == n.cfg.Self {
				continue
			}
			c := &n.contacts[i]
			heard, member := c.heard.Swap(false), c.member.Load()
			if silence[i] += n.timing.round; heard {
				silence[i] = 0
			}
			switch {
			case c.up.Load() && silence[i] >= n.timing.patience:
				c.up.Store(false)
				n.cfg.Log.Warn("neighbour down", "peer", n.nodes[i].Name)
			case c.up.Load() && silence[i] >= n.timing.quiet:
				n.ping(i)
			case heard && !member:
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
		due := round%int(n.timing.pace/n.timing.round) == 0
		if due || settling > 0 {
			each(lost, pingsPerPace, n.ping)
			each(found, 2, n.compare)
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

func (d *delegate) NotifyJoin(member *memberlist.Node) {
	if i, ok := d.index[member.Name]; ok {
		if d.contacts[i].member.Store(true); d.contacts[i].left.Load() {
			d.returned.Store(true)
		}
	}
}

func (d *delegate) NotifyLeave(member *memberlist.Node) {
	if i, ok := d.index[member.Name]; ok {
		d.contacts[i].member.Store(false)
		d.contacts[i].left.Store(true)
	}
}
