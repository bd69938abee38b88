package gossip

import (
	"bytes"
	"net"
	"os"
	"slices"
	"time"
)

// Memberlist uses a stream for one message, and at most one reply. So a
// virtual stream is one frame each way.

type streamID struct {
	peer   int
	number uint32 // chosen by the side that dials
}

// stream has the parts of net.Conn that both ends share. Neither end ever
// blocks on a socket, so deadlines have nothing to do.
type stream struct {
	t     *transport
	id    streamID
	route route
}

func (s *stream) LocalAddr() net.Addr { return s.t.cfg.TCP.Addr() }

func (s *stream) RemoteAddr() net.Addr {
	return net.TCPAddrFromAddrPort(s.t.cfg.Peers[s.id.peer].Address)
}

func (*stream) SetDeadline(time.Time) error { return nil }

func (*stream) SetReadDeadline(time.Time) error { return nil }

func (*stream) SetWriteDeadline(time.Time) error { return nil }

func (s *stream) send(reply bool, message []byte) {
	for _, to := range s.route.to {
		s.t.counters.BytesSent.Add(uint64(frameHeader + len(message)))
		s.t.shaper.Send(to, s.route.lane, message, func(message []byte) {
			s.t.enqueue(to, frame{reply, s.id.number, message})
		})
	}
}

// dialled gathers what is written, and sends it at the first Read or at Close.
type dialled struct {
	stream
	timeout time.Duration
	message []byte
	reply   *bytes.Reader
}

func (d *dialled) Write(b []byte) (int, error) {
	d.message = append(d.message, b...)
	return len(b), nil
}

func (d *dialled) Close() error {
	if message := d.message; message != nil {
		d.message = nil
		d.send(false, message)
	}
	return nil
}

func (d *dialled) Read(b []byte) (int, error) {
	if d.reply == nil {
		replies := make(chan []byte, 1)
		d.t.await(d.id, replies)
		defer d.t.await(d.id, nil)
		d.Close()
		select {
		case reply := <-replies:
			d.reply = bytes.NewReader(reply)
		case <-time.After(d.timeout):
			return 0, os.ErrDeadlineExceeded
		case <-d.t.done:
			return 0, net.ErrClosed
		}
	}
	return d.reply.Read(b)
}

func (t *transport) await(id streamID, replies chan []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if replies == nil {
		delete(t.awaiting, id)
	} else {
		t.awaiting[id] = replies
	}
}

// accepted is a message that has arrived whole.
type accepted struct {
	stream
	*bytes.Reader
	handled chan struct{}
}

func (a *accepted) Write(reply []byte) (int, error) {
	a.send(true, slices.Clone(reply))
	return len(reply), nil
}

func (a *accepted) Close() error {
	close(a.handled)
	return nil
}

// dispatch returns once memberlist has dealt with a frame. It gives each stream
// a goroutine, so two in its hands could pass each other.
func (t *transport) dispatch(from int, f frame) {
	id := streamID{from, f.stream}
	if !f.reply {
		a := &accepted{stream{t, id, route{to: []int{from}}}, bytes.NewReader(f.message), make(chan struct{})}
		for {
			r := t.network.roster.Load()
			select {
			case r.streams <- a:
				<-a.handled
				return
			case <-r.retired:
			case <-t.done:
				return
			}
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	select {
	case t.awaiting[id] <- f.message:
	default: // late, duplicated, or an error in answer to a one-way message
	}
}
