package main

import (
	"encoding/json"
	"errors"
	"net"
	"net/netip"
	"os"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/cliquenet/cliquenet/devnet/stage/sandbox/wire"
	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/topology"
)

// throughSwitch returns what a client finds on a link to a server, each in a network namespace.
func (b *bench) throughSwitch(l topology.Link, protocol, what string) (float64, error) {
	setting, err := json.Marshal(l)
	if err != nil {
		return 0, err
	}
	cmd := b.role("switch", string(setting), protocol, what)
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  unix.CLONE_NEWUSER | unix.CLONE_NEWNET | unix.CLONE_NEWPID, // the last ends the server with the switch
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	return figure(cmd)
}

func (b *bench) beSwitch(setting string, question []string) (found float64, err error) {
	var l topology.Link
	if err := json.Unmarshal([]byte(setting), &l); err != nil {
		return 0, err
	}
	const address = "10.77.0.3:7"
	s, err := wire.New([]netip.Addr{netip.MustParseAddr("10.77.0.2"), netip.MustParseAddrPort(address).Addr()}, 1)
	if err != nil {
		return 0, err
	}
	defer s.Close()
	var spaces [2]*os.File
	for node := range spaces {
		if spaces[node], err = wire.NewNamespace(); err != nil {
			return 0, err
		}
		defer spaces[node].Close()
		if err := s.Attach(node, spaces[node]); err != nil {
			return 0, err
		}
	}
	s.Impose([]wire.Links{{Neighbours: []int{1}, Settings: link.Settings{Out: map[int]topology.Link{1: l}}}, {Neighbours: []int{0}}})
	err = wire.Within(spaces[1], func() error {
		if err := b.role("server", address).Start(); err != nil {
			return err
		}
		return b.awaitListener(address)
	})
	if err == nil {
		err = wire.Within(spaces[0], func() (err error) {
			found, err = figure(b.role("client", append([]string{address}, question...)...))
			return err
		})
	}
	return found, err
}

// streamCounts returns the bytes that the far end has acknowledged, and the share of segments that were sent again.
func streamCounts(conn *net.TCPConn) (acknowledged, retransmitted float64, err error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return 0, 0, err
	}
	var info *unix.TCPInfo
	errControl := raw.Control(func(fd uintptr) { info, err = unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO) })
	if err := errors.Join(errControl, err); err != nil {
		return 0, 0, err
	}
	return float64(info.Bytes_acked), float64(info.Total_retrans) / float64(info.Data_segs_out), nil
}
