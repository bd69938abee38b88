package gossip

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/cliquenet/cliquenet/node/chain"
)

// A Shaper stands between the transport and the sockets. Everything that
// memberlist sends goes through it as whole messages: packets, the messages of
// streams, and their replies.
type Shaper interface {
	// Split returns the parts of a message by the lanes that they are to take, or
	// nil if it goes whole. What reaches Send is encrypted, and shows no kind.
	Split(to int, m *chain.Message) map[uint8]*chain.Message
	// Send calls deliver for each copy of the message that leaves the link, now
	// or later. It must not block. The lane is 0 unless Split gave another.
	Send(to int, lane uint8, message []byte, deliver func(message []byte))
	// Hears reports whether messages from a node get through.
	Hears(from int) bool
	// RoundTrip returns how long the slowest link that still works may take to answer.
	RoundTrip() time.Duration
}

type perfect struct{}

func (perfect) Split(int, *chain.Message) map[uint8]*chain.Message { return nil }

func (perfect) Send(_ int, _ uint8, message []byte, deliver func([]byte)) { deliver(message) }

func (perfect) Hears(int) bool { return true }

func (perfect) RoundTrip() time.Duration { return 0 }

// Counters count what the transport has carried.
type Counters struct {
	BytesSent, BytesReceived atomic.Uint64
	Sent                     atomic.Uint64 // messages
	dropped                  atomic.Uint64
}

// transport carries memberlist's messages on sockets that it is given.
// Memberlist dials a stream for every message; here its streams are virtual,
// and share one long-lived TCP connection per peer.
type transport struct {
	cfg      *Config
	shaper   Shaper
	counters *Counters
	network  *Network
	seal     *seal
	socket   socket
	byAddr   map[netip.AddrPort]int
	done     chan struct{}
	running  sync.WaitGroup

	packetLimit int

	mu        sync.Mutex
	closed    bool
	trunks    map[int]*trunk
	conns     map[net.Conn]bool
	awaiting  map[streamID]chan []byte
	lastID    uint32
	overflows uint32 // the socket's count, as last seen
}

func newTransport(n *Network) (*transport, error) {
	cfg := &n.cfg
	seal, err := newSeal(cfg.Key, cfg.Label)
	if err != nil {
		return nil, err
	}
	t := &transport{
		cfg: cfg, shaper: cfg.Shaper, counters: &n.Counters, network: n, seal: seal, byAddr: map[netip.AddrPort]int{},
		done:   make(chan struct{}),
		trunks: map[int]*trunk{}, conns: map[net.Conn]bool{}, awaiting: map[streamID]chan []byte{},
	}
	if t.shaper == nil {
		t.shaper = perfect{}
	}
	for i, p := range cfg.Peers {
		t.byAddr[p.Address] = i
	}
	// Best effort: the kernel caps the size, and a lost packet is asked for again.
	_ = cfg.UDP.SetReadBuffer(4 << 20)
	t.socket, t.packetLimit = newSocket(cfg.UDP, t.rest), packetLimit(cfg.Peers[cfg.Self].Address.Addr())
	// The socket may have served earlier processes, whose drops are not this one's.
	t.overflows, _ = t.socket.overflows()
	return t, nil
}

func (t *transport) countOverflows() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if now, ok := t.socket.overflows(); ok {
		t.counters.dropped.Add(uint64(now - t.overflows))
		t.overflows = now
	}
}

// admit counts a message that has been opened, and reports whether it was intact.
func (t *transport) admit(from, size int, plain []byte) bool {
	t.counters.BytesReceived.Add(uint64(size))
	if len(plain) == 0 {
		t.counters.dropped.Add(1)
		return false
	}
	t.network.hear(from)
	return true
}

func (t *transport) peer(address string) (int, error) {
	addr, _ := netip.ParseAddrPort(address)
	i, ok := t.byAddr[addr]
	if !ok {
		return 0, fmt.Errorf("%s is not a node of this devnet", address)
	}
	return i, nil
}

func (t *transport) FinalAdvertiseAddr(string, int) (net.IP, int, error) {
	own := t.cfg.Peers[t.cfg.Self].Address
	return own.Addr().AsSlice(), int(own.Port()), nil
}

// A route is a message's lane and all its receivers. It passes through memberlist
// as the name of one receiver, which memberlist hands to the transport and does
// not send. So a message is encrypted once, however many get it.
type route struct {
	lane uint8
	to   []int
}

// name begins as the name of no node does.
func (r route) name() string {
	name := append(make([]byte, 0, 2+2*len(r.to)), 0, r.lane)
	for _, i := range r.to {
		name = binary.BigEndian.AppendUint16(name, uint16(i))
	}
	return string(name)
}

func (t *transport) route(address memberlist.Address) (route, error) {
	name := []byte(address.Name)
	if len(name) < 4 || name[0] != 0 {
		to, err := t.peer(address.Addr)
		return route{to: []int{to}}, err
	}
	r := route{name[1], make([]int, len(name)/2-1)}
	for i := range r.to {
		r.to[i] = int(binary.BigEndian.Uint16(name[2+2*i:]))
	}
	return r, nil
}

// WriteToAddress reports no error for a packet that is dropped: memberlist would
// take that for its own fault, and never suspect the peer.
func (t *transport) WriteToAddress(packet []byte, address memberlist.Address) (time.Time, error) {
	r, err := t.route(address)
	if err != nil {
		return time.Time{}, err
	}
	for _, to := range r.to {
		t.counters.BytesSent.Add(uint64(len(packet)))
		t.shaper.Send(to, r.lane, packet, func(packet []byte) {
			if _, err := t.socket.WriteToUDPAddrPort(packet, t.cfg.Peers[to].Address); err != nil {
				t.counters.dropped.Add(1)
			}
		})
	}
	return time.Now(), nil
}

func (t *transport) WriteTo(packet []byte, address string) (time.Time, error) {
	return t.WriteToAddress(packet, memberlist.Address{Addr: address})
}

func (t *transport) readPackets() {
	buf := make([]byte, readBuffer)
	for {
		n, addr, err := t.socket.ReadFromUDPAddrPort(buf)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		from, ok := t.byAddr[addr]
		if err != nil || !ok || !t.shaper.Hears(from) {
			continue
		}
		plain := t.seal.openPacket(buf[:n])
		if !t.admit(from, n, plain) {
			continue
		}
		if plain[0] == userMessage {
			t.network.receive(plain[1:])
			continue
		}
		r := t.network.roster.Load()
		select {
		case r.packets <- &memberlist.Packet{Buf: slices.Clone(plain), From: net.UDPAddrFromAddrPort(addr), Timestamp: time.Now()}:
		case <-r.retired:
		case <-t.done:
			return
		}
	}
}

func (t *transport) DialAddressTimeout(address memberlist.Address, timeout time.Duration) (net.Conn, error) {
	r, err := t.route(address)
	if err != nil {
		return nil, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.lastID++
	return &dialled{stream: stream{t, streamID{r.to[0], t.lastID}, r}, timeout: timeout}, nil
}

func (t *transport) DialTimeout(address string, timeout time.Duration) (net.Conn, error) {
	return t.DialAddressTimeout(memberlist.Address{Addr: address}, timeout)
}

func (t *transport) close() error {
	t.countOverflows()
	t.mu.Lock()
	if t.closed {
		t.mu.Unlock()
		return nil
	}
	t.closed = true
	close(t.done)
	for conn := range t.conns {
		conn.Close()
	}
	t.mu.Unlock()
	err := errors.Join(t.socket.Close(), t.cfg.TCP.Close())
	t.running.Wait()
	return err
}
