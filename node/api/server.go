// Package api is a node's HTTP interface: JSON under /v1, an event stream,
// health, Prometheus metrics and profiles. It also holds the client of that
// interface, and the request guards that the devnet's own server shares.
//
// It is part of cliquenet's implementation and is not for import.
package api

import (
	"context"
	"errors"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// The limits, which README.md states too.
const (
	maxBody        = 64 << 10
	maxHeader      = 16 << 10
	maxConnections = 512
	maxStreams     = 32
	maxWaiters     = 256
	maxBacklog     = 1024 // calls of Publish that a stream may be behind
	defaultPage    = 100
	maxPage        = 1000

	readTime    = 10 * time.Second // for a request's headers and body
	machineTime = 5 * time.Second  // for the machine to get round to a Read
	maxWait     = time.Minute
	archiveTime = time.Minute
	writeTime   = 10 * time.Second
	idleTime    = time.Minute
)

// A Backend is the node behind a Server.
type Backend interface {
	// Read runs f on the machine's goroutine, at a moment when every executed
	// block is in the journal. Keep f short: it holds up consensus. Read fails
	// when ctx ends or the node is stopping, and blocks until genesis is set.
	Read(ctx context.Context, f func(*consensus.Machine)) error
	// Submit verifies the signature and pools the operation, so that the next
	// Read finds it. The error is the refusal: consensus.ErrPoolFull, or another reason.
	Submit(ctx context.Context, o *chain.Operation) error
	// Record reads the journal. It is safe from any goroutine.
	Record(number uint32) (consensus.Record, error)
	// Snapshot returns the journal's latest snapshot, or nil. It is safe from any goroutine.
	Snapshot() (*consensus.Snapshot, error)
	// Network returns the network's counters. It is safe from any goroutine.
	Network() Network
}

// Network is what a node counts about its peers and its traffic.
type Network struct {
	Members, Neighbours, NeighboursAlive int
	BytesSent, BytesReceived             uint64
	MessagesSent, MessagesReceived       uint64
	MessagesDropped, MessagesMalformed   uint64
	SignaturesChecked, SignaturesRefused uint64
}

// Config is what a Server is made from.
type Config struct {
	Name, Build string
	Token       string // if empty, every route that needs a token refuses
	Genesis     *chain.Genesis
	Pprof       bool
	Log         hclog.Logger // nil for none
}

// A Server answers HTTP requests about one node.
type Server struct {
	cfg     Config
	backend Backend
	http    *http.Server
	cancel  context.CancelFunc // ends every request
	feed    feed
	open    atomic.Int32 // connections

	// Each holds one value per request under way.
	streams, waiters, scans chan struct{}
}

// New returns a server. It builds nothing until the first request.
func New(cfg Config, b Backend) *Server {
	if cfg.Log == nil {
		cfg.Log = hclog.NewNullLogger()
	}
	ctx, cancel := context.WithCancel(context.Background())
	s := &Server{
		cfg: cfg, backend: b, cancel: cancel,
		streams: make(chan struct{}, maxStreams), waiters: make(chan struct{}, maxWaiters), scans: make(chan struct{}, 1),
	}
	handler := sync.OnceValue(s.handler)
	s.http = &http.Server{
		Handler:        http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { handler().ServeHTTP(w, r) }),
		BaseContext:    func(net.Listener) context.Context { return ctx },
		ErrorLog:       cfg.Log.StandardLogger(&hclog.StandardLoggerOptions{ForceLevel: hclog.Warn}),
		ConnState:      s.countConnection,
		MaxHeaderBytes: maxHeader,
		ReadTimeout:    readTime,
		WriteTimeout:   max(maxWait, archiveTime) + 2*machineTime + writeTime,
		IdleTimeout:    idleTime,
	}
	return s
}

// countConnection closes one past the limit. A wrapped listener would hide the
// half-close that gets a refusal through to a client that is still sending.
func (s *Server) countConnection(c net.Conn, state http.ConnState) {
	if state == http.StateClosed {
		s.open.Add(-1)
	} else if state == http.StateNew && s.open.Add(1) > maxConnections {
		c.Close()
	}
}

// Serve answers requests until Close, and then returns nil. It closes l.
func (s *Server) Serve(l net.Listener) error {
	if err := s.http.Serve(l); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// Close closes the listener and every connection, and waits for no request.
func (s *Server) Close() error {
	defer s.cancel()
	return s.http.Close()
}

// Publish passes a machine's output on to the event streams, and wakes those
// who wait for an operation. It never blocks, and keeps neither slice.
func (s *Server) Publish(finals []evidence.Final, events []evidence.Event) {
	s.feed.publish(finals, events)
}

// read returns what f makes of the machine. A Read that fails may still run f
// later, so f hands back its result and writes to nothing of its caller's.
func read[T any](ctx context.Context, s *Server, f func(*consensus.Machine) T) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, machineTime)
	defer cancel()
	var result, none T
	err := s.backend.Read(ctx, func(m *consensus.Machine) { result = f(m) })
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return none, refuse(http.StatusServiceUnavailable, "consensus did not answer in time: the node is waiting for genesis, or is held up")
	case err != nil:
		return none, refuse(http.StatusServiceUnavailable, "consensus is not running: %v", err)
	}
	return result, nil
}

// enter takes one of a limited number of places, or refuses at once.
func enter(places chan struct{}, what string) (leave func(), err error) {
	select {
	case places <- struct{}{}:
		return func() { <-places }, nil
	default:
		return nil, refuse(http.StatusTooManyRequests, "this node already has %d %s, which is its limit", cap(places), what)
	}
}
