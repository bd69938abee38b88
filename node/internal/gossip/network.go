// Package gossip connects a node to its devnet through memberlist, which
// detects failures and carries, encrypted, every message between nodes.
package gossip

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/memberlist"

	"github.com/cliquenet/cliquenet/node/chain"
)

// maxPacket is the largest message that goes as a packet and not on a stream.
// With its framing it stays under macOS's default limit of 9216 bytes.
const (
	maxPacket  = 8 << 10
	readBuffer = 2 * maxPacket
)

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
	Period     time.Duration // of the protocol
	RelayDelay time.Duration // for which votes wait at each hop
	Label      string
	Key        []byte
	UDP        *net.UDPConn // the network closes both sockets
	TCP        net.Listener
	Shaper     Shaper // nil for perfect links
	Log        hclog.Logger
	// Deliver gets each message from a neighbour, and must neither keep it nor
	// block. Packets come in the order in which they left the link, and so do streams.
	Deliver func(from int, message []byte)
}

// A Network is a node's membership of a devnet.
type Network struct {
	Counters
	cfg       Config
	roster    atomic.Pointer[roster]
	nodes     []memberlist.Node
	index     map[string]int
	transport *transport
	contacts  []contact
	returned  atomic.Bool // a member has come back since the last round
	stop      chan struct{}
	running   sync.WaitGroup
}

// Start begins to listen. The node knows no other member until Meet, or until
// it looks for its neighbours by itself a moment later.
func Start(cfg Config) (*Network, error) {
	n := &Network{cfg: cfg, index: map[string]int{}, contacts: make([]contact, len(cfg.Peers)), stop: make(chan struct{})}
	for i, p := range cfg.Peers {
		n.index[p.Name] = i
		n.nodes = append(n.nodes, memberlist.Node{Name: p.Name, Addr: p.Address.Addr().AsSlice(), Port: p.Address.Port()})
	}
	t, err := newTransport(n)
	if err != nil {
		return nil, fmt.Errorf("starting memberlist: %w", errors.Join(err, cfg.UDP.Close(), cfg.TCP.Close()))
	}
	n.transport = t

	r, err := n.newRoster(n.timing())
	if err != nil {
		return nil, fmt.Errorf("starting memberlist: %w", errors.Join(err, t.close()))
	}
	n.roster.Store(r)
	t.running.Go(t.readPackets)
	t.running.Go(t.accept)
	n.running.Go(n.watch)
	return n, nil
}

// Close leaves without a word, as a crash would.
func (n *Network) Close() error {
	close(n.stop)
	err := n.transport.close()
	n.running.Wait()
	return errors.Join(err, n.list().Shutdown())
}

// Relay sends a message to some neighbours, in parts where a link tells kinds apart.
func (n *Network) Relay(to []int, m *chain.Message) {
	whole := make([]int, 0, len(to))
	for _, i := range to {
		parts := n.transport.shaper.Split(i, m)
		if parts == nil {
			whole = append(whole, i)
			continue
		}
		for _, lane := range slices.Sorted(maps.Keys(parts)) {
			n.Send([]int{i}, lane, parts[lane].Append(n.Envelope()))
		}
	}
	if len(whole) > 0 {
		for _, part := range n.packets(m) {
			n.Send(whole, 0, part.Append(n.Envelope()))
		}
	}
}

// packets divides a bundle if that keeps it off a stream. Bundles grow when a
// crowd is late, and a stream costs several packets' time.
func (n *Network) packets(m *chain.Message) []*chain.Message {
	const mostParts = 8
	large := func(m *chain.Message) bool { return len(n.Envelope())+m.Size() > n.transport.packetLimit }
	if !large(m) || n.Rest() == 0 {
		return []*chain.Message{m}
	}
	var parts []*chain.Message // in the order in which the machine reads a message
	for i := range m.Certificates {
		parts = append(parts, &chain.Message{Certificates: m.Certificates[i : i+1]})
	}
	for i := range m.Blocks {
		parts = append(parts, &chain.Message{Blocks: m.Blocks[i : i+1]})
	}
	rest := *m
	rest.Certificates, rest.Blocks = nil, nil
	if parts = append(parts, &rest); len(parts) > mostParts || slices.ContainsFunc(parts, large) {
		return []*chain.Message{m}
	}
	return slices.DeleteFunc(parts, (*chain.Message).Empty)
}

// Envelope returns an empty message from this node, for the payload to be
// appended to. Memberlist does not tell the receiver who sent a message.
func (n *Network) Envelope() []byte { return binary.BigEndian.AppendUint16(nil, uint16(n.cfg.Self)) }

// Send sends an envelope to some neighbours. It does not block, and does not promise delivery.
func (n *Network) Send(to []int, lane uint8, envelope []byte) {
	send := n.list().SendBestEffort
	if len(envelope) > n.transport.packetLimit {
		send = n.list().SendReliable
	}
	first := &n.nodes[to[0]]
	n.Sent.Add(uint64(len(to)))
	if send(&memberlist.Node{Name: route{lane, to}.name(), Addr: first.Addr, Port: first.Port}, envelope) != nil {
		n.dropped.Add(uint64(len(to)))
	}
}

// Rest returns how long a message may have waited before it is delivered.
func (n *Network) Rest() time.Duration { return n.transport.socket.rests() }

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
	n.cfg.Deliver(int(binary.BigEndian.Uint16(envelope)), envelope[2:])
}
