package gossip

import (
	"context"
	"encoding/binary"
	"math"
	"net"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/topology"
)

// The two ways in which a message travels.
var sizes = map[string]int{"packet": 200, "stream": readBuffer + 200}

type arrival struct {
	number int
	at     time.Time
}

// An end is one of a few networks on loopback, with a shaper of its own.
type end struct {
	*Network
	t      *testing.T
	shaper *link.Shaper
	mu     sync.Mutex
	got    []arrival
	log    strings.Builder
}

func bind(t *testing.T) (*net.UDPConn, net.Listener) {
	for {
		tcp, err := net.Listen("tcp4", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		if udp, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(tcp.Addr().(*net.TCPAddr).AddrPort())); err == nil {
			return udp, tcp
		}
		tcp.Close()
	}
}

func pair(t *testing.T, changes ...func(*Config)) (a, b *end) {
	ends := mesh(t, 2, changes...)
	return ends[0], ends[1]
}

func mesh(t *testing.T, nodes int, changes ...func(*Config)) []*end {
	t.Parallel()
	ends, peers := make([]*end, nodes), make([]Peer, nodes)
	configs := make([]Config, nodes)
	for i := range ends {
		e := &end{t: t, shaper: link.NewShaper(1, i)}
		configs[i] = Config{
			Self: i, Peers: peers, Label: "test", Key: make([]byte, 16),
			Shaper: e.shaper, Log: hclog.New(&hclog.LoggerOptions{Output: &e.log, Mutex: &e.mu}),
			Deliver: func(_ int, message []byte) {
				e.mu.Lock()
				defer e.mu.Unlock()
				e.got = append(e.got, arrival{int(binary.BigEndian.Uint32(message)), time.Now()})
			},
		}
		for other := range nodes {
			if other != i {
				configs[i].Neighbours = append(configs[i].Neighbours, other)
			}
		}
		for _, change := range changes {
			change(&configs[i])
		}
		configs[i].UDP, configs[i].TCP = bind(t)
		ends[i], peers[i] = e, Peer{string(rune('a' + i)), configs[i].UDP.LocalAddr().(*net.UDPAddr).AddrPort()}
	}
	for i, e := range ends {
		var err error
		if e.Network, err = Start(configs[i]); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { e.Close() })
	}
	return ends
}

func (e *end) shape(l topology.Link) {
	e.shaper.Set(link.Settings{Out: map[int]topology.Link{1 - e.cfg.Self: l}})
}

func (e *end) send(number, size int) {
	e.Send(e.cfg.Neighbours, 0, append(binary.BigEndian.AppendUint32(e.Envelope(), uint32(number)), make([]byte, size-6)...))
}

// await returns the arrivals once they satisfy a condition.
func (e *end) await(holds func([]arrival) bool) []arrival {
	e.t.Helper()
	deadline := time.Now().Add(30 * time.Second)
	for tick := time.Tick(time.Millisecond); time.Now().Before(deadline); <-tick {
		e.mu.Lock()
		got := slices.Clone(e.got)
		e.mu.Unlock()
		if holds(got) {
			return got
		}
	}
	e.t.Fatal("still waiting after 30 s")
	return nil
}

func atLeast(n int) func([]arrival) bool { return func(got []arrival) bool { return len(got) >= n } }

func has(number int) func([]arrival) bool {
	return func(got []arrival) bool {
		return slices.ContainsFunc(got, func(a arrival) bool { return a.number == number })
	}
}

func eachSize(t *testing.T, test func(t *testing.T, a, b *end, size int)) {
	t.Parallel()
	for name, size := range sizes {
		t.Run(name, func(t *testing.T) {
			a, b := pair(t)
			test(t, a, b, size)
		})
	}
}

func within(t *testing.T, what string, got, want float64) {
	t.Helper()
	if math.Abs(got-want) > want/10 {
		t.Errorf("%s is %.4g, want %.4g within 10%%", what, got, want)
	}
}

// A busy machine only ever adds to a delay, so the least one shows the link's.
func TestDelayAndJitter(t *testing.T) {
	eachSize(t, func(t *testing.T, a, b *end, size int) {
		sent := 0
		delays := func(l topology.Link, rounds, each int) (seconds []float64) {
			a.shape(l)
			for range rounds {
				began := time.Now()
				for range each {
					a.send(0, size)
				}
				for _, got := range b.await(atLeast(sent + each))[sent:] {
					seconds = append(seconds, got.at.Sub(began).Seconds())
				}
				sent += each
			}
			return seconds
		}
		within(t, "the delay", slices.Min(delays(topology.Link{Delay: 200 * time.Millisecond}, 5, 1)), 0.2)
		jittered := delays(topology.Link{Delay: 400 * time.Millisecond, Jitter: 300 * time.Millisecond}, 2, 30)
		if least, most := slices.Min(jittered), slices.Max(jittered); least < 0.1 || least > 0.3 || most < 0.6 {
			t.Errorf("400 ± 300 ms gave %.3f to %.3f s", least, most)
		}
	})
}

func TestChances(t *testing.T) {
	const messages = 2000
	for name, c := range map[string]struct {
		link topology.Link
		want float64 // the change in the number of arrivals, per message
	}{
		"loss": {topology.Link{Loss: 0.4}, -0.4}, "corrupt": {topology.Link{Corrupt: 0.4}, -0.4}, "duplicate": {topology.Link{Duplicate: 0.4}, 0.4},
	} {
		t.Run(name, func(t *testing.T) {
			eachSize(t, func(t *testing.T, a, b *end, size int) {
				// In rounds that end with a marker, so that no socket's buffer overflows.
				for round := 1; round <= messages/20; round++ {
					a.shape(c.link)
					for range 20 {
						a.send(0, size)
					}
					a.shape(topology.Link{Delay: time.Nanosecond})
					a.send(round, size)
					b.await(has(round))
				}
				got := slices.DeleteFunc(b.await(atLeast(0)), func(a arrival) bool { return a.number != 0 })
				within(t, "the effect", (float64(len(got))/messages-1)/c.want, 1)
			})
		})
	}
}

func TestReorder(t *testing.T) {
	eachSize(t, func(t *testing.T, a, b *end, size int) {
		a.shape(topology.Link{Delay: 200 * time.Millisecond, Reorder: 0.5})
		began := time.Now()
		for i := range 40 {
			a.send(i, size)
		}
		got := b.await(atLeast(40))
		if inOrder(got) || got[39].at.Sub(began) < 400*time.Millisecond {
			t.Error("no message was held back")
		}
	})
}

func TestBandwidthCapsPacketsAndStreamsTogether(t *testing.T) {
	a, b := pair(t)
	a.shape(topology.Link{Bandwidth: 2_000_000})
	began := time.Now()
	for range 50 {
		a.send(0, 3000)
		a.send(0, 17_000)
	}
	within(t, "the bits per second", 8e6/b.await(atLeast(100))[99].at.Sub(began).Seconds(), 2e6)
}

func TestACutBlocksOneDirection(t *testing.T) {
	eachSize(t, func(t *testing.T, a, b *end, size int) {
		a.send(1, size)
		b.await(has(1)) // so the connection is an old one
		a.shape(topology.Link{Delay: 300 * time.Millisecond})
		a.send(2, size) // and this is in flight
		a.shape(topology.Link{Cut: true})
		a.send(3, size)
		b.shape(topology.Link{Delay: 600 * time.Millisecond})
		b.send(4, size)
		a.await(has(4))
		a.shape(topology.Link{Delay: 300 * time.Millisecond})
		a.send(5, size)
		if got := b.await(has(5)); len(got) != 2 {
			t.Errorf("across the cut: %v", got)
		}
	})
}

func TestTwoDevnetsDoNotMix(t *testing.T) {
	a, b := pair(t, func(c *Config) { c.Label = []string{"this", "that"}[c.Self] })
	for _, size := range sizes {
		a.send(1, size)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if err := a.Meet(ctx, 1, []int{1}); err == nil || len(b.await(atLeast(0))) > 0 {
		t.Errorf("Meet returned %v, and %d messages arrived", err, len(b.await(atLeast(0))))
	}
}

func TestAnOversizedFrameEndsItsConnectionOnly(t *testing.T) {
	a, b := pair(t)
	conn, err := net.Dial("tcp", b.cfg.Peers[1].Address.String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if _, err := conn.Write([]byte("test\x00\x00\xff\xff\xff\xff\x00\x00\x00\x00\x00")); err != nil {
		t.Fatal(err)
	}
	if n, err := conn.Read(make([]byte, 1)); err == nil {
		t.Errorf("read %d bytes, want the connection closed", n)
	}
	a.send(1, sizes["stream"])
	b.await(has(1))
}

func inOrder(got []arrival) bool {
	return slices.IsSortedFunc(got, func(a, b arrival) int { return a.number - b.number })
}

func TestBurstsArriveInOrder(t *testing.T) {
	eachSize(t, func(t *testing.T, a, b *end, size int) {
		const burst = 100 // fits the smallest socket buffer
		for i := range 10 * burst {
			if a.send(i, size); (i+1)%burst == 0 && !inOrder(b.await(atLeast(i+1))) {
				t.Fatalf("the burst up to %d is out of order", i)
			}
		}
	})
}

func TestWhatAStalledNodeLosesIsCounted(t *testing.T) {
	eachSize(t, func(t *testing.T, a, b *end, size int) {
		if size <= maxPacket && runtime.GOOS != "linux" {
			t.Skip("only Linux counts a socket's drops")
		}
		size = max(size, maxPacket)
		const sent = 3000 // more than any buffer holds
		b.mu.Lock()       // Deliver waits for it
		for i := range sent {
			a.send(i, size)
		}
		b.mu.Unlock()
		// Membership's own messages may be among the dropped.
		got := b.await(func(got []arrival) bool { return len(got)+int(a.Dropped()+b.Dropped()) >= sent })
		if dropped := int(a.Dropped() + b.Dropped()); dropped == 0 || len(got)+dropped > sent+50 || !inOrder(got) {
			t.Errorf("of %d, %d arrived and %d were dropped; in order: %v", sent, len(got), dropped, inOrder(got))
		}
	})
}

func TestADamagedMessageIsCounted(t *testing.T) {
	eachSize(t, func(t *testing.T, a, b *end, size int) {
		a.shape(topology.Link{Corrupt: 1})
		for range 50 {
			a.send(0, size)
		}
		if got := b.await(func([]arrival) bool { return b.Dropped() >= 50 }); len(got) > 0 {
			t.Errorf("%d damaged messages arrived", len(got))
		}
	})
}

func TestADevnetWithoutAKey(t *testing.T) {
	a, b := pair(t, func(c *Config) { c.Key = nil })
	meet(a, b)
	for _, size := range sizes {
		a.send(size, size)
		b.await(has(size))
	}
}
