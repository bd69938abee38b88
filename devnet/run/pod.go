package run

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/kube"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// PodCommand is the hidden command that calls Pod.
const PodCommand = "pod"

const (
	// charterFile is the one file in a devnet's Secret.
	charterFile = "devnet.json"
	// patience is how long the two ends of a tether wait for each other, unless
	// the devnet is one that outlives its tether.
	patience = 2 * time.Minute
	// gathering is how long a pod waits for the devnet to begin. The others may need new workers.
	gathering = 12 * time.Minute
	// The first pod has the user's files under filesDir, at the paths that they have at home.
	filesDir  = cluster.WorkDir + "/files"
	podRunDir = cluster.WorkDir + "/run"
)

// A charter is all that the pods of a devnet are told when they are created.
type charter struct {
	Token    string
	Scenario string // YAML, with its paths under filesDir
	Dir      string
	Options  Options
}

// Pod is the process of a devnet's pod. Each hosts some of the nodes, and the
// first also has the supervisor. Once all have ended, Kubernetes deletes them.
func Pod(ctx context.Context) error {
	self, err := cluster.Inside()
	if err != nil {
		return err
	}
	var c charter
	data, err := self.Secret(charterFile)
	if err == nil {
		err = json.Unmarshal(data, &c)
	}
	if err != nil {
		return fmt.Errorf("reading the devnet's Secret: %w", err)
	}
	l, err := net.Listen("tcp", fmt.Sprint(":", kube.Port))
	if err != nil {
		return err
	}
	agent := kube.AgentOptions{Secret: c.Token, Dir: cluster.WorkDir + "/agent", Pod: self.Name, Host: self.Host, Patience: gathering}
	if self.Index > 0 {
		return kube.Serve(ctx, l, agent)
	}
	go func() { _ = kube.Serve(ctx, l, agent) }() // the stage tells of an agent that fails
	p := &firstPod{charter: c, name: self.Name, summoned: make(chan []cluster.Pod, 1), over: make(chan struct{})}
	return p.run(ctx)
}

// The firstPod supervises a devnet by itself, and keeps the record until its tether has it.
type firstPod struct {
	charter
	name    string
	errands errands

	summoned chan []cluster.Pod
	dismiss  context.CancelCauseFunc // ends the devnet
	over     chan struct{}           // closed once the record is final
	heard    atomic.Int64            // of the tether, in Unix nanoseconds
	tugs     atomic.Int32            // that are being answered
	released atomic.Bool             // the tether wants no more

	mu      sync.Mutex
	devnet  *Devnet // nil until it is ready
	waiting string
	kept    *verdict.Summary
	failure error // to start, or to save the last record
	feed    feed
}

func (p *firstPod) run(signalled context.Context) error {
	ctx, dismiss := context.WithCancelCause(context.WithoutCancel(signalled))
	defer dismiss(nil)
	p.dismiss = dismiss
	p.heard.Store(time.Now().UnixNano())
	server, err := p.listen()
	if err != nil {
		return err
	}
	defer server.Close()
	go func() {
		defer close(p.over)
		p.supervise(ctx)
	}()
	for tick := time.Tick(100 * time.Millisecond); ; <-tick {
		silence := time.Since(time.Unix(0, p.heard.Load()))
		if p.tugs.Load() > 0 {
			silence = 0
		}
		if signalled.Err() != nil {
			dismiss(fmt.Errorf("the pod %s was evicted or deleted", p.name))
		}
		switch {
		case p.released.Load(), signalled.Err() != nil && silence > maxPullInterval+time.Second:
			return nil
		case p.abandoned(silence):
			dismiss(errors.New("the command that started the devnet is gone"))
			<-p.over
			return nil
		}
	}
}

// abandoned reports whether the tether has been silent for too long.
func (p *firstPod) abandoned(silence time.Duration) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.devnet == nil && p.failure == nil {
		return silence > gathering
	}
	return silence > patience && p.kept == nil && (p.devnet == nil || !p.Options.outlives())
}

func (p *firstPod) update(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
}

// supervise takes the devnet from its start to its end. A context that
// ends without a cause of its own is an order to stop.
func (p *firstPod) supervise(ctx context.Context) {
	d, err := p.start(ctx)
	if p.update(func() { p.devnet, p.failure = d, err }); err != nil {
		return
	}
	defer context.AfterFunc(ctx, func() {
		if cause := context.Cause(ctx); !errors.Is(cause, context.Canceled) {
			p.errands.refuse(cause)
			_ = d.do(context.Background(), func() error { // if it has stopped, its record is whole
				run := d.record.Run
				run.Error, run.Incomplete = cmp.Or(run.Error, cause.Error()), true
				return nil
			})
		}
		_, _ = d.Stop() // the record tells how it went
	})()
	<-d.Ended()
	if p.Options.Keep && d.stage.Err() == nil {
		if result, kept, _ := d.Keep(context.Background()); kept {
			for i, warning := range result.Summary.Warnings {
				result.Summary.Warnings[i] = atHome(warning)
			}
			p.update(func() { p.kept = result.Summary })
			<-d.stopped
		}
	}
	if _, err := d.Stop(); err != nil {
		p.update(func() { p.failure = err })
	}
}

func (p *firstPod) start(ctx context.Context) (*Devnet, error) {
	options := p.Options
	options.Dir, options.Kube, options.Embedded = podRunDir, nil, false
	options.Waiting = func(text string) { p.update(func() { p.waiting = text }) }
	options.delegate = func(ctx context.Context, e *scenario.Expectation) record.Probe {
		errand := errand{Command: e.Command, Dir: e.Dir}
		if e.Dir == p.Dir {
			errand.Dir = ""
		}
		return p.errands.send(ctx, errand)
	}
	select {
	case pods := <-p.summoned:
		for _, pod := range pods {
			options.agents = append(options.agents, net.JoinHostPort(pod.IP, strconv.Itoa(kube.Port)))
		}
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	s, err := scenario.Parse(record.ScenarioFile, []byte(p.Scenario))
	if err != nil {
		return nil, err
	}
	s.Dir = p.Dir
	if err := os.MkdirAll(filepath.Clean(s.Dir), 0o755); err != nil {
		return nil, err
	}
	return start(ctx, s, options, p.Token)
}

// standing returns how the devnet stands now.
func (p *firstPod) standing(ctx context.Context) (s standing, err error) {
	var d *Devnet
	var failure error
	p.update(func() { d, s.Waiting, s.Summary = p.devnet, p.waiting, p.kept })
	var r *record.Record
	if d != nil {
		if r, err = d.snapshot(ctx); errors.Is(err, ErrStopped) {
			err = await(ctx, p.over)
		}
	}
	if s.Over = isClosed(p.over); s.Over {
		if p.update(func() { failure = p.failure }); failure != nil {
			s.Failure = failure.Error()
		}
		if r, err = record.Open(podRunDir); err != nil && failure != nil {
			return s, nil //nolint:nilerr // it did not get as far as a record
		}
	}
	if err != nil || r == nil {
		return s, err
	}
	text, err := scenario.Marshal(r.Scenario)
	s.Scenario, s.Run = string(text), r.Run
	return s, err
}

func await(ctx context.Context, done <-chan struct{}) error {
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
