package kube

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
	"github.com/cliquenet/cliquenet/devnet/stage/local"
)

const (
	// orphaned is how long an agent outlasts the last word of its supervisor.
	orphaned = 30 * time.Second
	// handOver is how long an agent that must leave waits for its files to be fetched.
	handOver = 6 * time.Second
)

// AgentOptions say who an agent is, and whom it obeys.
type AgentOptions struct {
	Secret    string
	Dir       string // new or empty, for the nodes' files
	Pod, Host string // the names of its pod and worker
	// Patience is how long to wait for a supervisor: by default 5 minutes, and once one has come, at most 30 s.
	Patience time.Duration
	// Embedded is set when this program is not cliquenet, and obeys local.ConfigEnv.
	Embedded bool

	build string
	clock func() time.Time
}

type agent struct {
	AgentOptions
	claim *record.Claim
	stage atomic.Pointer[local.Stage] // nil until it hosts nodes

	// These belong to the goroutine that obeys.
	names []string
	begun bool

	ordered, answered, stirred, heard bell
	ending                            context.Context // ends what an order is waiting for
	end                               context.CancelFunc
	leaving, finished                 atomic.Bool
	left                              chan error // why it is no longer needed

	mu       sync.Mutex
	devnet   string
	address  netip.Addr // at which the supervisor reached it
	wire     *wire      // the latest
	received uint64     // the last order
	orders   []*order   // yet to obey
	answers  []*answer  // not known to have arrived
	last     uint64     // the order to finish, once it has come
	grown    map[string]bool
}

// Serve hosts nodes for the first supervisor that knows the secret, until that
// closes its stage. It fails if the supervisor never comes or is gone, or if the
// context ends, which it first tells the supervisor. It leaves no node running.
func Serve(ctx context.Context, l net.Listener, options AgentOptions) (err error) {
	defer l.Close()
	if len(options.Secret) < minSecret {
		return errShortSecret
	}
	a := &agent{
		AgentOptions: options, ordered: newBell(), answered: newBell(), stirred: newBell(), heard: newBell(),
		left: make(chan error, 1), grown: map[string]bool{},
	}
	if a.build = cmp.Or(a.build, cluster.Build()); a.clock == nil {
		a.clock = time.Now
	}
	if a.claim, err = record.Take(a.Dir); err != nil {
		return err
	}
	defer a.claim.Release()
	// A claim holds for as long as this file is there.
	if err := os.WriteFile(filepath.Join(a.claim.Dir, record.RunFile), nil, 0o600); err != nil {
		return err
	}
	life, die := context.WithCancel(context.Background())
	a.ending, a.end = context.WithCancel(life)
	var obeying sync.WaitGroup
	defer obeying.Wait()
	defer die()
	obeying.Go(func() { a.obeyAll(life) })
	go serveEach(life, tls.NewListener(l, TLS(a.Secret)), func(conn net.Conn) { a.greet(newWire(conn)) })
	return a.wait(ctx)
}

func (a *agent) wait(ctx context.Context) error {
	patience := cmp.Or(a.Patience, 5*time.Minute)
	alone, cause := time.NewTimer(patience), fmt.Errorf("no supervisor came within %v", patience)
	evicted := errors.New("the agent was told to stop before its devnet ended")
	var grace <-chan time.Time
	for told, met := ctx.Done(), false; ; {
		select {
		case <-a.heard:
			if !met {
				met, patience = true, min(patience, orphaned)
				cause = fmt.Errorf("the supervisor has been gone for %v", patience)
			}
			alone.Reset(patience)
		case <-alone.C:
			return cause
		case <-told:
			if !met {
				return evicted
			}
			told, grace = nil, time.After(handOver)
			a.leaving.Store(!a.finished.Load())
			a.answered.ring()
		case <-grace:
			return evicted
		case err := <-a.left:
			if a.leaving.Load() {
				return evicted
			}
			return err
		}
	}
}

func (a *agent) leave(why error) {
	select {
	case a.left <- why:
	default:
	}
}

func (a *agent) greet(w *wire) {
	var h hello
	if _, err := take(w, &h); err != nil {
		return
	}
	refusal, fatal := a.admit(w, &h)
	err := say(w, &welcome{Pod: a.Pod, Host: a.Host, Refusal: refusal})
	switch s := a.stage.Load(); {
	case fatal:
		a.leave(errors.New("the agent cannot serve its supervisor: " + refusal))
	case err != nil || refusal != "":
	case h.Through == nil:
		a.heard.ring()
		done := make(chan struct{})
		defer close(done)
		go a.report(w, h.Held, done)
		a.listen(w)
	case s != nil && 0 <= *h.Through && *h.Through < len(s.APIs):
		if api, err := net.DialTimeout("tcp", s.APIs[*h.Through].String(), silence); err == nil {
			splice(w.Conn, api)
		}
	}
}

// admit returns why a supervisor is refused, and whether the agent is then of no more use.
func (a *agent) admit(w *wire, h *hello) (refusal string, fatal bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case a.devnet != "" && h.Devnet != a.devnet:
		return "it already serves another devnet", false
	case h.Build != a.build:
		return fmt.Sprintf("it runs build %s, and the supervisor %s; push this build under a new tag with cliquenet image, and name that in --image", a.build, h.Build), true
	case a.devnet == "" && h.Again:
		return "it was restarted or replaced, and its nodes are gone", true
	case h.Through == nil:
		if a.wire != nil {
			go a.wire.Close()
		}
		a.devnet, a.wire, a.address = h.Devnet, w, w.LocalAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
	}
	return "", false
}

// listen queues each order once.
func (a *agent) listen(w *wire) {
	for {
		o, err := new(order), error(nil)
		if o.data, err = take(w, o); err != nil {
			return
		}
		a.heard.ring()
		a.mu.Lock()
		a.answers = slices.DeleteFunc(a.answers, func(x *answer) bool { return x.Seq <= o.Heard })
		if o.Seq == a.received+1 {
			a.received, a.orders = o.Seq, append(a.orders, o)
			a.ordered.ring()
			if o.Verb == finish {
				a.last = o.Seq
				a.end()
			}
		}
		if a.last != 0 && o.Heard >= a.last {
			a.leave(nil)
		}
		a.mu.Unlock()
	}
}
