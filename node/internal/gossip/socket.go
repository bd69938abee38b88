package gossip

import (
	"net"
	"net/netip"
	"time"
)

// A socket carries a node's packets. One goroutine reads it, and any may write.
type socket interface {
	ReadFromUDPAddrPort(packet []byte) (int, netip.AddrPort, error)
	WriteToUDPAddrPort(packet []byte, to netip.AddrPort) (int, error)
	Close() error
	// overflows returns how many packets the kernel has dropped in the socket's whole life.
	overflows() (drops uint32, ok bool)
	// rests returns how long a packet may wait to be read.
	rests() time.Duration
}

// An eager socket is read as soon as a packet comes.
type eager struct{ *net.UDPConn }

func (eager) rests() time.Duration { return 0 }
