//go:build !linux

package gossip

import "net"

// overflows is unknown here: only Linux counts drops by socket.
func overflows(*net.UDPConn) (drops uint32, ok bool) { return 0, false }
