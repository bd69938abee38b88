package gossip

import (
	"time"

	"github.com/hashicorp/memberlist"
)

const roundTime = 500 * time.Millisecond // of watch

// timing holds the times of membership, which only informs: messages go to
// neighbours whatever it thinks of them. So it is tuned to be cheap, and to give
// up on a peer soon after the slowest link would have answered. The period
// stands in for delay that this node is not told of.
type timing struct {
	pace     time.Duration // longer in a large devnet, since all nodes share the same few cores
	probe    time.Duration
	quiet    time.Duration // a neighbour that is silent for this long is pinged
	patience time.Duration // and after this it is down
	crowded  bool
}

func (n *Network) timing() timing {
	period, roundTrip := n.cfg.Period, n.transport.shaper.RoundTrip()
	pace := time.Duration(1+len(n.cfg.Peers)/32) * time.Second
	quiet := min(period, 2*pace) + pace/2 // it sends its heads every period
	return timing{
		pace: pace, probe: max(pace, period*5/4, roundTrip*5/4+pace/2),
		quiet: quiet, patience: quiet + max(roundTrip, period/2) + pace*5/2,
		crowded: len(n.cfg.Peers) >= 100,
	}
}

// rest returns how long the socket is to be left alone after it has been emptied.
// Votes then wait for company there, and not in the state machine, so that one
// wake-up reads, verifies and relays them. A small devnet keeps its latency.
func (t *transport) rest() time.Duration {
	delay := min(t.cfg.RelayDelay, 250*time.Millisecond)
	switch {
	case len(t.cfg.Peers) <= 32 || delay < time.Millisecond:
		return 0
	case t.shaper.RoundTrip() > 2*t.cfg.RelayDelay: // blocks wait too, and slow links leave them less time
		return min(delay, t.cfg.RelayDelay/2)
	}
	return delay
}

func (t timing) tune(c *memberlist.Config) {
	c.ProbeInterval, c.ProbeTimeout, c.TCPTimeout = t.probe, t.probe*4/5, 2*time.Second+2*t.probe
	c.GossipInterval, c.RetransmitMult, c.GossipToTheDeadTime = t.pace/2, 2, 3*t.pace
	c.SuspicionMult, c.SuspicionMaxTimeoutMult = 3, 2
	if t.crowded {
		c.RetransmitMult = 1 // still three times for each piece of news, and a start makes one per member
	}
	if t.probe > 2*t.pace {
		c.SuspicionMult = 2 // probes, which are then long enough for a refutation to spread
	}
}
