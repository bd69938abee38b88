package local

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// sockets are one node's. The supervisor keeps them for the life of the
// devnet, so no port is ever released and bound again.
type sockets struct {
	udp, tcp, api   *os.File
	gossip, apiAddr netip.AddrPort
	stopRefusing    func()
}

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

func bindSockets(gossip netip.Addr, apiPort int) (s *sockets, err error) {
	s = new(sockets)
	// The kernel picks the TCP port; UDP may be taken on the same number.
	for tries := 0; s.udp == nil; tries++ {
		if s.tcp, s.gossip, err = listen(gossip, 0); err != nil {
			return nil, err
		}
		var udp *net.UDPConn
		if udp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(s.gossip)); err == nil {
			s.udp, err = keep(udp)
		}
		if err != nil {
			if s.tcp.Close(); tries == 100 || !errors.Is(err, syscall.EADDRINUSE) {
				return nil, err
			}
		}
	}
	if s.api, s.apiAddr, err = listen(loopback, apiPort); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func listen(on netip.Addr, port int) (*os.File, netip.AddrPort, error) {
	l, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(on, uint16(port))))
	if err != nil {
		return nil, netip.AddrPort{}, err
	}
	addr := netip.AddrPortFrom(on, uint16(l.Addr().(*net.TCPAddr).Port))
	file, err := keep(l)
	return file, addr, err
}

type socket interface {
	syscall.Conn
	Close() error
}

// keep trades a socket for a blocking copy of its descriptor. Go would poll a
// non-blocking one, and wake the supervisor for each packet that a node gets.
func keep(s socket) (file *os.File, err error) {
	defer s.Close()
	raw, err := s.SyscallConn()
	if err != nil {
		return nil, err
	}
	var fd int
	if errControl := raw.Control(func(original uintptr) { fd, err = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0) }); errControl != nil {
		return nil, errControl
	}
	if err == nil {
		err = unix.SetNonblock(fd, false)
	}
	if err != nil {
		return nil, fmt.Errorf("keeping a socket: %w", err)
	}
	return os.NewFile(uintptr(fd), "socket"), nil
}

// refuse makes the node look dead while it has no process: connections are
// closed and packets discarded, where the kernel would queue them for its next life.
func (s *sockets) refuse() {
	if s.stopRefusing != nil {
		return
	}
	var running sync.WaitGroup
	var open []interface{ Close() error }
	for _, file := range []*os.File{s.tcp, s.api} {
		if l, err := net.FileListener(file); err == nil {
			open = append(open, l)
			running.Go(func() {
				for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
					conn.Close()
				}
			})
		}
	}
	if packets, err := net.FilePacketConn(s.udp); err == nil {
		open = append(open, packets)
		running.Go(func() {
			for buf, err := make([]byte, 1), error(nil); !errors.Is(err, net.ErrClosed); {
				_, _, err = packets.ReadFrom(buf)
			}
		})
	}
	s.stopRefusing = func() {
		for _, c := range open {
			c.Close()
		}
		running.Wait()
	}
}

// accept ends refuse.
func (s *sockets) accept() {
	if s.stopRefusing != nil {
		s.stopRefusing()
		s.stopRefusing = nil
	}
}

func (s *sockets) close() {
	s.accept()
	for _, file := range []*os.File{s.udp, s.tcp, s.api} {
		if file != nil {
			file.Close()
		}
	}
}
