package sandbox

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// The test program is also a node, and a supervisor to kill.
func TestMain(m *testing.M) {
	switch {
	case len(os.Args) > 1 && os.Args[1] == "count":
		panic(count(os.Args[2:]))
	case len(os.Args) > 1 && os.Args[1] == "supervise":
		panic(supervise(os.Args[2]))
	}
	m.Run()
}

// count is the suite's program. With a peer it counts, and tells the peer. Without, it listens.
func count(peer []string) error {
	var height atomic.Int64
	file := filepath.Join(os.Getenv("CLIQUENET_DIR"), "height")
	text, _ := os.ReadFile(file)
	stored, _ := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
	height.Store(stored)
	udp, err := net.ListenUDP("udp4", &net.UDPAddr{Port: 7000})
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp4", ":80")
	if err != nil {
		return err
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			fmt.Fprintln(conn, height.Load())
			conn.Close()
		}
	}()
	for packet := make([]byte, 32); ; {
		next := height.Load() + 1
		if len(peer) > 0 {
			time.Sleep(50 * time.Millisecond)
			_, _ = udp.WriteToUDP(fmt.Append(nil, next), &net.UDPAddr{IP: net.ParseIP(peer[0]), Port: 7000})
		} else if n, err := udp.Read(packet); err == nil {
			next, _ = strconv.ParseInt(string(packet[:n]), 10, 64)
		}
		if err := os.WriteFile(file, fmt.Append(nil, next), 0o600); err != nil {
			return err
		}
		height.Store(next)
	}
}
