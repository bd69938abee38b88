package wire

import (
	"errors"
	"fmt"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// tapSize is what a node may send before the switch has read it. It is more
	// than a TCP stream has in flight, so that a perfect link loses nothing.
	tapSize = 8 << 20
	// A ring has a slot for each frame, and takes all of its memory at once. So
	// its batches are smaller, and the rings of many nodes are shorter.
	slotSize  = 16 << 10
	slotBatch = slotSize - 256
	ringBlock = 64 << 10
	allRings  = 128 << 20
	shortRing = 1 << 20
)

// A tap reads and writes the IPv4 frames of an interface, through a packet socket.
type tap struct {
	socket int
	// On many machines net.core.rmem_max lets a socket hold six large frames,
	// and only root can raise it. There the frames wait in a ring instead.
	ring []byte
	next int // in the ring
}

// ringSize returns the size of each node's ring, or 0 if sockets are deep enough.
func ringSize(nodes int) int {
	if socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err == nil {
		defer func() { _ = unix.Close(socket) }()
		_ = deepen(socket)
		if size, _ := unix.GetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUF); size >= tapSize {
			return 0
		}
	}
	return min(max(allRings/nodes, shortRing), tapSize) / ringBlock * ringBlock
}

// deepen asks for half of tapSize, which the kernel doubles.
func deepen(socket int) error {
	return errors.Join(unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUF, tapSize/2), unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_SNDBUF, tapSize/2))
}

func openTap(index, ring int) (*tap, error) {
	// With a protocol it would hear every interface until it is bound.
	socket, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("opening a packet socket: %w", err)
	}
	t := &tap{socket: socket}
	err = errors.Join(unix.SetsockoptInt(socket, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1), deepen(socket))
	if err == nil && ring > 0 {
		err = errors.Join(
			unix.SetsockoptInt(socket, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2),
			unix.SetsockoptTpacketReq(socket, unix.SOL_PACKET, unix.PACKET_RX_RING, &unix.TpacketReq{
				Block_size: ringBlock, Block_nr: uint32(ring / ringBlock), Frame_size: slotSize, Frame_nr: uint32(ring / slotSize),
			}),
		)
		if err == nil {
			t.ring, err = unix.Mmap(socket, 0, ring, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
		}
	}
	if err == nil {
		// A socket that is bound to one protocol does not hear what it writes.
		err = unix.Bind(socket, &unix.SockaddrLinklayer{Ifindex: index, Protocol: native.Uint16(big.AppendUint16(nil, unix.ETH_P_IP))})
	}
	if err != nil {
		t.close()
		return nil, fmt.Errorf("setting up a packet socket: %w", err)
	}
	return t, nil
}

// read returns the next frame, in buffer, if one is waiting.
func (t *tap) read(buffer []byte) (f frame, ok bool) {
	if t.ring == nil {
		n, err := unix.Read(t.socket, buffer)
		return buffer[:max(n, 0)], err == nil
	}
	slot := t.ring[t.next:][:slotSize]
	header := (*unix.Tpacket2Hdr)(unsafe.Pointer(&slot[0]))
	if atomic.LoadUint32(&header.Status)&unix.TP_STATUS_USER == 0 {
		return nil, false
	}
	if header.Snaplen == header.Len {
		f = append(buffer[:0], slot[header.Mac-ethernetAt:][:ethernetAt+header.Len]...)
	}
	atomic.StoreUint32(&header.Status, unix.TP_STATUS_KERNEL)
	t.next = (t.next + slotSize) % len(t.ring)
	return f, true
}

// write reports whether the frame went out. A nil tap is that of a node that is not plugged in.
func (t *tap) write(f frame) bool {
	if t == nil {
		return false
	}
	_, err := unix.Write(t.socket, f)
	return err == nil
}

// overflowed returns how many frames found no room since it was last called.
func (t *tap) overflowed() int64 {
	stats, err := unix.GetsockoptTpacketStats(t.socket, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err != nil {
		return 0
	}
	return int64(stats.Drops)
}

func (t *tap) close() {
	if t.ring != nil {
		_ = unix.Munmap(t.ring)
	}
	_ = unix.Close(t.socket)
}
