// Package gossip connects a node to its devnet through memberlist, which
// detects failures and carries, encrypted, every message between nodes.
package gossip

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/memberlist"
)

// maxPacket is the largest message that goes as a packet and not on a stream.
// With its framing it stays under macOS's default limit of 9216 bytes.
const maxPacket = 8 << 10

// A Peer is a member of the devnet.
type Peer struct {
	Name    string
	Address netip.AddrPort
}

// Config says how to join a devnet.
type Config struct {
	Self       int
	Peers      []Peer
	Neighbours []int // ascending
	Label      string
	Key        []byte
	UDP        *net.UDPConn // the network closes both sockets
	TCP        net.Listener
	Shaper     Shaper // nil for perfect links
	Log        hclog.Logger
	// Deliver gets each message from a neighbour, and may keep it. It must not block.
	Deliver func(from int, message []byte)
}

// A Network is a node's membership of a devnet.
type Network struct {
	Counters
	cfg     Config
	list    *memberlist.Memberlist
	nodes   []memberlist.Node
	index   map[string]int
	alive   []atomic.Bool
	pace    time.Duration // between two probes
	stop    chan struct{}
	running sync.WaitGroup
}

// Start begins to listen. The node knows no other member until Meet, or until
// it looks for its neighbours by itself a moment later.
func Start(cfg Config) (*Network, error) {
	n := &Network{cfg: cfg, index: map[string]int{}, alive: make([]atomic.Bool, len(cfg.Peers)), stop: make(chan struct{})}
	for i, p := range cfg.Peers {
		n.index[p.Name] = i
		n.nodes = append(n.nodes, memberlist.Node{Name: p.Name, Addr: p.Address.Addr().AsSlice(), Port: p.Address.Port()})
	}
	t := newTransport(&n.cfg, &n.Counters)

	c := memberlist.DefaultLANConfig()
	c.Name, c.Label, c.SecretKey = cfg.Peers[cfg.Self].Name, cfg.Label, cfg.Key
	c.Transport, c.Delegate, c.Events = t, (*delegate)(n), (*delegate)(n)
	c.Logger = cfg.Log.Named("memberlist").StandardLogger(&hclog.StandardLoggerOptions{InferLevels: true})
	c.EnableCompression = false // signatures and hashes do not compress
	c.DisableTcpPings = true    // a stream meets the same link as a packet
	c.TCPTimeout = 3 * time.Second
	// Membership only informs: messages go to neighbours whatever it thinks of
	// them. So it is tuned to be cheap, and to give up on a peer within seconds.
	// In a large devnet it slows down, since all nodes share the same few cores.
	n.pace = time.Duration(1+len(cfg.Peers)/32) * time.Second
	c.ProbeInterval, c.GossipInterval, c.RetransmitMult = n.pace, n.pace/2, 2
	c.SuspicionMult, c.SuspicionMaxTimeoutMult, c.GossipToTheDeadTime = 3, 2, 3*n.pace
	c.ProbeTimeout = n.pace * 4 / 5

	var err error
	if n.list, err = memberlist.Create(c); err != nil {
		_ = t.Shutdown() // the cause is err
		return nil, fmt.Errorf("starting memberlist: %w", err)
	}
	n.running.Go(n.rejoin)
	return n, nil
}

// Close leaves without a word, as a crash would.
func (n *Network) Close() error {
	close(n.stop)
	err := n.list.Shutdown()
	n.running.Wait()
	return err
}

// Envelope returns an empty message from this node, for the payload to be
// appended to. Memberlist does not tell the receiver who sent a message.
func (n *Network) Envelope() []byte { return binary.BigEndian.AppendUint16(nil, uint16(n.cfg.Self)) }

// Send sends an envelope to some neighbours. It does not block, and does not
// promise delivery.
func (n *Network) Send(to []int, envelope []byte) {
	send := n.list.SendBestEffort
	if len(envelope) > maxPacket {
		send = n.list.SendReliable
	}
	n.Sent.Add(uint64(len(to)))
	for _, i := range to {
		if send(&n.nodes[i], envelope) != nil {
			n.Dropped.Add(1)
		}
	}
}

// Members returns how many members, this one included, and how many
// neighbours memberlist holds to be alive.
func (n *Network) Members() (members, neighbours int) {
	return n.list.NumMembers(), len(n.cfg.Neighbours) - len(n.missing(n.cfg.Neighbours))
}

func (n *Network) missing(nodes []int) []int {
	return slices.DeleteFunc(slices.Clone(nodes), func(i int) bool { return n.alive[i].Load() })
}

func (n *Network) join(i int) error {
	_, err := n.list.Join([]string{n.nodes[i].Name + "/" + n.nodes[i].Address()})
	return err
}

// Meet returns once the given nodes are known to be alive. It asks the seed
// first, which knows everyone who has asked it before.
func (n *Network) Meet(ctx context.Context, seed int, nodes []int) error {
	for ask := seed; ; {
		missing := n.missing(nodes)
		if len(missing) == 0 {
			return nil
		}
		if ask == n.cfg.Self {
			ask = missing[0]
		}
		err := n.join(ask)
		if ask = n.cfg.Self; err == nil && ctx.Err() == nil {
			continue
		}
		select {
		case <-time.After(10 * time.Millisecond):
		case <-ctx.Done():
			return fmt.Errorf("no answer from %s: %w", n.nodes[missing[0]].Name, ctx.Err())
		}
	}
}

// rejoin keeps looking for missing neighbours, a few at a time. Memberlist by
// itself never again contacts a member that it has given up on.
func (n *Network) rejoin() {
	const atOnce = 3
	tick := time.NewTicker(n.pace)
	defer tick.Stop()
	for turn := n.cfg.Self; ; turn += atOnce {
		select {
		case <-tick.C:
		case <-n.stop:
			return
		}
		missing := n.missing(n.cfg.Neighbours)
		for i := range min(atOnce, len(missing)) {
			n.running.Go(func() {
				if err := n.join(missing[(turn+i)%len(missing)]); err != nil {
					n.cfg.Log.Trace("a neighbour is still missing", "error", err)
				}
			})
		}
	}
}

// delegate is the network as memberlist calls it.
type delegate Network

func (d *delegate) NotifyMsg(envelope []byte) {
	if len(envelope) < 2 {
		return
	}
	from := int(binary.BigEndian.Uint16(envelope))
	if _, ok := slices.BinarySearch(d.cfg.Neighbours, from); ok {
		d.cfg.Deliver(from, slices.Clone(envelope[2:]))
	}
}

func (d *delegate) NotifyJoin(member *memberlist.Node) { d.mark(member.Name, true) }

func (d *delegate) NotifyLeave(member *memberlist.Node) { d.mark(member.Name, false) }

func (d *delegate) mark(name string, alive bool) {
	i, ok := d.index[name]
	if !ok {
		return
	}
	d.alive[i].Store(alive)
	if _, neighbour := slices.BinarySearch(d.cfg.Neighbours, i); neighbour && alive {
		d.cfg.Log.Info("neighbour up", "peer", name)
	} else if neighbour {
		d.cfg.Log.Warn("neighbour down", "peer", name)
	}
}

// Broadcasts and push/pull pick random members and so ignore the topology:
// nothing of the chain rides on them.

func (*delegate) NotifyUpdate(*memberlist.Node) {}

func (*delegate) NodeMeta(int) []byte { return nil }

func (*delegate) GetBroadcasts(int, int) [][]byte { return nil }

func (*delegate) LocalState(bool) []byte { return nil }

func (*delegate) MergeRemoteState([]byte, bool) {}
