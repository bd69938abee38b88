package gossip

import (
	"net"
	"net/netip"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// packetLimit returns the largest message that goes as a packet. Loopback does
// not fragment, so there it is all that fits the buffer of any build.
func packetLimit(own netip.Addr) int {
	if own.IsLoopback() {
		return readBuffer - 512
	}
	return maxPacket
}

// newSocket returns a socket that rests for so long between reads, if it can.
func newSocket(conn *net.UDPConn, rest func() time.Duration) socket {
	if rest() > 0 {
		if s, err := newResting(conn, rest); err == nil {
			return s
		}
	}
	return eager{conn}
}

func (s eager) overflows() (drops uint32, ok bool) {
	if raw, err := s.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { drops, ok = overflows(fd) }) // it fails once closed
	}
	return drops, ok
}

func overflows(fd uintptr) (drops uint32, ok bool) {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	return info[unix.SK_MEMINFO_DROPS], errno == 0
}
