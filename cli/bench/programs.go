package main

import (
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/cliquenet/cliquenet/topology"
)

const toxiproxyModule = "github.com/Shopify/toxiproxy/v2/cmd/server@v2.12.0"

// linkAccuracy sets one direction of a link, and asks a program what it finds.
func (b *bench) linkAccuracy() error {
	for _, c := range []struct {
		what, format string
		link         topology.Link
		set          float64
	}{
		{"delay", "%.2f ms", topology.Link{Delay: 20 * time.Millisecond}, 20},
		{"loss", "%.2f%%", topology.Link{Loss: 0.02}, 2},
		{"bandwidth", "%.1f Mbit/s", topology.Link{Bandwidth: 50e6}, 50},
	} {
		for _, protocol := range []string{"TCP", "UDP"} {
			found, err := b.throughSwitch(c.link, protocol, c.what)
			if err != nil {
				return err
			}
			row(fmt.Sprintf("%s between two programs over %s, against the setting", c.what, protocol), c.format, found, c.set, "within 10%", math.Abs(found/c.set-1) <= 0.1)
		}
	}
	return nil
}

// perfectLink puts the same two programs on each side of the switch, and of Toxiproxy with no toxics.
func (b *bench) perfectLink() error {
	if err := b.install(&b.toxiproxy, toxiproxyModule); err != nil {
		return err
	}
	addresses, err := freeAddresses(2)
	if err != nil {
		return err
	}
	direct, proxied, config := addresses[0], addresses[1], filepath.Join(b.dir, "toxiproxy.json")
	if err := os.WriteFile(config, fmt.Appendf(nil, `[{"name": "link", "listen": %q, "upstream": %q, "enabled": true}]`, proxied, direct), 0o600); err != nil {
		return err
	}
	server := b.role("server", direct)
	if err := server.Start(); err != nil {
		return err
	}
	defer end(server)
	proxy := b.command([]string{"LOG_LEVEL=error"}, b.toxiproxy, "-host", "127.0.0.1", "-port", "0", "-config", config)
	if err := proxy.Start(); err != nil {
		return err
	}
	defer end(proxy)
	if err := errors.Join(b.awaitListener(direct), b.awaitListener(proxied)); err != nil {
		return err
	}

	compare := func(what string) (ours, theirs float64, err error) {
		return medians(5, func() (float64, error) { return b.throughSwitch(topology.Link{}, "TCP", what) },
			func() (float64, error) { return figure(b.role("client", proxied, "TCP", what)) })
	}
	bare, errBare := figure(b.role("client", direct, "TCP", "delay"))
	ours, theirs, err := compare("delay")
	if err := errors.Join(errBare, err); err != nil {
		return err
	}
	ours, theirs = (ours-bare)*1000, (theirs-bare)*1000
	row("round trip that a perfect link adds to loopback's, against Toxiproxy", "%.0f µs", ours, theirs, "≤ 1.5×", ours <= 1.5*theirs)
	if ours, theirs, err = compare("bandwidth"); err == nil {
		row("TCP throughput of a perfect link, against Toxiproxy", "%.1f Gbit/s", ours/1000, theirs/1000, "≥ 0.5×, at least 1 Gbit/s", ours >= theirs/2 && ours >= 1000)
	}
	return err
}

func (b *bench) awaitListener(address string) error {
	return b.until(time.Millisecond, func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
}
