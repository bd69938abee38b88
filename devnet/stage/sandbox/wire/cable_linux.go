package wire

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	device = "eth0" // a node's end of its cable
	mtu    = 1500
	// firstIndex keeps the two ends of a cable from having the same interface
	// index, in which case the kernel takes up to a second to bring it up.
	firstIndex = 1000
)

// A node sends everything to one gateway, with a permanent neighbour entry, and
// the switch goes by the IP address. So a healed link waits for no ARP, and the
// kernel's neighbour table, which all namespaces share, gains one entry per node.
var (
	gateway    = net.IP{169, 254, 0, 1}
	gatewayMAC = net.HardwareAddr{2, 0, 169, 254, 0, 1}
)

func macOf(address netip.Addr) net.HardwareAddr {
	return append(net.HardwareAddr{2, 0}, address.AsSlice()...)
}

// subnetOf returns the smallest network of 256 addresses or more that holds all,
// and whose first and last addresses, which mean broadcast, are no node's.
func subnetOf(addresses []netip.Addr) netip.Prefix {
	subnet := netip.PrefixFrom(addresses[0], 24)
	for _, a := range addresses {
		for subnet.Bits() > 0 && (!subnet.Contains(a.Prev()) || !subnet.Contains(a.Next())) {
			subnet = netip.PrefixFrom(addresses[0], subnet.Bits()-1)
		}
	}
	return subnet.Masked()
}

// plug joins a node's namespace to the hub by a veth pair, and returns a tap
// on the hub's end.
func plug(hub, netns *os.File, node int, address netip.Prefix, ring int) (t *tap, err error) {
	near := &netlink.Veth{LinkAttrs: netlink.NewLinkAttrs(), PeerName: device, PeerHardwareAddr: macOf(address.Addr()), PeerNamespace: netlink.NsFd(netns.Fd())}
	near.Name, near.Index, near.MTU = fmt.Sprint("port", node), firstIndex+node, mtu
	err = Within(hub, func() error {
		if err := netlink.LinkAdd(near); errors.Is(err, unix.EOPNOTSUPP) {
			return fmt.Errorf("the kernel makes no veth pair (%w); load its module with `sudo modprobe veth`", err)
		} else if err != nil {
			return fmt.Errorf("making a veth pair: %w", err)
		}
		return raise(near)
	})
	if err == nil {
		err = Within(netns, func() error { return configure(address, ring > 0) })
	}
	if err == nil {
		err = Within(hub, func() (err error) {
			if err = awaitCarrier(near.Name); err == nil {
				t, err = openTap(near.Index, ring)
			}
			return err
		})
	}
	return t, err
}

// raise brings an interface up with no IPv6 address, so that it is silent.
func raise(l netlink.Link) error {
	const none = 1 // IN6_ADDR_GEN_MODE_NONE
	// This fails where there is no IPv6. The switch carries none in any case.
	_ = netlink.LinkSetIP6AddrGenMode(l, none)
	return netlink.LinkSetUp(l)
}

// configure sets up the namespace that it is called in, as a node's.
func configure(address netip.Prefix, smallBatches bool) error {
	loopback, errLoopback := netlink.LinkByName("lo")
	far, err := netlink.LinkByName(device)
	if err := errors.Join(errLoopback, err); err != nil {
		return err
	}
	network := func(p netip.Prefix) *net.IPNet {
		return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), 32)}
	}
	index := far.Attrs().Index
	direct := func(to string) error {
		return netlink.RouteAdd(&netlink.Route{LinkIndex: index, Dst: network(netip.MustParsePrefix(to)), Scope: netlink.SCOPE_LINK})
	}
	err = errors.Join(
		netlink.LinkSetUp(loopback),
		offloadOnlyTCP(),
		raise(far),
		netlink.AddrAdd(far, &netlink.Addr{IPNet: network(address), Flags: unix.IFA_F_NOPREFIXROUTE}),
		netlink.NeighAdd(&netlink.Neigh{LinkIndex: index, IP: gateway, HardwareAddr: gatewayMAC, State: netlink.NUD_PERMANENT}),
		netlink.RouteAdd(&netlink.Route{LinkIndex: index, Dst: network(address.Masked()), Gw: gateway, Src: address.Addr().AsSlice(), Flags: int(netlink.FLAG_ONLINK)}),
		direct("224.0.0.0/4"),
		direct("255.255.255.255/32"),
	)
	if err == nil && smallBatches {
		err = netlink.LinkSetGSOMaxSize(far, slotBatch)
	}
	if err != nil {
		return fmt.Errorf("setting up %s: %w", device, err)
	}
	return awaitCarrier(device)
}

// awaitCarrier waits until an interface sends. Before that it drops in silence,
// and a first connection would wait a second to try again.
func awaitCarrier(name string) error {
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		if l, err := netlink.LinkByName(name); err != nil || l.Attrs().OperState == netlink.OperUp {
			return err
		}
	}
	return fmt.Errorf("%s did not come up", name)
}

// offloadOnlyTCP has the kernel cut up and finish whatever the switch cannot:
// above all the batches of UDP datagrams that QUIC sends.
func offloadOnlyTCP() error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(socket) }()
	ethtool := func(command unsafe.Pointer) error {
		request := struct {
			name    [unix.IFNAMSIZ]byte
			command unsafe.Pointer
			_       [16]byte
		}{command: command}
		copy(request.name[:], device)
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(socket), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
			return fmt.Errorf("changing offloads: %w", errno)
		}
		return nil
	}
	const most, featureNames = 256, 4 // ETH_SS_FEATURES
	names := struct {
		command, set, count uint32
		of                  [most][32]byte
	}{command: unix.ETHTOOL_GSTRINGS, set: featureNames}
	if err := ethtool(unsafe.Pointer(&names)); err != nil {
		return err
	}
	change := struct {
		command, count uint32
		words          [most / 32]struct{ which, on uint32 }
	}{command: unix.ETHTOOL_SFEATURES, count: (names.count + 31) / 32}
	for i := range names.count {
		name := unix.ByteSliceToString(names.of[i][:])
		batches := strings.HasSuffix(name, "-segmentation") && !strings.HasPrefix(name, "tx-tcp") && name != "tx-generic-segmentation"
		if batches || name == "tx-gso-list" || name == "tx-checksum-sctp" {
			change.words[i/32].which |= 1 << (i % 32)
		}
	}
	return ethtool(unsafe.Pointer(&change))
}
