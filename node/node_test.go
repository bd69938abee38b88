package node

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/internal/gossip"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listen(t *testing.T) (s Sockets) {
	for s.UDP == nil {
		var errTCP, errAPI error
		s.TCP, errTCP = net.Listen("tcp4", "127.0.0.1:0")
		s.API, errAPI = net.Listen("tcp4", "127.0.0.1:0")
		must(t, errors.Join(errTCP, errAPI))
		if s.UDP, _ = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(s.TCP.Addr().(*net.TCPAddr).AddrPort())); s.UDP == nil {
			must(t, errors.Join(s.TCP.Close(), s.API.Close()))
		}
	}
	return s
}

// mesh returns the configs and sockets of two validators and a node without stake.
func mesh(t *testing.T) (configs []*Config, sockets []Sockets) {
	genesis := &chain.Genesis{Params: chain.DefaultParams()}
	genesis.Params.Threads, genesis.Params.Period, genesis.Params.Finality = 2, 400*time.Millisecond, 4
	peers := make([]Peer, 3)
	for i, name := range []string{"a", "b", "hostile"} {
		secret := chain.SecretFor(0, name)
		if sockets = append(sockets, listen(t)); name != "hostile" {
			genesis.Accounts = append(genesis.Accounts, chain.Allocation{Name: name, Key: secret.Public(), Stake: 100})
		}
		peers[i] = Peer{name, sockets[i].UDP.LocalAddr().(*net.UDPAddr).AddrPort()}
		configs = append(configs, &Config{
			Version: ConfigVersion, Secret: secret, Genesis: genesis, Peers: peers, Label: "test", GossipKey: make([]byte, 16), NoRecording: true,
			Wiring: consensus.Wiring{Self: i, Neighbours: [][]int{{1, 2}, {0, 2}, {0, 1}}[i]},
		})
	}
	return configs, sockets
}

func start(t *testing.T, cfg *Config, dir string, sockets Sockets, seams Seams, genesis time.Time) *Node {
	n, err := Open(cfg, dir, sockets, seams)
	must(t, err)
	ended := make(chan error)
	go func() { ended <- n.Run(t.Context(), Start{GenesisUnixNS: genesis.UnixNano()}, nil) }()
	t.Cleanup(func() { must(t, errors.Join(<-ended, n.Close())) })
	return n
}

func stats(t *testing.T, n *Node) (s consensus.Stats) {
	must(t, (*backend)(n).Read(t.Context(), func(m *consensus.Machine) { s = m.Stats() }))
	return s
}

// hostility returns messages that a neighbour might send to do harm.
func hostility(cfg *Config, random *rand.Rand) [][]byte {
	signer := chain.NewSigner(cfg.Secret, chain.Domain{Genesis: cfg.Genesis.Hash()})
	ref := func(period uint64, thread int) chain.Ref {
		return chain.Ref{Slot: chain.SlotAt(period, thread), ID: chain.ID{byte(random.Uint32()), byte(random.Uint32()), byte(random.Uint32())}}
	}
	garbage := make([]byte, 1+random.IntN(200_000))
	for i := range garbage {
		garbage[i] = byte(random.Uint32())
	}
	far, near := chain.SlotAt(chain.MaxPeriod, 1), uint64(1+random.IntN(20))
	var asking, forging chain.Message
	for range 2000 {
		asking.Requests, asking.Announced = append(asking.Requests, ref(near, 0)), append(asking.Announced, ref(near, 1))
	}
	for range 20 {
		forging.Endorsements = append(forging.Endorsements, &chain.Endorsement{Slot: chain.SlotAt(near, 0), Block: ref(near, 0), Signer: cfg.Genesis.Accounts[0].Key})
	}
	encoded := [][]byte{garbage, garbage[:min(len(garbage), 300)]}
	for _, m := range []*chain.Message{
		&asking, &forging, {Range: chain.OnePeriod}, {Heads: []chain.Ref{ref(near, 0), ref(near, 1)}}, {More: far},
		{Blocks: []*chain.Block{signer.Block(far, chain.Body{Parents: []chain.Ref{ref(1, 0), ref(1, 1)}})}},
		{Blocks: []*chain.Block{signer.Block(chain.SlotAt(near, 63), chain.Body{})}},
		{Endorsements: []*chain.Endorsement{signer.Endorse(far, ref(near, 1))}},
		{Operations: []*chain.Operation{signer.Operation(chain.Order{Action: chain.Transfer, Expiry: 30, Nonce: random.Uint64()})}},
	} {
		encoded = append(encoded, m.Append(nil))
	}
	return encoded
}

func TestAHostileNeighbourStopsNothing(t *testing.T) {
	configs, sockets := mesh(t)
	genesis := time.Now()
	honest := []*Node{start(t, configs[0], t.TempDir(), sockets[0], Seams{}, genesis), start(t, configs[1], t.TempDir(), sockets[1], Seams{}, genesis)}
	var peers []gossip.Peer
	for _, p := range configs[2].Peers {
		peers = append(peers, gossip.Peer(p))
	}
	hostile, err := gossip.Start(gossip.Config{
		Self: 2, Peers: peers, Neighbours: []int{0, 1}, Label: "test", Key: make([]byte, 16),
		UDP: sockets[2].UDP, TCP: sockets[2].TCP, Log: hclog.NewNullLogger(), Deliver: func(int, []byte) {},
	})
	must(t, errors.Join(err, sockets[2].API.Close()))
	defer hostile.Close()

	send := func(message []byte) {
		for to := range 2 {
			hostile.Send([]int{to}, 0, append(hostile.Envelope(), message...))
		}
	}
	send(make([]byte, chain.MaxMessageSize+1))
	random := rand.New(rand.NewPCG(1, 1))
	deadline := time.Now().Add(time.Minute)
	for tick := time.Tick(5 * time.Millisecond); stats(t, honest[0]).FinalBlocks < 20 || stats(t, honest[1]).FinalBlocks < 20; <-tick {
		if time.Now().After(deadline) {
			t.Fatalf("finality has stopped: %+v", stats(t, honest[0]))
		}
		for _, message := range hostility(configs[2], random) {
			send(message)
		}
	}
	for _, n := range honest {
		s, network := stats(t, n), (*backend)(n).Network()
		if network.MessagesMalformed == 0 || network.SignaturesRefused == 0 || s.RefusedOperations == 0 {
			t.Errorf("the attack did not arrive: %+v %+v", network, s)
		}
		if s.Remembered > 500 || s.PoolOperations > 0 {
			t.Errorf("the node kept what it was sent: %+v", s)
		}
	}
	var memory runtime.MemStats
	runtime.GC()
	if runtime.ReadMemStats(&memory); memory.HeapAlloc > 4*chain.MaxMessageSize+2*24<<20 {
		t.Errorf("the heap holds %d MiB, more than the queues are bounded to", memory.HeapAlloc>>20)
	}
}

func TestANodeIsSilentWhileItsDiskIsFull(t *testing.T) {
	configs, sockets := mesh(t)
	configs[0].Genesis.Accounts = configs[0].Genesis.Accounts[:1]
	dir, troubles, mended := t.TempDir(), make(chan error, 1), make(chan struct{})
	n := start(t, configs[0], dir, sockets[0], Seams{
		Disk: func(context.Context) error {
			select {
			case <-mended:
				return nil
			default:
				return syscall.ENOSPC
			}
		},
		Trouble: func(err error) { troubles <- err },
	}, time.Now())
	mend := sync.OnceFunc(func() { close(mended) })
	defer mend()
	if err := <-troubles; !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("the trouble is %v", err)
	}
	if events, _ := os.ReadFile(filepath.Join(dir, evidence.EventsFile)); strings.Contains(string(events), "produced") {
		t.Errorf("it reported a block that it could not record:\n%s", events)
	}
	mend()
	for tick := time.Tick(10 * time.Millisecond); stats(t, n).FinalBlocks == 0; {
		<-tick
	}
}

func TestATornLineIsDropped(t *testing.T) {
	path := filepath.Join(t.TempDir(), evidence.FinalFile)
	must(t, os.WriteFile(path, []byte("1\n2\n{\"per"), 0o600))
	f, err := openLines(path, true)
	must(t, err)
	must(t, errors.Join(appendLines(f, []int{3}), f.file.Close()))
	if data, _ := os.ReadFile(path); f.found != 2 || string(data) != "1\n2\n3\n" {
		t.Errorf("found %d lines, and left %q", f.found, data)
	}
}
