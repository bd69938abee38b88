package kube

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"path"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/record/mirror"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
)

const (
	// arrival is how long an agent may take to listen, once its pod runs.
	arrival = 30 * time.Second
	// outage is how long an agent that was there may stay out of reach.
	outage = 8 * time.Second
	redial = 50 * time.Millisecond
)

// A pod is the supervisor's end of one agent, over all its connections.
type pod struct {
	stage   *Stage
	address string
	nodes   []int           // the plan's indexes of its own
	folders map[string]bool // of those
	welcome                 // the first
	clock   record.Clock

	ordered bell
	gone    chan struct{} // closed once nothing more will be heard

	mu       sync.Mutex
	calls    []*call // not answered yet
	seq      uint64  // the last order
	heard    uint64  // the last answer
	last     *call   // the order to finish, once it is given
	running  []bool
	waiting  string
	killed   time.Duration
	seen     record.Run
	departed bool // it was lost, or is leaving
}

// A call is an order on its way.
type call struct {
	order
	done     chan struct{}
	answer   *answer
	answered time.Time
}

// A refusal is a failure that dialling again would not mend.
type refusal struct{ error }

func (p *pod) String() string {
	if p.Host != "" {
		return fmt.Sprintf("pod %s on %s", cmp.Or(p.Pod, p.address), p.Host)
	}
	return "pod " + cmp.Or(p.Pod, p.address)
}

// owns reports whether a path is that of a file of one of the pod's nodes.
func (p *pod) owns(name string) bool { return p.folders[path.Dir(name)] }

// dial makes one connection.
func (p *pod) dial(ctx context.Context, h hello) (*wire, welcome, error) {
	var greeting welcome
	dialer := tls.Dialer{NetDialer: &net.Dialer{Timeout: silence}, Config: p.stage.tls}
	conn, err := dialer.DialContext(ctx, "tcp", p.address)
	if errors.Is(err, errStranger) {
		err = refusal{err}
	}
	if err != nil {
		return nil, greeting, err
	}
	w := newWire(conn)
	h.Build, h.Devnet = cluster.Build(), p.stage.id
	if err = say(w, &h); err == nil {
		_, err = take(w, &greeting)
	}
	if err == nil && greeting.Refusal != "" {
		err = refusal{errors.New(greeting.Refusal)}
	}
	if err != nil {
		conn.Close()
	}
	return w, greeting, err
}

// connect dials until it is welcomed, or there is no more hope.
func (p *pod) connect(ctx context.Context, again bool) (*wire, error) {
	dir, err := p.stage.options.Claim.Path()
	if err != nil {
		return nil, err
	}
	held, err := mirror.Survey(dir, p.owns)
	if err != nil {
		return nil, err
	}
	patience := arrival
	if again {
		patience = outage
	}
	patience = cmp.Or(p.stage.options.patience, patience)
	for began := time.Now(); ; time.Sleep(redial) {
		w, greeting, err := p.dial(ctx, hello{Again: again, Held: held})
		if !again {
			p.welcome = greeting
		}
		switch waited := time.Since(began); {
		case err == nil || errors.As(err, new(refusal)):
			return w, err
		case ctx.Err() != nil:
			return nil, context.Cause(ctx)
		case again && errors.Is(err, syscall.ECONNREFUSED) && waited > patience/8:
			return nil, errors.New("its agent has ended; it may have been killed, or have run out of memory")
		case waited > patience && again:
			return nil, fmt.Errorf("it has not answered for %v, so it or its worker may be gone: %w", patience, err)
		case waited > patience:
			return nil, fmt.Errorf("its agent did not answer within %v: %w; does a network policy keep the pods apart?", patience, err)
		}
	}
}

// attend keeps in touch with the agent until it has finished, or is lost.
func (p *pod) attend(w *wire) {
	defer close(p.gone)
	for {
		var writing sync.WaitGroup
		done := make(chan struct{})
		writing.Go(func() { p.write(w, done) })
		heard, err := p.read(w)
		close(done)
		w.Close()
		writing.Wait()
		p.mu.Lock()
		finished := p.last != nil && closed(p.last.done)
		p.mu.Unlock()
		if finished {
			return
		}
		if err == nil {
			w, err = p.connect(context.Background(), true)
		}
		if err != nil {
			p.lose(err)
			return
		}
		if down := time.Since(heard); down >= time.Second {
			p.stage.Warn(fmt.Sprintf("%v was out of reach for %v; no evidence was lost, but faults waited for it, and its nodes may have been cut off too", p, down.Round(beat)))
		}
	}
}

func (p *pod) lose(cause error) {
	p.stage.Abandon(fmt.Errorf("%v was lost: %w", p, cause))
	p.mu.Lock()
	defer p.mu.Unlock()
	p.departed = true
}

func (p *pod) fail(cause string) { p.stage.Abandon(fmt.Errorf("%s (in %v)", cause, p)) }

// write sends each order that has no answer yet, and then the new ones.
func (p *pod) write(w *wire, done <-chan struct{}) {
	for tick, sent := time.Tick(beat), uint64(0); ; {
		p.mu.Lock()
		calls, heard := slices.Clone(p.calls), p.heard
		p.mu.Unlock()
		for _, c := range calls {
			if c.Seq > sent {
				if sent = c.Seq; put(w, &c.order, c.data) != nil {
					w.Close()
					return
				}
			}
		}
		if say(w, &order{Heard: heard}) != nil {
			return
		}
		select {
		case <-tick:
		case <-p.ordered:
		case <-done:
			return
		}
	}
}

// read takes reports until the connection ends, which is no error. It returns when the last came.
func (p *pod) read(w *wire) (heard time.Time, err error) {
	for {
		heard = time.Now()
		var r report
		data, broken := take(w, &r)
		switch {
		case broken != nil:
			return heard, nil //nolint:nilerr // there will be another
		case r.Piece != nil:
			dir, err := p.stage.options.Claim.Path()
			if r.Piece.Data = data; err == nil {
				err = mirror.Apply(dir, r.Piece, p.owns)
			}
			if err != nil {
				return heard, fmt.Errorf("its files cannot be kept: %w", err)
			}
		case r.Answer != nil:
			p.settle(r.Answer)
		default:
			p.note(&r)
		}
	}
}

func (p *pod) note(r *report) {
	p.mu.Lock()
	p.waiting = r.Waiting
	ending := p.last != nil
	p.mu.Unlock()
	if r.Leaving && !ending {
		p.lose(errors.New("it was told to stop, as when a pod is evicted or deleted"))
		p.send(order{Verb: finish})
	}
	if r.Failure != "" {
		p.fail(r.Failure)
	}
}

// settle takes each answer once.
func (p *pod) settle(x *answer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.calls) == 0 || p.calls[0].Seq != x.Seq {
		return
	}
	c := p.calls[0]
	p.calls[0], p.calls, p.heard = nil, p.calls[1:], x.Seq
	if len(x.Running) == len(p.nodes) {
		p.running = x.Running
	}
	switch {
	case c.Verb == launch:
		p.running[c.Node] = true
	case c.Verb == kill:
		p.killed = x.At
	case c == p.last:
		p.ordered.ring() // to say that this has arrived
	}
	if seen := x.Seen; seen != nil {
		p.seen.Nodes, x.Error = seen.Nodes, seen.Error
		p.seen.Warnings, p.seen.Sleeps = append(p.seen.Warnings, seen.Warnings...), append(p.seen.Sleeps, seen.Sleeps...)
	}
	if x.Error != "" && (p.last == nil || c.Verb != meet) { // to finish calls off a meeting
		p.fail(x.Error)
	}
	c.answer, c.answered = x, time.Now()
	close(c.done)
}

// send does not wait. After the order to finish there is no other, and it returns that.
func (p *pod) send(o order) *call {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.last != nil {
		return p.last
	}
	c := &call{order: o, done: make(chan struct{})}
	if closed(p.gone) {
		return c
	}
	p.seq++
	if c.Seq, p.calls = p.seq, append(p.calls, c); o.Verb == finish {
		p.last = c
	}
	p.ordered.ring()
	return c
}

// await returns the answer to a call, or nil if the pod is lost first.
func (p *pod) await(c *call) *answer {
	select {
	case <-c.done:
	case <-p.gone:
	}
	if closed(c.done) {
		return c.answer
	}
	return nil
}

// drain waits for the answers to all orders so far.
func (p *pod) drain() {
	p.mu.Lock()
	calls := slices.Clone(p.calls)
	p.mu.Unlock()
	for _, c := range calls {
		p.await(c)
	}
}
