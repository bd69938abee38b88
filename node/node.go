// Package node is one validator process: it wires the state machine to a
// clock, a database, the gossip network and an HTTP API.
//
// It is part of cliquenet's implementation and is not for import.
package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/node/api"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/internal/gossip"
	"github.com/cliquenet/cliquenet/node/internal/intake"
	"github.com/cliquenet/cliquenet/node/internal/store"
	"github.com/cliquenet/cliquenet/node/playback"
)

// Sockets are a node's bound sockets. The node closes them.
type Sockets struct {
	UDP      *net.UDPConn
	TCP, API net.Listener
}

// Seams are where faults plug in. Each may be nil, and the node never asks
// what is behind them.
type Seams struct {
	Links   gossip.Shaper
	Offset  func() time.Duration        // added to the clock
	Disk    func(context.Context) error // called before each write to the database
	Conduct func(chain.Domain) consensus.Conduct
	// Trouble hears of each failure to write, since the log may be failing too.
	Trouble func(error)
}

// A Node is an open validator.
type Node struct {
	cfg     *Config
	seams   Seams
	log     hclog.Logger
	closers []func() error

	machine  *consensus.Machine
	store    *store.Store
	network  *gossip.Network
	intake   *intake.Intake
	api      *api.Server
	recorder *playback.Writer
	exhibits *playback.ExhibitWriter
	files

	genesis  time.Time
	calls    chan func()
	orders   chan []byte
	stopped  chan struct{}
	troubled string
}

// Open loads the node's files from a directory, and starts to listen.
func Open(cfg *Config, dir string, sockets Sockets, seams Seams) (*Node, error) {
	n := &Node{cfg: cfg, seams: seams, calls: make(chan func()), orders: make(chan []byte, 64), stopped: make(chan struct{})}
	on := consensus.NewChain(cfg.Genesis)
	domain := chain.Domain{Genesis: on.Hash}
	machine := consensus.Config{Wiring: cfg.Wiring, Chain: on, Signer: chain.NewSigner(cfg.Secret, domain), Retain: cfg.Retain, Snapshots: true}
	if seams.Conduct != nil {
		machine.Conduct = seams.Conduct(domain)
	}
	n.machine = consensus.New(machine)

	err := n.openStore(dir, on.Hash)
	if err == nil {
		if err = n.restore(on); err != nil {
			err = fmt.Errorf("%s: %w", filepath.Join(dir, DatabaseFile), err)
		}
	}
	if err == nil {
		err = n.listen(sockets, domain)
	}
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Node) openStore(dir string, genesis chain.ID) (err error) {
	// The database goes first: its lock keeps a second process off the other files.
	if n.store, err = store.Open(filepath.Join(dir, DatabaseFile), genesis); err != nil {
		return err
	}
	n.closers = append(n.closers, n.store.Close)
	return n.openFiles(dir)
}

func (n *Node) listen(sockets Sockets, domain chain.Domain) (err error) {
	ctx, cancel := context.WithCancel(context.Background())
	n.intake = intake.New(ctx, &n.cfg.Genesis.Params, domain, n.log)
	n.closers = append(n.closers, func() error { cancel(); n.intake.Wait(); return nil })

	peers := make([]gossip.Peer, len(n.cfg.Peers))
	for i, p := range n.cfg.Peers {
		peers[i] = gossip.Peer(p)
	}
	n.network, err = gossip.Start(gossip.Config{
		Self: n.cfg.Wiring.Self, Peers: peers, Neighbours: n.cfg.Wiring.Neighbours, Label: n.cfg.Label, Key: n.cfg.GossipKey,
		UDP: sockets.UDP, TCP: sockets.TCP, Shaper: n.seams.Links, Log: n.log, Deliver: n.intake.Put,
		Period: n.cfg.Genesis.Params.Period, RelayDelay: n.cfg.Wiring.RelayDelay,
	})
	if err != nil {
		return err
	}
	n.closers = append(n.closers, n.network.Close)

	n.api = api.New(api.Config{
		Name: n.cfg.Name(), Build: Build(), Token: n.cfg.Token, Genesis: n.cfg.Genesis, Pprof: n.cfg.Pprof, Log: n.log,
	}, (*backend)(n))
	n.closers = append(n.closers, n.api.Close)
	go func() {
		if err := n.api.Serve(sockets.API); err != nil {
			n.log.Debug("the API has stopped", "error", err)
		}
	}()
	return nil
}

// Meet returns once the given nodes are known to be alive. It asks the seed first.
func (n *Node) Meet(ctx context.Context, seed int, nodes []int) error {
	return n.network.Meet(ctx, seed, nodes)
}

// Offer takes an encoded message of operations, as from a client. It does not block.
func (n *Node) Offer(message []byte) { n.intake.Put(consensus.Self, message) }

// Instruct passes an instruction to the conduct. With nil, it only makes the
// node look at its clock.
func (n *Node) Instruct(instruction []byte) {
	select {
	case n.orders <- instruction:
	case <-n.stopped:
	}
}

// Close releases everything. Run must have returned.
func (n *Node) Close() (err error) {
	close(n.stopped)
	for _, closer := range slices.Backward(n.closers) {
		err = errors.Join(err, closer())
	}
	return err
}
