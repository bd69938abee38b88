package gossip

import (
	"net"
	"net/netip"
)

// A socket carries a node's packets. One goroutine reads it, and any may write.
type socket interface {
	ReadFromUDPAddrPort(packet []byte) (int, netip.AddrPort, error)
	WriteToUDPAddrPort(packet []byte, to netip.AddrPort) (int, error)
	Close() error
	// overflows returns how many packets the kernel has dropped in the socket's whole life.
	overflows() (drops uint32, ok bool)
}

// An eager socket is read as soon as a packet comes.
type eager struct{ *net.UDPConn }
