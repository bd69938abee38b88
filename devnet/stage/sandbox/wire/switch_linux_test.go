package wire

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/fixtures/needs"
	"github.com/cliquenet/cliquenet/topology"
)

const inside = "WIRE_TEST_INSIDE"

// TestMain runs the tests again in namespaces of their own.
func TestMain(m *testing.M) {
	if os.Getenv(inside) == "" {
		cmd := exec.Command("/proc/self/exe", os.Args[1:]...)
		cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), inside+"=1"), os.Stdout, os.Stderr
		cmd.SysProcAttr = &syscall.SysProcAttr{
			Cloneflags:  unix.CLONE_NEWUSER | unix.CLONE_NEWNET,
			UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
			GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
		}
		if _ = cmd.Run(); cmd.ProcessState != nil {
			os.Exit(cmd.ProcessState.ExitCode())
		}
	}
	m.Run()
}

// A lab is a switch whose nodes each have a UDP socket on port 9.
type lab struct {
	*testing.T
	*Switch
	spaces  []*os.File
	sockets []*net.UDPConn
}

func addressOf(node int) netip.Addr { return netip.AddrFrom4([4]byte{10, 7, 0, byte(node + 1)}) }

// inLab runs a test with each kind of tap, whichever this machine would get.
func inLab(t *testing.T, nodes int, test func(*testing.T, *lab)) {
	t.Parallel()
	needs.Namespaces(t)
	t.Run("socket", func(t *testing.T) { test(t, newLab(t, nodes, 0)) })
	t.Run("ring", func(t *testing.T) { test(t, newLab(t, nodes, tapSize)) })
}

func newLab(t *testing.T, nodes, ring int) *lab {
	var err error
	l := &lab{T: t}
	var addresses []netip.Addr
	for node := range nodes {
		addresses = append(addresses, addressOf(node))
	}
	l.Switch, err = New(addresses, 1)
	l.must(err)
	l.ring = ring
	t.Cleanup(l.Close)
	for node := range nodes {
		netns, err := NewNamespace()
		l.must(err)
		t.Cleanup(func() { netns.Close() })
		l.must(l.Attach(node, netns))
		l.must(Within(netns, func() error {
			socket, err := net.ListenUDP("udp4", &net.UDPAddr{Port: 9})
			l.spaces, l.sockets = append(l.spaces, netns), append(l.sockets, socket)
			return err
		}))
		t.Cleanup(func() { l.sockets[node].Close() })
	}
	l.shape(topology.Link{})
	return l
}

func (l *lab) must(err error) {
	l.Helper()
	if err != nil {
		l.Fatal(err)
	}
}

// shape joins node 0 to node 1, and node 1 to the rest, and sets the link from 0 to 1, as fault 7.
func (l *lab) shape(first topology.Link) {
	all := make([]Links, len(l.spaces))
	for node := range all {
		if node != 1 {
			all[node].Neighbours, all[1].Neighbours = []int{1}, append(all[1].Neighbours, node)
		}
	}
	harm := link.Difference(topology.Link{}, first)
	if first.Cut {
		harm = link.Severed
	}
	all[0].Settings = link.Settings{Out: map[int]topology.Link{1: first}, Causes: map[int][]link.Cause{1: {{Fault: 7, Of: harm}}}}
	l.Impose(all)
}

func (l *lab) say(from int, to netip.Addr, text string) {
	l.Helper()
	_, err := l.sockets[from].WriteToUDPAddrPort([]byte(text), netip.AddrPortFrom(to, 9))
	l.must(err)
}

func (l *lab) hear(node int) string {
	l.Helper()
	buffer := make([]byte, 1<<16)
	l.must(l.sockets[node].SetReadDeadline(time.Now().Add(time.Minute)))
	n, err := l.sockets[node].Read(buffer)
	l.must(err)
	return string(buffer[:n])
}

// heard returns all that a node has got, up to a last word from a neighbour on a healed link.
func (l *lab) heard(node, neighbour int) (all []string) {
	l.Helper()
	l.await("the links to empty", func() bool {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.catchUp()
		return l.flight.bytes == 0
	})
	l.shape(topology.Link{})
	l.say(neighbour, addressOf(node), "over")
	for text := l.hear(node); text != "over"; text = l.hear(node) {
		all = append(all, text)
	}
	return all
}

func (l *lab) await(what string, holds func() bool) {
	l.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			l.Fatal("waited in vain for", what)
		}
	}
}

// connect returns the two ends of a TCP connection from node 0 to node 1.
func (l *lab) connect() (client, server *net.TCPConn) {
	var listener *net.TCPListener
	at := net.TCPAddrFromAddrPort(netip.AddrPortFrom(addressOf(1), 80))
	l.must(Within(l.spaces[1], func() (err error) { listener, err = net.ListenTCP("tcp", at); return err }))
	defer listener.Close()
	l.must(Within(l.spaces[0], func() (err error) { client, err = net.DialTCP("tcp", nil, at); return err }))
	server, err := listener.AcceptTCP()
	l.must(errors.Join(err, server.SetDeadline(time.Now().Add(time.Minute))))
	l.Cleanup(func() { client.Close(); server.Close() })
	return client, server
}

func (l *lab) stream(client, server net.Conn, size int) {
	l.Helper()
	sent, got := make([]byte, size), make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	go func() { _, _ = client.Write(sent) }()
	if _, err := io.ReadFull(server, got); err != nil || !bytes.Equal(got, sent) {
		l.Fatal("the stream did not arrive whole:", err)
	}
}

func (l *lab) control(c syscall.Conn, do func(fd int) error) {
	raw, err := c.SyscallConn()
	l.must(err)
	l.must(raw.Control(func(fd uintptr) { l.must(do(int(fd))) }))
}

func TestLossThatBeginsMidStreamHitsSinglePacketsAndIsRetransmitted(t *testing.T) {
	inLab(t, 2, func(t *testing.T, l *lab) {
		client, server := l.connect()
		const size = 4 << 20
		l.stream(client, server, size)
		if sent := l.Tally()[0]; sent.BytesDelivered < size || len(sent.Effects) > 0 {
			t.Fatalf("a perfect link: %+v", sent)
		}
		l.shape(topology.Link{Loss: 0.03})
		l.stream(client, server, size)
		lost := l.Tally()[0].Effects[7]
		if want := int64(size / mtu * 3 / 100); lost < want*2/3 {
			t.Errorf("%d packets were lost, want about %d", lost, want)
		}
		l.control(client, func(fd int) error {
			info, err := unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)
			if err == nil && int64(info.Total_retrans) < lost {
				t.Errorf("%d retransmissions for %d lost packets", info.Total_retrans, lost)
			}
			return err
		})
	})
}

func TestAStreamSurvivesEveryHarm(t *testing.T) {
	inLab(t, 2, func(_ *testing.T, l *lab) {
		client, server := l.connect()
		l.shape(topology.Link{Delay: time.Millisecond, Jitter: time.Millisecond, Loss: 0.01, Duplicate: 0.05, Reorder: 0.01, Corrupt: 0.02, Bandwidth: 1e8})
		l.stream(client, server, 300<<10)
	})
}

func TestDelayAndBandwidthHoldBack(t *testing.T) {
	inLab(t, 2, func(t *testing.T, l *lab) {
		client, server := l.connect()
		l.shape(topology.Link{Delay: 100 * time.Millisecond})
		began := time.Now()
		l.say(0, addressOf(1), "late")
		if l.hear(1); time.Since(began) < 100*time.Millisecond {
			t.Errorf("a delay of 100ms took %s", time.Since(began))
		}
		l.shape(topology.Link{Bandwidth: 8e6})
		began = time.Now()
		if l.stream(client, server, 200e3); time.Since(began) < 200*time.Millisecond {
			t.Errorf("200 kB at 1 MB/s took %s", time.Since(began))
		}
	})
}

func TestEachDatagramMeetsItsOwnFate(t *testing.T) {
	inLab(t, 2, func(t *testing.T, l *lab) {
		// As QUIC sends them: in one write, for the kernel to cut up.
		l.control(l.sockets[0], func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT, 8) })
		const count = 60
		var batch strings.Builder
		for i := range count {
			fmt.Fprintf(&batch, "%8d", i)
		}
		for _, c := range []struct {
			link     topology.Link
			each     int // the datagrams gained by each effect
			shuffles bool
		}{
			{topology.Link{Loss: 0.5}, -1, false},
			{topology.Link{Corrupt: 0.5}, -1, false},
			{topology.Link{Duplicate: 0.5}, 1, false},
			{topology.Link{Reorder: 0.5}, 0, true},
		} {
			before := l.Tally()[0].Effects[7]
			l.shape(c.link)
			l.say(0, addressOf(1), batch.String())
			got := l.heard(1, 0)
			hit := int(l.Tally()[0].Effects[7] - before)
			if hit < count/4 || hit > count*3/4 || len(got) != count+c.each*hit || slices.IsSorted(got) == c.shuffles {
				t.Errorf("%+v: hit %d, and delivered %q", c.link, hit, got)
			}
		}
	})
}

func TestNothingCrossesACut(t *testing.T) {
	inLab(t, 2, func(t *testing.T, l *lab) {
		l.shape(topology.Link{Delay: time.Hour})
		l.say(0, addressOf(1), "in flight")
		l.shape(topology.Link{Cut: true})
		delayed := l.Tally()[0].Effects[7]
		l.mu.Lock()
		l.epoch = l.epoch.Add(-time.Hour)
		l.mu.Unlock()
		for _, to := range []string{"10.7.0.2", "10.7.0.255", "255.255.255.255", "224.0.0.1"} {
			l.say(0, netip.MustParseAddr(to), "to "+to)
		}
		if got := l.heard(1, 0); got != nil {
			t.Errorf("%q crossed", got)
		}
		if sent := l.Tally()[0]; sent.Effects[7]-delayed != 5 || sent.MessagesDropped != 5 {
			t.Errorf("want 5 severed: %+v", sent)
		}
	})
}

func TestOnlyNeighboursAreReached(t *testing.T) {
	inLab(t, 3, func(t *testing.T, l *lab) {
		everyone := []string{"10.7.0.255", "255.255.255.255", "224.0.0.1"}
		for _, to := range append(everyone, "10.7.0.3", "10.7.0.99") {
			l.say(0, netip.MustParseAddr(to), to)
		}
		if got := l.heard(1, 0); !slices.Equal(got, everyone) {
			t.Errorf("the neighbour heard %q", got)
		}
		if got := l.heard(2, 1); got != nil {
			t.Errorf("a node that is no neighbour heard %q", got)
		}
	})
}

func TestANodeHasLoopbackAndNoRouteOut(t *testing.T) {
	inLab(t, 2, func(t *testing.T, l *lab) {
		l.say(0, netip.MustParseAddr("127.0.0.1"), "myself")
		l.hear(0)
		var routes []byte
		var addresses []net.Addr
		l.must(Within(l.spaces[0], func() error {
			far, err := net.InterfaceByName(device)
			if err == nil {
				addresses, _ = far.Addrs()
				routes, err = os.ReadFile("/proc/thread-self/net/route")
			}
			return err
		}))
		if got := fmt.Sprint(addresses); got != "[10.7.0.1/24]" {
			t.Error("its addresses are", got)
		}
		if bytes.Count(routes, []byte(device)) != 3 || bytes.Contains(routes, []byte(device+"\t00000000")) {
			t.Errorf("want routes for the subnet, multicast and broadcast alone:\n%s", routes)
		}
	})
}

func TestWhatIsHeldBackIsBounded(t *testing.T) {
	inLab(t, 2, func(t *testing.T, l *lab) {
		l.shape(topology.Link{Delay: time.Hour})
		big := strings.Repeat("x", 60e3)
		for range (maxOnLink + 4<<20) / len(big) {
			l.say(0, addressOf(1), big)
			l.Tally()
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		if kept := l.flight.bytes; kept < maxOnLink/2 || kept > maxOnLink+overhead || l.ports[0].tally.MessagesDropped == 0 {
			t.Errorf("%d bytes are held: %+v", kept, l.ports[0].tally)
		}
	})
}

func TestABurstThatOverflowsATapIsCounted(t *testing.T) {
	inLab(t, 2, func(t *testing.T, l *lab) {
		l.shape(topology.Link{Cut: true})
		const count = 6000
		func() {
			l.mu.Lock()
			defer l.mu.Unlock()
			for range count {
				l.say(0, addressOf(1), strings.Repeat("x", 1400))
			}
		}()
		if sent := l.Tally()[0]; sent.MessagesDropped != count || sent.Effects[7] >= count {
			t.Errorf("want %d dropped, not all by the cut: %+v", count, sent)
		}
	})
}

func TestNoNodeHasABroadcastAddress(t *testing.T) {
	for last, want := range map[string]string{"10.7.0.254": "10.7.0.0/24", "10.7.0.255": "10.7.0.0/23", "10.7.2.9": "10.7.0.0/22"} {
		if got := subnetOf([]netip.Addr{addressOf(0), netip.MustParseAddr(last)}); got.String() != want {
			t.Errorf("up to %s the subnet is %s, want %s", last, got, want)
		}
	}
}

func TestFloodedLinksLeaveRoomForOthers(t *testing.T) {
	var q flight
	f := make(frame, maxFrame)
	for range 100 {
		flooded := &lane{}
		for q.hasRoom(flooded, f) {
			q.add(&held{lane: flooded, frame: f})
		}
	}
	if q.bytes > maxInFlight || !q.hasRoom(&lane{}, f) {
		t.Errorf("%d bytes are held", q.bytes)
	}
}

func TestAnyValidFrameCanBeCutUp(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	random, scratch, batches := rand.New(source), make([]byte, maxFrame), 0
	for range 20000 {
		f := make(frame, 200)
		_, _ = source.Read(f)
		f[batchKindAt], f[ipAt] = f[batchKindAt]&1, 0x40|f[ipAt]&15
		native.PutUint16(f[segmentSizeAt:], uint16(random.IntN(40)))
		if f = f[:random.IntN(len(f))]; !f.valid() || !f.isBatch() {
			continue
		}
		batches++
		var data []byte
		for p := range f.packets(scratch) {
			if !p.valid() || p.isBatch() || sum(0, p[ipAt:p.tcpAt()]) != 0xffff {
				t.Fatalf("%x gave %x", f, p)
			}
			data = append(data, p[p.dataAt():]...)
		}
		if !bytes.Equal(data, f[f.dataAt():]) {
			t.Fatalf("%x gave the data %x", f, data)
		}
	}
	if batches < 500 {
		t.Errorf("only %d batches were tried", batches)
	}
}
