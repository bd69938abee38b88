package kube

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"time"
)

// tunnel opens a port on this loopback that leads to a node's API on its pod's,
// until the context ends.
func (p *pod) tunnel(ctx context.Context, node int) (netip.AddrPort, error) {
	l, err := net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		return netip.AddrPort{}, err
	}
	context.AfterFunc(ctx, func() { l.Close() })
	go serveEach(ctx, l, func(conn net.Conn) {
		if w, _, err := p.dial(ctx, hello{Again: true, Through: &node}); err == nil {
			splice(conn, w.Conn)
		}
	})
	return netip.ParseAddrPort(l.Addr().String())
}

// serveEach serves connections until the listener is closed. Each is closed when it has been served, or the context ends.
func serveEach(ctx context.Context, l net.Listener, serve func(net.Conn)) {
	for {
		conn, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(beat) // it is out of descriptors
			continue
		}
		go func() {
			defer conn.Close()
			defer context.AfterFunc(ctx, func() { conn.Close() })()
			serve(conn)
		}()
	}
}
