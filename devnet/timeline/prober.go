package timeline

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/api"
	"github.com/cliquenet/cliquenet/topology"
)

const (
	// sweepTime bounds the reading of the hashes that are left at the end.
	sweepTime = 5 * time.Second
	// wrongFor is how long a starting node may answer without a height.
	wrongFor = 10 * time.Second
)

// Programs is a stage that runs the user's own nodes. The methods that it adds,
// and Now, are safe from any goroutine.
type Programs interface {
	stage.Live
	// Dial connects over TCP from a node's place in the network.
	Dial(ctx context.Context, node int, address string) (net.Conn, error)
	// Output runs a command there, until it exits or the context ends.
	Output(ctx context.Context, node int, argv []string, stdout, stderr io.Writer) error
	Facts(node int) scenario.Facts
	// Ports returns where the host reaches each of a node's ports.
	Ports(node int) map[string]string
}

// A Prober is the Client of the user's programs. It stands in for their stage,
// so as to know which of them run, and records what their probes say.
type Prober struct {
	Programs
	plan     *scenario.Plan
	run      *record.Run
	subjects []*subject
	working  sync.WaitGroup

	beganMS int64
	ticking atomic.Bool   // the stage's clock is set
	origin  atomic.Uint64 // the first head that any node gave, plus 1
	failure atomic.Pointer[error]
}

// Probe returns the prober of a stage on which no node runs yet.
func Probe(plan *scenario.Plan, on Programs, run *record.Run) (*Prober, error) {
	p := &Prober{Programs: on, plan: plan, run: run, beganMS: run.EndMS}
	for i, n := range plan.Nodes {
		file, err := record.AppendSightings(run.Dir, n.Name)
		if err != nil {
			p.closeFiles()
			return nil, err
		}
		p.subjects = append(p.subjects, &subject{
			prober: p, plan: plan, on: on, node: i, profile: n.Program, file: file, http: newHTTPClient(on, i), errors: map[string]complaint{},
		})
	}
	// A devnet that resumes reads again what it read before.
	var origin uint64
	err := run.Stream(record.Each(record.Sightings, func(e *record.Entry) {
		if s := e.Sighting; s.Kind == record.Head && (origin == 0 || s.Height < origin) {
			origin = s.Height + 1
		}
	}))
	if p.origin.Store(origin); err != nil {
		p.closeFiles()
		return nil, err
	}
	return p, nil
}

func (p *Prober) nowMS() int64 {
	if !p.ticking.Load() {
		return p.beganMS
	}
	return p.Now().Milliseconds()
}

// SetClock also starts the time of the sightings.
func (p *Prober) SetClock(at time.Duration) time.Time {
	defer p.ticking.Store(true)
	return p.Programs.SetClock(at)
}

// Launch starts a node, and the probes of its new process.
func (p *Prober) Launch(node int, l stage.Launch) {
	p.Programs.Launch(node, l)
	p.subjects[node].begin(l.Wipe)
}

// Kill ends a node and its probes.
func (p *Prober) Kill(node int) { p.subjects[node].end(); p.Programs.Kill(node) }

// Stop ends a node gracefully, and its probes.
func (p *Prober) Stop(node int) { p.subjects[node].end(); p.Programs.Stop(node) }

// Pause freezes a node, and holds its probes.
func (p *Prober) Pause(node int) { p.subjects[node].hold(true); p.Programs.Pause(node) }

// Resume undoes Pause.
func (p *Prober) Resume(node int) { p.Programs.Resume(node); p.subjects[node].hold(false) }

// Err also tells of a record that could not be written.
func (p *Prober) Err() error {
	if err := p.failure.Load(); err != nil && p.Programs.Err() == nil {
		return *err
	}
	return p.Programs.Err()
}

// Ready waits until head has answered on every node that was launched.
func (p *Prober) Ready(ctx context.Context, waiting func(string)) error {
	if err := p.Programs.Ready(ctx, waiting); err != nil {
		return err
	}
	began, told := time.Now(), false
	for tick := time.Tick(5 * time.Millisecond); ; {
		var slow *subject
		for _, s := range slices.Backward(p.subjects) {
			if ready, err := p.ready(s, time.Since(began)); err != nil {
				return err
			} else if !ready {
				slow = s
			}
		}
		if slow == nil {
			return nil
		}
		if waiting != nil && !told && time.Since(began) > answerTime {
			waiting(fmt.Sprintf("waiting for %s to answer its head probe", p.plan.Nodes[slow.node].Name))
			told = true
		}
		select {
		case <-tick:
		case <-p.Failed():
			return p.Err()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (p *Prober) ready(s *subject, waited time.Duration) (bool, error) {
	name := p.plan.Nodes[s.node].Name
	s.mutex.Lock()
	process, last := s.process, s.errors["head"]
	ready := process == nil || process.answered
	s.mutex.Unlock()
	switch {
	case ready:
		return true, nil
	case !p.Running(s.node):
		p.Collect(p.run)
		if exits := p.run.Nodes[s.node].Exits; len(exits) > 0 {
			return false, fmt.Errorf("%s exited before its head probe answered: %s", name, show([]byte(exits[len(exits)-1].Reason)))
		}
	case last.understood && min(time.Since(last.since), waited) > min(wrongFor, s.profile.Ready):
		return false, fmt.Errorf("the head probe gives no height on %s: %s; correct head in the program's profile", name, last.text)
	}
	if waited > s.profile.Ready && last.text != "" {
		return false, fmt.Errorf("the head probe never gave a value on %s in %s: %s; see the node's log, correct head in the program's profile, or raise its ready_timeout", name, s.profile.Ready, last.text)
	}
	return false, nil
}

// Close reads the hashes that are left, and then stops every node.
func (p *Prober) Close() {
	limit := sweepTime
	if !p.ticking.Load() || p.run.Interrupted || p.Err() != nil {
		limit = 0
	}
	stop := func() {
		for _, s := range p.subjects {
			if s.process != nil {
				s.process.cancel()
			}
		}
	}
	for _, s := range p.subjects {
		if s.process != nil && !s.closed {
			close(s.process.closing)
		}
		s.closed = true
	}
	timer := time.AfterFunc(limit, stop)
	p.working.Wait()
	timer.Stop()
	stop()
	for _, s := range p.subjects {
		s.sending.Wait()
		s.tell()
		s.http.CloseIdleConnections()
	}
	p.closeFiles()
	p.Programs.Close()
}

func (p *Prober) closeFiles() {
	for _, s := range p.subjects {
		s.file.Close() // each write has been checked
	}
}

// Leader asks every node that runs whether it leads. A leader that is cut off may
// not know yet that it was replaced, so of several it takes the one that is furthest.
func (p *Prober) Leader() (node int, ok bool) {
	leads, heads := make([]bool, len(p.subjects)), make([]uint64, len(p.subjects))
	var asking sync.WaitGroup
	for i, s := range p.subjects {
		if process, head, awake := s.state(); awake && s.profile.Leader != nil {
			heads[i] = head
			asking.Go(func() {
				ctx, cancel := context.WithTimeout(process.ctx, time.Second) // the timeline waits
				defer cancel()
				leads[i], _ = s.leads(ctx) // one that does not answer does not lead
			})
		}
	}
	asking.Wait()
	for i := range leads {
		if leads[i] && (!ok || heads[i] > heads[node]) {
			node, ok = i, true
		}
	}
	return node, ok
}

// Load returns operations for the load probe.
func (p *Prober) Load(_ time.Duration, first uint64, count int) Batch {
	return Batch{Count: count, Send: func(node int) { p.taker(node).send(first, count) }}
}

// taker returns the node whose turn it is or, if load is for the leader, the next
// honest one that leads. While none is known to, the turn stands.
func (p *Prober) taker(turn int) *subject {
	for i := range p.subjects {
		if s := p.subjects[(turn+i)%len(p.subjects)]; s.takesLoad() && (i == 0 || !p.plan.Nodes[s.node].Twin && s.profile.Load != nil) {
			return s
		}
	}
	return p.subjects[turn]
}

// Stake refuses: a program's stake is set at genesis.
func (*Prober) Stake(time.Duration, *faults.Fault, int, int) (Batch, error) {
	return Batch{}, errors.New("a program's stake is set at genesis")
}

// Tx makes nothing: a scenario of programs has no tx.
func (*Prober) Tx(time.Duration, *faults.Fault, uint64) Batch { return Batch{} }

// Role returns the leader, if it is among some nodes.
func (p *Prober) Role(_ string, _ time.Duration, among topology.Set, _ int) topology.Set {
	if node, ok := p.Leader(); ok && among.Has(node) {
		return topology.Set{node}
	}
	return nil
}

// Balance refuses: no probe reads accounts.
func (*Prober) Balance(int, string) (float64, error) {
	return 0, errors.New("programs have no accounts")
}

// Metric reads a metric from the answer of a node's metrics probe.
func (p *Prober) Metric(node int, name string) (float64, error) {
	s := p.subjects[node]
	if s.profile.Metrics == nil {
		return 0, errors.New("the program has no metrics probe; add metrics: {http: URL} to its profile")
	}
	text, err := s.ask(context.Background(), s.profile.Metrics, 0, 0)
	if err != nil {
		return 0, err
	}
	return api.ReadMetric(string(text), name, "the metrics probe")
}
