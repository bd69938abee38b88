package validator

import (
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/cliquenet/cliquenet/node"
)

// Inherit takes over the sockets that the parent process bound.
func Inherit(*Config) (s node.Sockets, err error) {
	udp, tcp, api := os.NewFile(3, "udp"), os.NewFile(4, "tcp"), os.NewFile(5, "api")
	defer udp.Close()
	defer tcp.Close()
	defer api.Close()
	packets, errUDP := net.FilePacketConn(udp)
	var errTCP, errAPI error
	s.TCP, errTCP = net.FileListener(tcp)
	s.API, errAPI = net.FileListener(api)
	if s.UDP, _ = packets.(*net.UDPConn); s.UDP == nil || errTCP != nil || errAPI != nil {
		return s, fmt.Errorf("taking over the supervisor's sockets: %w", errors.Join(errUDP, errTCP, errAPI))
	}
	return s, nil
}

// Bind makes the sockets at the addresses in a config.
func Bind(cfg *Config) (s node.Sockets, err error) {
	own := cfg.Peers[cfg.Wiring.Self].Address
	if !own.IsValid() || !cfg.API.IsValid() {
		return s, fmt.Errorf("%w: the node's own address or its api is missing; write each as 127.0.0.1:PORT", ErrConfig)
	}
	if s.UDP, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(own)); err != nil {
		return s, err
	}
	if s.TCP, err = net.Listen("tcp", own.String()); err != nil {
		return s, errors.Join(err, s.UDP.Close())
	}
	if s.API, err = net.Listen("tcp", cfg.API.String()); err != nil {
		return s, errors.Join(err, s.UDP.Close(), s.TCP.Close())
	}
	return s, nil
}
