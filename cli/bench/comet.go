package main

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"time"
)

const cometModule = "github.com/cometbft/cometbft/cmd/cometbft@v0.38.27"

// A testnet is four CometBFT validators as local processes on loopback.
type testnet struct {
	launched  time.Time
	processes []*exec.Cmd
	rpc       []string
}

// startComet makes a testnet's files, with the given keys of config.toml
// changed, and only then starts the clock.
func (b *bench) startComet(settings map[string]string) (*testnet, error) {
	if err := b.install(&b.cometbft, cometModule); err != nil {
		return nil, err
	}
	root, err := os.MkdirTemp(b.dir, "comet-")
	if err != nil {
		return nil, err
	}
	if _, err := output(b.command(nil, b.cometbft, "testnet", "--home", root, "--v", "4", "--o", root, "--populate-persistent-peers=false")); err != nil {
		return nil, err
	}
	addresses, err := freeAddresses(8)
	if err != nil {
		return nil, err
	}
	t := &testnet{rpc: addresses[4:]}
	var homes, peers []string
	for i := range 4 {
		home := filepath.Join(root, fmt.Sprint("node", i))
		id, err := output(b.command(nil, b.cometbft, "show-node-id", "--home", home))
		if err == nil {
			err = configure(filepath.Join(home, "config", "config.toml"), settings)
		}
		if err != nil {
			return nil, err
		}
		homes, peers = append(homes, home), append(peers, id+"@"+addresses[i])
	}
	t.launched = time.Now()
	for i, home := range homes {
		cmd := b.command(nil, b.cometbft, "start", "--home", home, "--proxy_app", "kvstore", "--log_level", "error", "--p2p.pex=false",
			"--p2p.laddr", "tcp://"+addresses[i], "--rpc.laddr", "tcp://"+t.rpc[i], "--p2p.persistent_peers", strings.Join(peers, ","))
		if err := cmd.Start(); err != nil {
			t.stop()
			return nil, err
		}
		t.processes = append(t.processes, cmd)
	}
	return t, nil
}

func freeAddresses(n int) (addresses []string, err error) {
	for range n {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer l.Close()
		addresses = append(addresses, l.Addr().String())
	}
	return addresses, nil
}

func configure(path string, settings map[string]string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	for key, value := range settings {
		line := regexp.MustCompile(`(?m)^` + key + ` = .*$`)
		if !line.Match(text) {
			return fmt.Errorf("%s has no key %s", path, key)
		}
		text = line.ReplaceAllLiteral(text, []byte(key+" = "+value))
	}
	return os.WriteFile(path, text, 0o600)
}

// height returns a node's last committed height, or 0 if it does not answer.
func (t *testnet) height(node int) int {
	response, err := http.Get("http://" + t.rpc[node] + "/status")
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	var status struct {
		Result struct {
			Sync struct {
				Height int `json:"latest_block_height,string"`
			} `json:"sync_info"`
		}
	}
	_ = json.NewDecoder(response.Body).Decode(&status)
	return status.Result.Sync.Height
}

func (t *testnet) pids() (pids []int) {
	for _, p := range t.processes {
		pids = append(pids, p.Process.Pid)
	}
	return pids
}

func (t *testnet) stop() {
	for _, p := range t.processes {
		_ = p.Process.Kill()
		_ = p.Wait()
	}
}
