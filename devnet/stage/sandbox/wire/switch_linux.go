package wire

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/topology"
)

const (
	// turn is how many bytes one port gets before the others, and the frames that are due.
	turn = 16 << 10
	// backlog is all that a tap can hold.
	backlog = tapSize + maxFrame
	// A tap takes at least this much more than a frame's bytes to keep it.
	tapOverhead = 512

	alarmID = -1 // among the nodes' indexes in epoll
)

// A Switch carries packets between nodes. It is safe for concurrent use.
type Switch struct {
	seed   uint64
	ring   int // the size of each tap's, if they have one
	subnet netip.Prefix
	ports  []*port // by node
	nodeAt map[netip.Addr]int
	epoch  time.Time
	// hub is the namespace of the cables' near ends. It has no address, route
	// or listener, so the only way from one cable to another is through the switch.
	hub *os.File
	// The alarm is a timerfd, since Go's own timers can be a millisecond late.
	epoll, alarm int
	stopped      chan struct{}

	mu          sync.Mutex
	closed      bool
	flight      flight
	alarmAt     time.Duration
	in, scratch []byte
}

// A port is where one node is plugged in. A frame's sender is known by its port alone.
type port struct {
	address netip.Addr
	mac     net.HardwareAddr
	tap     *tap    // nil unless it is attached
	lanes   []*lane // by receiver; nil for one that is no neighbour
	tally   link.Tally
}

// A lane is one direction of a link.
type lane struct {
	link.Pipe
	from, to *port
	inFlight int // bytes
}

// New returns a switch for nodes with the given IPv4 addresses. Nothing passes
// until Impose. The caller must be root of the user namespace that owns its
// network namespace.
func New(addresses []netip.Addr, seed uint64) (*Switch, error) {
	s := &Switch{seed: seed, nodeAt: map[netip.Addr]int{}, epoch: time.Now(), stopped: make(chan struct{}), in: make([]byte, maxFrame+1), scratch: make([]byte, maxFrame)}
	for node, a := range addresses {
		if _, taken := s.nodeAt[a]; taken || !a.Is4() {
			return nil, fmt.Errorf("every node needs an IPv4 address of its own, which %s is not", a)
		}
		s.nodeAt[a] = node
		s.ports = append(s.ports, &port{address: a, mac: macOf(a), lanes: make([]*lane, len(addresses))})
	}
	if len(addresses) == 0 {
		return nil, errors.New("a switch needs nodes")
	}
	s.subnet, s.ring = subnetOf(addresses), ringSize(len(addresses))
	var errHub, errEpoll, errAlarm error
	s.hub, errHub = NewNamespace()
	s.epoll, errEpoll = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	s.alarm, errAlarm = unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC)
	err := errors.Join(errHub, errEpoll, errAlarm)
	if err == nil {
		err = s.watch(s.alarm, alarmID, unix.EPOLLIN|unix.EPOLLET)
	}
	if err != nil {
		s.release()
		return nil, err
	}
	go s.run()
	return s, nil
}

func (s *Switch) watch(fd, id int, events uint32) error {
	return unix.EpollCtl(s.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: events, Fd: int32(id)})
}

// Attach gives a node's network namespace its loopback, its address and a cable
// to the switch, and no route to anything else. It is called once for each node.
func (s *Switch) Attach(node int, netns *os.File) error {
	p := s.ports[node]
	t, err := plug(s.hub, netns, node, netip.PrefixFrom(p.address, s.subnet.Bits()), s.ring)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		t.close()
		return net.ErrClosed
	}
	p.tap = t
	return s.watch(t.socket, node, unix.EPOLLIN)
}

// Impose replaces every node's links. Packets in flight keep their delay,
// unless their link is cut when they are due.
func (s *Switch) Impose(all []Links) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// What was sent into a partition must not cross because it was read late.
	s.catchUp()
	for from, links := range all {
		p := s.ports[from]
		was := p.lanes
		p.lanes = make([]*lane, len(was))
		for _, to := range links.Neighbours {
			l := was[to]
			if l == nil {
				l = &lane{Pipe: link.NewPipe(s.seed, from, to), from: p, to: s.ports[to]}
			}
			l.Set(links.Out[to])
			l.Causes = links.Causes[to]
			p.lanes[to] = l
		}
	}
}

// Tally returns what has become of each node's packets.
func (s *Switch) Tally() []link.Tally {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.catchUp()
	all := make([]link.Tally, len(s.ports))
	for node, p := range s.ports {
		if p.tap != nil {
			p.tally.MessagesDropped += p.tap.overflowed()
		}
		all[node] = p.tally.Plus(link.Tally{})
	}
	return all
}

// Close unplugs every node. Tally still answers.
func (s *Switch) Close() {
	s.mu.Lock()
	again := s.closed
	if s.closed = true; !again {
		s.setAlarm(0)
	}
	s.mu.Unlock()
	if <-s.stopped; !again {
		s.release()
	}
}

func (s *Switch) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	// To close a packet socket is to wait some 15 ms for the kernel, so all wait together.
	var closing sync.WaitGroup
	for _, p := range s.ports {
		if p.tap != nil {
			closing.Go(p.tap.close)
			p.tap = nil
		}
	}
	closing.Wait()
	s.flight = flight{}
	_, _, _ = unix.Close(s.epoll), unix.Close(s.alarm), s.hub.Close()
}

func (s *Switch) now() time.Duration { return time.Since(s.epoch) }

func (s *Switch) run() {
	defer close(s.stopped)
	events := make([]unix.EpollEvent, len(s.ports)+1)
	for {
		n, _ := unix.EpollWait(s.epoll, events, -1) // it fails only by a signal
		s.mu.Lock()
		if s.closed {
			s.mu.Unlock()
			return
		}
		for _, e := range events[:max(n, 0)] {
			if e.Fd != alarmID {
				s.read(s.ports[e.Fd], turn)
			}
		}
		s.land()
		s.mu.Unlock()
	}
}

// catchUp deals with everything that has been sent, or is due, by now.
func (s *Switch) catchUp() {
	if s.closed {
		return
	}
	for _, p := range s.ports {
		s.read(p, backlog)
	}
	s.land()
}

// read takes frames from a port, and sends each along the lanes that it is for.
func (s *Switch) read(p *port, budget int) {
	for budget > 0 && p.tap != nil {
		f, ok := p.tap.read(s.in)
		if !ok {
			return
		}
		budget -= len(f) + tapOverhead
		if !f.valid() {
			p.tally.MessagesDropped++
		} else if f.isForAll() {
			for _, l := range p.lanes {
				if l != nil {
					s.send(l, f)
				}
			}
		} else if to, known := s.nodeAt[f.destination()]; known && p.lanes[to] != nil {
			copy(f[ethernetAt:], s.ports[to].mac)
			s.send(p.lanes[to], f)
		} else {
			p.tally.BytesSent += int64(f.size())
			p.tally.MessagesDropped++
		}
	}
}

// send keeps a batch whole where all of its packets would meet the same fate.
func (s *Switch) send(l *lane, f frame) {
	now := s.now()
	if l.Plain() {
		s.shape(l, f, now)
		return
	}
	for packet := range f.packets(s.scratch) {
		s.shape(l, packet, now)
	}
}

func (s *Switch) shape(l *lane, f frame, now time.Duration) {
	tally := &l.from.tally
	tally.BytesSent += int64(f.size())
	// Before the model sees it, or a dropped packet would use up bandwidth.
	if waits := l.Link != (topology.Link{}) && !l.Cut; waits && !s.flight.hasRoom(l, f) {
		tally.MessagesDropped++
		return
	}
	var copies [2]link.Delivery
	for _, d := range l.Send(copies[:0], now, f.size(), tally) {
		if d == (link.Delivery{}) {
			l.deliver(f, false)
			continue
		}
		s.flight.add(&held{due: now + d.After, lane: l, frame: slices.Clone(f), damaged: d.Corrupt})
	}
}

// land delivers the frames that are due, and sets the alarm for the next.
func (s *Switch) land() {
	if len(s.flight.frames) == 0 {
		return
	}
	now := s.now()
	for h := s.flight.take(now); h != nil; h = s.flight.take(now) {
		h.lane.deliver(h.frame, h.damaged)
	}
	if len(s.flight.frames) > 0 && s.flight.frames[0].due != s.alarmAt {
		s.setAlarm(s.flight.frames[0].due)
	}
}

func (s *Switch) setAlarm(at time.Duration) {
	s.alarmAt = at
	wait := max(at-s.now(), 1) // zero would turn it off
	_ = unix.TimerfdSettime(s.alarm, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(wait))}, nil)
}

func (l *lane) deliver(f frame, damaged bool) {
	tally := &l.from.tally
	if damaged {
		// The model has counted it as dropped.
		if f.damage(); !l.Cut {
			l.to.tap.write(f)
		}
	} else if l.Arrives(f.size(), tally) && !l.to.tap.write(f) {
		tally.BytesDelivered -= int64(f.size())
		tally.MessagesDropped++
	}
}
