package wire

import (
	"encoding/binary"
	"iter"
	"net/netip"

	"golang.org/x/sys/unix"
)

var big, native = binary.BigEndian, binary.NativeEndian

// A frame is what a packet socket reads and writes: a virtio_net_hdr, an
// Ethernet header and an IPv4 packet. The first says which checksum is left
// unfinished, and whether the packet is a batch of up to 64 KiB of TCP segments.
type frame []byte

// Where things are in a frame.
const (
	batchKindAt   = 1
	headerSizeAt  = 2
	segmentSizeAt = 4
	ethernetAt    = 10
	ipAt          = ethernetAt + 14
	ipChecksumAt  = ipAt + 10

	maxFrame = ipAt + 1<<16
)

func (f frame) isBatch() bool { return f[batchKindAt] != unix.VIRTIO_NET_HDR_GSO_NONE }
func (f frame) tcpAt() int    { return ipAt + int(f[ipAt]&15)*4 }
func (f frame) dataAt() int   { return f.tcpAt() + int(f[f.tcpAt()+12]>>4)*4 }
func (f frame) stride() int   { return int(native.Uint16(f[segmentSizeAt:])) }

// size is what counts against a link's bandwidth: the IP packet.
func (f frame) size() int { return len(f) - ipAt }

func (f frame) destination() netip.Addr { return netip.AddrFrom4([4]byte(f[ipAt+16:])) }

// isForAll reports whether it is broadcast or multicast.
func (f frame) isForAll() bool { return f[ethernetAt]&1 != 0 }

// valid reports whether the other methods can read it. A node may write anything.
func (f frame) valid() bool {
	if len(f) < ipAt+20 || len(f) > maxFrame || f[ipAt]>>4 != 4 || f.tcpAt() < ipAt+20 {
		return false
	}
	return !f.isBatch() || f[batchKindAt]&^unix.VIRTIO_NET_HDR_GSO_ECN == unix.VIRTIO_NET_HDR_GSO_TCPV4 &&
		len(f) >= f.tcpAt()+20 && f.dataAt() >= f.tcpAt()+20 && f.dataAt() < len(f) && f.stride() > 0
}

// damage makes the receiver's kernel discard the packet. It spoils the IP
// checksum because the kernel takes an unfinished TCP or UDP one on trust.
func (f frame) damage() { f[ipChecksumAt] ^= 0xff }

// packets yields what a network card would make of the frame. Each is valid
// until the next, as they are built in scratch.
func (f frame) packets(scratch []byte) iter.Seq[frame] {
	return func(yield func(frame) bool) {
		if !f.isBatch() {
			yield(f)
			return
		}
		const fin, psh, cwr = 0x01, 0x08, 0x80
		tcpAt, dataAt, stride := f.tcpAt(), f.dataAt(), f.stride()
		data := f[dataAt:]
		for at := 0; at < len(data); at += stride {
			end := min(at+stride, len(data))
			p := frame(append(append(scratch[:0], f[:dataAt]...), data[at:end]...))
			p[batchKindAt] = unix.VIRTIO_NET_HDR_GSO_NONE
			clear(p[headerSizeAt : segmentSizeAt+2])

			ip, tcp := p[ipAt:tcpAt], p[tcpAt:]
			big.PutUint16(ip[2:], uint16(p.size()))
			big.PutUint16(ip[4:], big.Uint16(ip[4:])+uint16(at/stride)) // its identification
			clear(ip[10:12])
			big.PutUint16(ip[10:], ^sum(0, ip))

			big.PutUint32(tcp[4:], big.Uint32(tcp[4:])+uint32(at)) // its sequence number
			if at > 0 {
				tcp[13] &^= cwr
			}
			if end < len(data) {
				tcp[13] &^= fin | psh
			}
			// An unfinished checksum covers the pseudo-header alone.
			big.PutUint16(tcp[16:], sum(unix.IPPROTO_TCP+uint32(len(tcp)), ip[12:20]))
			if !yield(p) {
				return
			}
		}
	}
}

// sum adds 16-bit words in ones' complement.
func sum(total uint32, words []byte) uint16 {
	for ; len(words) >= 2; words = words[2:] {
		total += uint32(big.Uint16(words))
	}
	for total > 0xffff {
		total = total&0xffff + total>>16
	}
	return uint16(total)
}
