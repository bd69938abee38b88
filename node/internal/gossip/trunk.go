package gossip

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"os"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

// A trunk is the TCP connection that carries one node's frames to another. It
// opens with the devnet's label and the sender's index. A frame is the length
// of its message, its stream's number, a byte that marks a reply, and the message.
const (
	frameHeader = 4 + 4 + 1
	maxFrame    = chain.MaxMessageSize + 4<<10

	// Bounds on what waits for one peer. A peer that is slow, paused or gone
	// loses messages and holds up nobody.
	maxQueuedFrames = 256
	maxQueuedBytes  = 24 << 20

	ioTimeout   = 5 * time.Second
	idleTimeout = 10 * time.Second
)

type frame struct {
	reply   bool
	stream  uint32
	message []byte
}

type trunk struct {
	frames chan frame
	bytes  int // queued; under the transport's lock
}

func (t *transport) enqueue(to int, f frame) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed {
		return
	}
	tr := t.trunks[to]
	if tr == nil {
		tr = &trunk{frames: make(chan frame, maxQueuedFrames)}
		t.trunks[to] = tr
		t.running.Go(func() { t.pump(to, tr) })
	}
	if len(tr.frames) == maxQueuedFrames || tr.bytes+len(f.message) > maxQueuedBytes {
		t.counters.dropped.Add(1)
		return
	}
	tr.bytes += len(f.message)
	tr.frames <- f
}

// pump writes a trunk's frames until it has been idle for a while. A silent
// neighbour keeps its connection: it may be paused, and would read a second
// one alongside the first.
func (t *transport) pump(to int, tr *trunk) {
	var conn net.Conn
	defer func() { t.drop(conn) }()
	for {
		select {
		case f := <-tr.frames:
			conn = t.write(conn, to, f)
			t.mu.Lock()
			tr.bytes -= len(f.message)
			t.mu.Unlock()
		case <-time.After(idleTimeout):
			t.mu.Lock()
			idle := len(tr.frames) == 0 && (t.network.contacts[to].up.Load() || !t.network.isNeighbour(to))
			if idle {
				delete(t.trunks, to)
			}
			t.mu.Unlock()
			if idle {
				return
			}
		case <-t.done:
			return
		}
	}
}

// write sends a frame, on a new connection if the old one has broken, and
// returns the connection to use next. It waits for a peer that does not read.
func (t *transport) write(conn net.Conn, to int, f frame) net.Conn {
	header := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, uint32(len(f.message))), f.stream)
	if header = append(header, 0); f.reply {
		header[frameHeader-1] = 1
	}
	send := func(buffers net.Buffers) bool {
		if _, err := buffers.WriteTo(conn); err == nil {
			return true
		}
		t.drop(conn)
		return false
	}
	if conn != nil && send(net.Buffers{header, f.message}) {
		return conn
	}
	if conn = t.dial(to); conn != nil && send(net.Buffers{t.preamble(), header, f.message}) {
		return conn
	}
	t.counters.dropped.Add(1)
	return nil
}

func (t *transport) preamble() []byte {
	return binary.BigEndian.AppendUint16([]byte(t.cfg.Label), uint16(t.cfg.Self))
}

func (t *transport) dial(to int) net.Conn {
	conn, err := net.DialTimeout("tcp", t.cfg.Peers[to].Address.String(), time.Second)
	if err != nil {
		t.cfg.Log.Debug("cannot reach a peer", "peer", t.cfg.Peers[to].Name, "error", err)
		return nil
	}
	if !t.track(conn) {
		return nil
	}
	// Nothing comes back on a trunk, so a read returns only when the peer has
	// gone. Closing then keeps the next frame from vanishing into a dead socket.
	t.running.Go(func() {
		_, _ = conn.Read(make([]byte, 1))
		conn.Close()
	})
	return conn
}

// track registers a connection for close, or closes it if there are too many.
func (t *transport) track(conn net.Conn) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed || len(t.conns) >= 4*len(t.cfg.Peers)+16 {
		conn.Close()
		return false
	}
	t.conns[conn] = true
	return true
}

func (t *transport) drop(conn net.Conn) {
	if conn != nil {
		conn.Close()
		t.mu.Lock()
		defer t.mu.Unlock()
		delete(t.conns, conn)
	}
}

func (t *transport) accept() {
	for {
		conn, err := t.cfg.TCP.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			t.cfg.Log.Error("cannot accept a connection", "error", err)
			select {
			case <-time.After(100 * time.Millisecond):
			case <-t.done:
			}
		case t.track(conn):
			t.running.Go(func() {
				defer t.drop(conn)
				t.readTrunk(conn)
			})
		}
	}
}

func (t *transport) readTrunk(conn net.Conn) {
	r := bufio.NewReader(conn)
	// A deadline also passes while this process is paused, with frames waiting.
	// So it takes two to give up.
	read := func(b []byte, within time.Duration) bool {
		for range 2 {
			if conn.SetReadDeadline(time.Now().Add(within)) != nil {
				return false
			}
			n, err := io.ReadFull(r, b)
			if b = b[n:]; !errors.Is(err, os.ErrDeadlineExceeded) {
				return err == nil
			}
		}
		return false
	}
	preamble := t.preamble()
	if !read(preamble, ioTimeout) || string(preamble[:len(t.cfg.Label)]) != t.cfg.Label {
		return
	}
	from := int(binary.BigEndian.Uint16(preamble[len(t.cfg.Label):]))
	for header := make([]byte, frameHeader); from < len(t.cfg.Peers) && read(header, idleTimeout); {
		size := binary.BigEndian.Uint32(header)
		if size > maxFrame {
			t.cfg.Log.Warn("a peer sent a frame over the size limit", "peer", t.cfg.Peers[from].Name, "bytes", size)
			t.counters.dropped.Add(1)
			return
		}
		f := frame{header[frameHeader-1] == 1, binary.BigEndian.Uint32(header[4:]), make([]byte, size)}
		if !read(f.message, ioTimeout) {
			t.counters.dropped.Add(1)
			return
		}
		if !t.shaper.Hears(from) {
			continue
		}
		if f.message = t.seal.openFrame(f.message); t.admit(from, frameHeader+int(size), f.message) {
			t.dispatch(from, f)
		}
	}
}
