package api

import (
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// pipes is a listener without sockets, so that synctest controls its time.
type pipes chan net.Conn

func (p pipes) Accept() (net.Conn, error) {
	if c, ok := <-p; ok {
		return c, nil
	}
	return nil, net.ErrClosed
}

func (p pipes) Close() error { close(p); return nil }

func (pipes) Addr() net.Addr { return new(net.TCPAddr) }

func (p pipes) send(text string) net.Conn {
	client, server := net.Pipe()
	p <- server
	_, _ = io.WriteString(client, text) // a closed connection shows when it is read
	return client
}

func servePipes(t *testing.T) (*testNode, pipes) {
	n, p := newNode(t), make(pipes)
	go func() {
		if err := n.server.Serve(p); err != nil {
			t.Error(err)
		}
	}()
	t.Cleanup(func() { n.server.Close() })
	return n, p
}

func readAll(c net.Conn) string { return string(must(io.ReadAll(c))) }

func TestSlowRequestsCannotKeepTheConnections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const request = "GET /healthz HTTP/1.0\r\nHost: localhost\r\n\r\n"
		_, p := servePipes(t)
		slow := p.send("POST /v1/operations HTTP/1.0\r\nHost: localhost\r\nAuthorization: Bearer " + testToken + "\r\nContent-Length: 9\r\n\r\n{")
		for range maxConnections - 1 {
			p.send("GET /healthz HTTP/1.0\r\n")
		}
		if text := readAll(p.send(request)); text != "" {
			t.Errorf("past the limit: %q", text)
		}
		start := time.Now()
		if text := readAll(slow); !strings.Contains(text, "408 Request Timeout") || time.Since(start) > readTime+time.Second {
			t.Errorf("after %v: %q", time.Since(start), text)
		}
		time.Sleep(time.Second)
		if text := readAll(p.send(request)); !strings.Contains(text, `{"ok":true}`) {
			t.Errorf("afterwards: %q", text)
		}
	})
}

func TestWaitsAndStreamsOutliveTheReadTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, p := servePipes(t)
		start := time.Now()
		text := readAll(p.send("GET /v1/operations/" + n.payment(30).ID.String() + "?wait=1m HTTP/1.0\r\nHost: localhost\r\n\r\n"))
		if !strings.Contains(text, "does not know") || time.Since(start) < maxWait {
			t.Errorf("after %v: %q", time.Since(start), text)
		}

		stream := p.send("GET /v1/events HTTP/1.0\r\nHost: localhost\r\n\r\n")
		for time.Since(start) < 10*time.Minute {
			must(stream.Read(make([]byte, 1024)))
		}
		time.Sleep(heartbeat + writeTime + time.Second)
		if _, err := stream.Read(make([]byte, 1024)); !errors.Is(err, io.EOF) {
			t.Errorf("a reader that stopped is still connected: %v", err)
		}
	})
}
