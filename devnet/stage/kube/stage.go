// Package kube runs a devnet's validators in pods. Each pod has an agent, which
// hosts some of them as package local does, and sends their files to the
// supervisor's run directory as they grow. Of Kubernetes, this package knows
// only the agents' addresses.
//
// It is part of cliquenet's implementation and is not for import.
package kube

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/devnet/stage/local"
	"github.com/cliquenet/cliquenet/devnet/stage/supervisor"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

// Options say where and how to run.
type Options struct {
	Claim  *record.Claim
	Home   *record.Place // the scenario's dir
	Token  string        // for the nodes' APIs
	Secret string        // the agents'
	Agents []string      // as host:port; the nodes are dealt out to them in turn

	Pprof       bool
	NoRecording bool

	patience time.Duration // for reaching an agent, if not the usual
}

// A Stage is a stage.Live and a stage.Remote of validators in pods.
type Stage struct {
	*supervisor.Supervisor // has no process, but the clock, the failure and the expectations' programs
	local.Client
	options   Options
	id        string
	tls       *tls.Config
	tolerance time.Duration // of clocks
	pods      []*pod
	genesis   time.Time
	closed    context.Context
	close     context.CancelFunc

	launched topology.Set // before genesis
	started  bool         // those have been told to, by the first Impose after genesis
	told     local.Told
	pins     map[pin]string
	shipped  map[parcel]bool
}

// New reaches the agents, checks their builds and clocks, and gives them their
// nodes and binaries. It starts no node. The context bounds only New.
func New(ctx context.Context, p *scenario.Plan, genesis *chain.Genesis, run *record.Run, options Options) (_ *Stage, err error) {
	switch {
	case len(options.Secret) < minSecret:
		return nil, errShortSecret
	case len(options.Agents) == 0:
		return nil, errors.New("there is no pod to run the nodes in")
	case run.EndMS > 0:
		return nil, errors.New("a stopped devnet cannot resume on a cluster; resume it without --kube, or choose another --out")
	}
	s := &Stage{
		Client: local.Client{Token: options.Token}, options: options, id: rand.Text(), tls: TLS(options.Secret),
		tolerance: p.Params.Period / clockShare, pins: map[pin]string{}, shipped: map[parcel]bool{},
	}
	bare := &scenario.Plan{Nodes: make([]scenario.Node, len(p.Nodes))} // with no binary to keep
	if s.Supervisor, err = supervisor.New(bare, run, supervisor.Options{
		Claim: options.Claim, Home: options.Home, Env: func() []string { return s.Env(p) },
	}); err != nil {
		return nil, err
	}
	s.closed, s.close = context.WithCancel(context.Background())
	for _, address := range options.Agents {
		s.pods = append(s.pods, &pod{stage: s, address: address, folders: map[string]bool{}, ordered: newBell(), gone: make(chan struct{})})
	}
	for i, n := range p.Nodes {
		pod, _ := s.place(i)
		pod.nodes, pod.running, pod.folders[record.NodeDir("", n.Name)] = append(pod.nodes, i), append(pod.running, false), true
	}
	if err = s.reach(ctx); err == nil {
		err = s.prepare(p, genesis)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// place returns a node's pod, and its index there.
func (s *Stage) place(node int) (*pod, int) { return s.pods[node%len(s.pods)], node / len(s.pods) }

// reach goes on past a pod that fails, so that the others can be told to end.
func (s *Stage) reach(ctx context.Context) error {
	var group errgroup.Group
	for _, p := range s.pods {
		group.Go(func() error {
			w, err := p.connect(ctx, false)
			if err != nil {
				close(p.gone)
				return fmt.Errorf("%v: %w", p, err)
			}
			go p.attend(w)
			return p.checkClock()
		})
	}
	return group.Wait()
}

func (s *Stage) prepare(plan *scenario.Plan, genesis *chain.Genesis) error {
	answers := s.all(func(p *pod) order {
		c := &cast{Period: plan.Params.Period}
		for _, i := range p.nodes {
			c.Names = append(c.Names, plan.Nodes[i].Name)
		}
		return order{Verb: host, Cast: c}
	})
	if err := s.Err(); err != nil {
		return err
	}
	var gossip []netip.AddrPort
	for i, n := range plan.Nodes {
		p, there := s.place(i)
		api, err := p.tunnel(s.closed, there)
		if err != nil {
			return fmt.Errorf("opening a port for %s: %w", n.Name, err)
		}
		s.APIs, gossip = append(s.APIs, api), append(gossip, answers[i%len(s.pods)].Addresses[there])
	}
	binaries := map[string]topology.Set{}
	for i, n := range plan.Nodes {
		binaries[n.Binary] = append(binaries[n.Binary], i)
	}
	for _, f := range plan.Possible() {
		binaries[f.Binary] = append(binaries[f.Binary], f.Nodes...)
	}
	for binary, nodes := range binaries {
		s.Pin(faults.Fault{Nodes: nodes, Binary: binary})
	}
	configs := local.Configs(plan, genesis, gossip, local.Options{Token: s.Token, Pprof: s.options.Pprof, NoRecording: s.options.NoRecording})
	s.all(func(p *pod) order {
		c := &cast{Genesis: genesis, Peers: configs[0].Peers}
		for _, i := range p.nodes {
			own := *configs[i]
			own.Genesis, own.Peers = nil, nil
			c.Configs = append(c.Configs, own)
		}
		return order{Verb: configure, Cast: c}
	})
	return s.Err()
}

// all gives each pod an order, and then waits for the answers. A lost pod's is nil.
func (s *Stage) all(orderFor func(*pod) order) (answers []*answer) {
	var calls []*call
	for _, p := range s.pods {
		calls = append(calls, p.send(orderFor(p)))
	}
	for i, p := range s.pods {
		answers = append(answers, p.await(calls[i]))
	}
	return answers
}

func (s *Stage) order(node int, o order) {
	var p *pod
	p, o.Node = s.place(node)
	p.send(o)
}

// Ready waits until every launched node sees its launched neighbours.
func (s *Stage) Ready(ctx context.Context, waiting func(string)) error {
	slices.Sort(s.launched)
	done := make(chan struct{})
	go func() {
		defer close(done)
		for round := 0; round < local.Rounds && s.Err() == nil; round++ {
			s.all(func(*pod) order { return order{Verb: meet, Round: round, Launched: s.launched} })
		}
	}()
	for tick, told := time.Tick(beat), ""; ; {
		select {
		case <-done:
			return s.Err()
		case <-s.Failed():
			return s.Err()
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-tick:
			if text := s.Waiting(); waiting != nil && text != "" && text != told {
				waiting(text)
				told = text
			}
		}
	}
}

// Waiting says whom the first pod that is waiting has long been waiting for, or nothing.
func (s *Stage) Waiting() string {
	for _, p := range s.pods {
		p.mu.Lock()
		text := p.waiting
		p.mu.Unlock()
		if text != "" {
			return text
		}
	}
	return ""
}

// SetClock makes the present the given time from genesis, in every pod, whatever its clock says.
func (s *Stage) SetClock(at time.Duration) time.Time {
	s.genesis = s.Supervisor.SetClock(at)
	for _, p := range s.pods {
		p.send(order{Verb: setClock, GenesisUnixNS: s.genesis.UnixNano() + 1000*p.clock.Start.AheadUS})
	}
	return s.genesis
}

// Impose tells each node whose conditions have changed.
func (s *Stage) Impose(links *faults.State, conditions []faults.Condition) {
	changes := s.told.Changes(links, conditions)
	s.Obeyed()
	for _, p := range s.pods {
		own := map[int]validator.Conditions{}
		for there, i := range p.nodes {
			if c, changed := changes[i]; changed {
				own[there] = c
			}
		}
		if len(own) > 0 || !s.started {
			p.send(order{Verb: tell, Changes: own})
		}
	}
	s.started = s.Begun()
	s.Obeyed()
}

// Launch orders a node's process started.
func (s *Stage) Launch(node int, l stage.Launch) {
	if !s.Begun() {
		s.launched = append(s.launched, node)
	}
	name, pinned := s.pins[pin{node, l.Binary}]
	if l.Binary != "" && !pinned {
		s.Fail(node, fmt.Errorf("the binary %s has not reached its pod", l.Binary))
		return
	}
	l.Binary = name
	s.order(node, order{Verb: launch, Launch: l})
}

// Kill orders SIGKILL.
func (s *Stage) Kill(node int) { s.order(node, order{Verb: kill}) }

// Stop orders a process ended gracefully.
func (s *Stage) Stop(node int) { s.order(node, order{Verb: stop}) }

// Pause orders SIGSTOP.
func (s *Stage) Pause(node int) { s.order(node, order{Verb: pause}) }

// Resume orders SIGCONT.
func (s *Stage) Resume(node int) { s.order(node, order{Verb: resume}) }

// Submit hands operations to a node, which verifies them as it would a neighbour's.
func (s *Stage) Submit(node int, operations []*chain.Operation) {
	s.order(node, order{Verb: offer, data: (&chain.Message{Operations: operations}).Append(nil)})
}

// Obeyed waits until every order has taken effect, and returns when the last Kill did.
func (s *Stage) Obeyed() (killed time.Duration) {
	for _, p := range s.pods {
		p.drain()
		p.mu.Lock()
		killed = max(killed, p.killed)
		p.mu.Unlock()
	}
	return min(killed, s.Now())
}

// Running reports whether a node had a process, paused or not, when its pod last answered.
func (s *Stage) Running(node int) bool {
	p, there := s.place(node)
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.running[there] && !p.departed
}

// Err returns why the devnet cannot go on, or nil.
func (s *Stage) Err() error { return validator.Explain(s.Supervisor.Err()) }

// Collect copies what the pods have seen into the record. When it returns, the run
// directory has all that the nodes had written when it was called, so that a slow
// connection is never taken for a stall.
func (s *Stage) Collect(run *record.Run) {
	s.all(func(*pod) order { return order{Verb: collect} })
	s.Supervisor.Collect(run)
	for _, p := range s.pods {
		p.mu.Lock()
		for there, i := range p.nodes {
			n := &run.Nodes[i]
			if there < len(p.seen.Nodes) {
				t := &p.seen.Nodes[there]
				n.PID, n.Restarts, n.Exits, n.PeakRSSBytes, n.CPUMS, n.Tally = t.PID, t.Restarts, t.Exits, t.PeakRSSBytes, t.CPUMS, t.Tally
			}
			n.Host, n.Pod, n.Clock = p.Host, p.Pod, new(p.clock)
		}
		run.Warnings, p.seen.Warnings = append(run.Warnings, p.seen.Warnings...), nil
		run.Sleeps, p.seen.Sleeps = append(run.Sleeps, p.seen.Sleeps...), nil
		if p.departed {
			run.Incomplete = true
			if run.Error == "" {
				run.Error = s.Err().Error()
			}
		}
		p.mu.Unlock()
	}
}

// Close stops every node, fetches the rest of their files, and lets the agents go.
func (s *Stage) Close() {
	s.Supervisor.Close()
	var closing sync.WaitGroup
	for _, p := range s.pods {
		closing.Go(func() {
			if s.Begun() {
				p.recheckClock()
			}
			p.send(order{Verb: finish})
			<-p.gone
		})
	}
	closing.Wait()
	s.close()
}
