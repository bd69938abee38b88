//go:build !linux

package gossip

import (
	"net"
	"net/netip"
	"time"
)

func packetLimit(netip.Addr) int { return maxPacket }

func newSocket(conn *net.UDPConn, _ func() time.Duration) socket { return eager{conn} }

func (eager) overflows() (uint32, bool) { return 0, false }
