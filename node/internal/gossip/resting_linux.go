package gossip

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// busyBytes is how much may come between two rests. Beyond it the socket is read
// on, since a second rest might overflow the smallest buffer that kernels give.
const busyBytes = 96 << 10

// A resting socket, once it has been emptied, is left alone for a while. In a
// crowd, waking a process costs more than the packet that woke it, and signatures
// are half the price in a batch. A packet after a silence is still read at once.
//
// The runtime's poller would wake the process for every packet, read or not. So
// it does not get the socket, but a bell: an epoll set that rings once when armed.
// A timer of the kernel rings it too, since one of the runtime wakes two threads.
type resting struct {
	rest  func() time.Duration
	taken int // bytes since the socket was last found empty

	mu        sync.RWMutex // against Close
	fd, timer int          // -1 once closed
	bell      *os.File
	ringer    syscall.RawConn
}

// newResting takes the place of an IPv4 socket, and closes it if it succeeds.
func newResting(conn *net.UDPConn, rest func() time.Duration) (*resting, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	s := &resting{rest: rest, timer: -1}
	if failed := raw.Control(func(fd uintptr) { s.fd, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) }); failed != nil || err != nil {
		return nil, errors.Join(failed, err)
	}
	if err := s.hangBell(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	_ = conn.Close() // the copy stays open
	return s, nil
}

func (s *resting) hangBell() error {
	if family, err := unix.GetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_DOMAIN); err != nil || family != unix.AF_INET {
		return errors.Join(err, unix.EAFNOSUPPORT)
	}
	timer, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC)
	if err != nil {
		return err
	}
	s.timer = timer
	set, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return err
	}
	unarmed := &unix.EpollEvent{Events: unix.EPOLLONESHOT}
	err = errors.Join(unix.SetNonblock(set, true), unix.EpollCtl(set, unix.EPOLL_CTL_ADD, s.fd, unarmed), unix.EpollCtl(set, unix.EPOLL_CTL_ADD, timer, unarmed))
	if s.bell = os.NewFile(uintptr(set), "bell"); err != nil {
		return err
	}
	if s.ringer, err = s.bell.SyscallConn(); err != nil {
		return err
	}
	return s.bell.SetReadDeadline(time.Time{}) // it fails if the poller did not take the bell
}

func (s *resting) ReadFromUDPAddrPort(packet []byte) (int, netip.AddrPort, error) {
	for {
		var from unix.RawSockaddrInet4
		n, err := s.receive(packet, &from)
		if !errors.Is(err, unix.EAGAIN) {
			s.taken += n
			port := binary.BigEndian.Uint16(binary.NativeEndian.AppendUint16(nil, from.Port))
			return n, netip.AddrPortFrom(netip.AddrFrom4(from.Addr), port), err
		}
		if s.wait(0 < s.taken && s.taken < busyBytes) != nil {
			return 0, netip.AddrPort{}, net.ErrClosed
		}
		s.taken = 0
	}
}

// wait returns after a rest, or else with the next packet. The calls here and
// below cannot block. Made in the usual way, they would wake the runtime's monitor.
func (s *resting) wait(rest bool) error {
	armed := false
	return s.ringer.Read(func(set uintptr) bool {
		s.mu.RLock()
		defer s.mu.RUnlock()
		event := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLONESHOT}
		if source := s.fd; !armed {
			if armed = true; rest {
				source = s.timer
				after := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(s.rest()))}
				_, _, _ = unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, uintptr(source), 0, uintptr(unsafe.Pointer(&after)), 0, 0, 0)
			}
			// If the source is ready by now, this rings.
			_, _, failed := unix.RawSyscall6(unix.SYS_EPOLL_CTL, set, unix.EPOLL_CTL_MOD, uintptr(source), uintptr(unsafe.Pointer(&event)), 0, 0)
			return failed != 0
		}
		rings, _, _ := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, set, uintptr(unsafe.Pointer(&event)), 1, 0, 0, 0)
		return rings != 0
	})
}

func (s *resting) receive(packet []byte, from *unix.RawSockaddrInet4) (int, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	size := uint32(unix.SizeofSockaddrInet4)
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(s.fd), uintptr(unsafe.Pointer(unsafe.SliceData(packet))), uintptr(len(packet)),
		unix.MSG_DONTWAIT, uintptr(unsafe.Pointer(from)), uintptr(unsafe.Pointer(&size)))
	return outcome(n, errno)
}

// WriteToUDPAddrPort waits for room, which loopback never lacks, for up to a second.
func (s *resting) WriteToUDPAddrPort(packet []byte, to netip.AddrPort) (int, error) {
	if !to.Addr().Is4() {
		return 0, unix.EAFNOSUPPORT
	}
	address := unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: to.Addr().As4(), Port: binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, to.Port()))}
	s.mu.RLock()
	defer s.mu.RUnlock()
	for {
		n, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd), uintptr(unsafe.Pointer(unsafe.SliceData(packet))), uintptr(len(packet)),
			unix.MSG_DONTWAIT, uintptr(unsafe.Pointer(&address)), unix.SizeofSockaddrInet4)
		if errno != unix.EAGAIN {
			return outcome(n, errno)
		}
		if ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLOUT}}, 1000); ready == 0 {
			return 0, errno
		}
	}
}

func outcome(n uintptr, errno unix.Errno) (int, error) {
	switch errno {
	case 0:
		return int(n), nil
	case unix.EBADF:
		return 0, net.ErrClosed
	}
	return 0, errno
}

func (s *resting) rests() time.Duration { return s.rest() }

func (s *resting) overflows() (uint32, bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return overflows(uintptr(s.fd))
}

func (s *resting) Close() error {
	s.mu.Lock()
	err := errors.Join(unix.Close(s.fd), unix.Close(s.timer))
	s.fd, s.timer = -1, -1
	s.mu.Unlock()
	if s.bell == nil {
		return err
	}
	return errors.Join(err, s.bell.Close())
}
