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

// firstBlock gives the testnet that is started by hand the profile's timeouts, and
// its files for nothing. CometBFT dials after a random wait of up to 3 s, so it takes many rounds.
func (b *bench) firstBlock() error {
	if err := b.install(&b.cometbft, cometModule); err != nil {
		return err
	}
	await := func(t *testnet) (seconds float64, err error) {
		for node := range 4 {
			err = errors.Join(err, b.until(10*time.Millisecond, func() bool { return t.height(node) > 0 }))
		}
		return time.Since(t.launched).Seconds(), err
	}
	ours, theirs, err := medians(9, func() (float64, error) {
		if _, _, err := b.file(""); err != nil { // clears the last round away before the clock starts
			return 0, err
		}
		t := &testnet{launched: time.Now()}
		status, down, err := b.up(fmt.Sprintf("nodes: [{name: val, count: 4, program: cometbft, binary: %q}]", b.cometbft))
		if err != nil {
			return 0, err
		}
		defer down()
		for _, n := range status.Nodes {
			t.rpc = append(t.rpc, n.Ports["rpc"])
		}
		return await(t)
	}, func() (float64, error) {
		t, err := b.startComet(map[string]string{
			"timeout_propose": `"1s"`, "timeout_prevote": `"500ms"`, "timeout_precommit": `"500ms"`, "timeout_commit": `"500ms"`, "flush_throttle_timeout": `"10ms"`,
		})
		if err != nil {
			return 0, err
		}
		defer t.stop()
		return await(t)
	})
	if err == nil {
		row("launch to CometBFT's first block on 4 nodes, against starting it by hand", "%.2f s", ours, theirs, "≤ 1.3×", ours <= 1.3*theirs)
	}
	return err
}
