// Package gossip connects a node to its devnet through memberlist, which
// detects failures and carries, encrypted, every message between nodes.
package gossip

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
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
	Neighbours []int         // ascending
	Period     time.Duration // of the protocol; it says how slow a link may be
	Label      string
	Key        []byte
	UDP        *net.UDPConn // the network closes both sockets
	TCP        net.Listener
	Shaper     Shaper // nil for perfect links
	Log        hclog.Logger
	// Deliver gets each message from a neighbour, in the order in which they left
	// the link, and may keep it. It must not block.
	Deliver func(from int, message []byte)
}

// A Network is a node's membership of a devnet.
type Network struct {
	Counters
	cfg       Config
	list      *memberlist.Memberlist
	nodes     []memberlist.Node
	index     map[string]int
	transport *transport
	timing    timing
	contacts  []contact
	returned  atomic.Bool // a member has come back since the last round
	stop      chan struct{}
	running   sync.WaitGroup
}

// Start begins to listen. The node knows no other member until Meet, or until
// it looks for its neighbours by itself a moment later.
func Start(cfg Config) (*Network, error) {
	n := &Network{cfg: cfg, index: map[string]int{}, contacts: make([]contact, len(cfg.Peers)), stop: make(chan struct{})}
	n.timing = newTiming(len(cfg.Peers), cfg.Period)
	for i, p := range cfg.Peers {
		n.index[p.Name] = i
		n.nodes = append(n.nodes, memberlist.Node{Name: p.Name, Addr: p.Address.Addr().AsSlice(), Port: p.Address.Port()})
	}
	t, err := newTransport(n)
	if err != nil {
		return nil, fmt.Errorf("starting memberlist: %w", errors.Join(err, cfg.UDP.Close(), cfg.TCP.Close()))
	}
	n.transport = t

	c := memberlist.DefaultLANConfig()
	c.Name, c.Label, c.SecretKey = cfg.Peers[cfg.Self].Name, cfg.Label, cfg.Key
	c.Transport, c.Delegate, c.Events = t, (*delegate)(n), (*delegate)(n)
	c.Logger = cfg.Log.Named("memberlist").StandardLogger(&hclog.StandardLoggerOptions{InferLevels: true})
	c.EnableCompression = false // signatures and hashes do not compress
	c.DisableTcpPings = true    // a stream meets the same link as a packet
	// The transport has checked the label and decrypted.
	c.SkipInboundLabelCheck, c.GossipVerifyIncoming = true, false
	c.HandoffQueueDepth = math.MaxInt // it would drop uncounted, and holds only news of members
	n.timing.tune(c)

	if n.list, err = memberlist.Create(c); err != nil {
		_ = t.Shutdown() // the cause is err
		return nil, fmt.Errorf("starting memberlist: %w", err)
	}
	n.running.Go(n.watch)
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
			n.dropped.Add(1)
		}
	}
}

// Dropped returns how many messages were lost at this end of the links, in
// either direction: to a full queue or socket, a broken connection, or damage.
func (n *Network) Dropped() uint64 {
	n.transport.countOverflows()
	return n.dropped.Load()
}

// receive passes on a neighbour's message. It keeps nothing of the envelope.
func (n *Network) receive(envelope []byte) {
	if len(envelope) < 2 || !n.isNeighbour(int(binary.BigEndian.Uint16(envelope))) {
		n.dropped.Add(1)
		return
	}
	n.cfg.Deliver(int(binary.BigEndian.Uint16(envelope)), slices.Clone(envelope[2:]))
}

// delegate is the network as memberlist calls it.
type delegate Network

func (d *delegate) NotifyMsg(envelope []byte) { (*Network)(d).receive(envelope) }

// Broadcasts and push/pull pick random members and so ignore the topology:
// nothing of the chain rides on them.

func (*delegate) NotifyUpdate(*memberlist.Node) {}

func (*delegate) NodeMeta(int) []byte { return nil }

func (*delegate) GetBroadcasts(int, int) [][]byte { return nil }

func (*delegate) LocalState(bool) []byte { return nil }

func (*delegate) MergeRemoteState([]byte, bool) {}
