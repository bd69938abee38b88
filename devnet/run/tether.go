package run

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
	"github.com/cliquenet/cliquenet/devnet/stage/local"
	"github.com/cliquenet/cliquenet/devnet/stage/supervisor"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// What a pod requests. The first also supervises every node.
const (
	nodesPerPod               = 50 // unless the user says how many pods
	podMilliCPU, podMiB       = 20, 48
	nodeMilliCPU, nodeMiB     = 15, 24
	supervisionMiBPerTenNodes = 4
)

// A tether stands in for a supervisor that is in a cluster. It holds the run
// directory and keeps it up to date, passes orders on, and gives the nodes
// addresses on this machine. The timeline never waits for it.
type tether struct {
	lease
	claim    *record.Claim
	home     *record.Place // the scenario's dir
	control  *controlServer
	front    *Remote
	tunnel   *cluster.Tunnel
	watchdog *Background // nil once the devnet may outlive this process
	relays   []*http.Server
	nodes    local.Client           // at their relays
	programs *supervisor.Supervisor // of expectations
	named    sync.Map               // the commands that may run here
	sent     sync.Map               // the version of each binary that the first pod has
	dialed   atomic.Pointer[error]

	working  sync.WaitGroup
	stopWork context.CancelFunc
	lost     atomic.Pointer[cluster.Lost]

	// These belong to whoever holds the turn.
	turn     chan struct{}
	feed     string // empty to begin anew
	standing standing
	settled  bool // the record is final

	mu     sync.Mutex // held while record and its files change
	record *record.Record

	quit, leave     chan struct{} // orders to stop the devnet, and to let it be
	stopping        sync.Once
	ended, finished chan struct{}
	kept            *verdict.Summary // set before ended is closed
	result          *Result
	err             error
}

// CheckKube refuses a scenario that cannot run in a cluster.
func CheckKube(p *scenario.Plan) error {
	if p.OfPrograms() {
		return InputError{errors.New("this scenario's nodes are programs, which cannot run in a cluster: each needs a network namespace, and a restricted pod cannot make one; run it without --kube")}
	}
	if p.Retain > 0 {
		return InputError{errors.New("retain cannot be kept in a cluster: its record is judged on this machine, which may be away, so no pod knows what it may drop; remove retain, or run without --kube")}
	}
	return nil
}

// startTether is Start in a cluster.
func startTether(ctx context.Context, s *scenario.Scenario, options Options) (*tether, error) {
	if s != nil {
		if _, plan, err := resolve(s); err != nil {
			return nil, err
		} else if err := CheckKube(plan); err != nil {
			return nil, err
		}
	}
	if err := refuseLeased(options.Dir); err != nil {
		return nil, err
	}
	if s == nil || options.OpenEnded && record.Mode(options.Dir) == record.Real && !record.Live(options.Dir) && began(options.Dir) {
		return nil, InputError{fmt.Errorf("%s holds a stopped devnet, which cannot resume in a cluster; resume it on this machine by leaving --kube out, or delete the directory, or choose another --out", options.Dir)}
	}
	claim, r, err := prepare(s, options.Dir, record.Real, false)
	if err != nil {
		return nil, err
	}
	r.Run.OpenEnded = options.OpenEnded
	t, err := newTether(claim, r, lease{Version: leaseVersion, Token: rand.Text(), Origin: r.Scenario.Dir})
	if err == nil {
		err = t.launch(ctx, options)
	}
	if err == nil {
		t.Outlives = options.outlives()
		err = t.open()
	}
	if err != nil {
		if t.record.Run.Interrupted = ctx.Err() != nil; !t.record.Run.Interrupted {
			t.record.Run.Error = err.Error()
		}
		t.finish()
		return nil, errors.Join(err, t.err)
	}
	return t, nil
}

func began(dir string) bool {
	r, err := record.Open(dir)
	return err != nil || r.Run.GenesisUnixMS != 0
}

// newTether binds all that a tether needs of this machine. Even after an error, the tether needs finish.
func newTether(claim *record.Claim, r *record.Record, l lease) (t *tether, err error) {
	t = &tether{
		lease: l, nodes: local.Client{Token: l.Token}, claim: claim, record: r, turn: make(chan struct{}, 1), stopWork: func() {},
		quit: make(chan struct{}), leave: make(chan struct{}), ended: make(chan struct{}), finished: make(chan struct{}),
	}
	t.home, _ = record.Hold(cmp.Or(r.Scenario.Dir, l.Origin)) // prepare has checked it, if anything needs it
	// kubectl may end with any of its connections, so there is none to spare.
	transport := &http.Transport{MaxConnsPerHost: 1, DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		conn, err := t.tunnel.Dial(ctx)
		t.dialed.Store(&err)
		return conn, err
	}}
	transport.Protocols, transport.HTTP2 = oneConnection()
	t.front = &Remote{url: "http://localhost", token: t.Token, transport: transport}
	t.allow(r.Scenario.Faults, r.Scenario.Expect...)
	if t.control, err = listenForControl(t, t.Token); err != nil {
		return t, err
	}
	if err := t.relayNodes(); err != nil {
		return t, err
	}
	t.programs, err = supervisor.New(&scenario.Plan{}, &record.Run{}, supervisor.Options{
		Claim: claim, Home: t.home, Env: func() []string { return t.nodes.Env(r.Plan) },
	})
	return t, err
}

func (t *tether) dialError() error {
	if err := t.dialed.Load(); err != nil {
		return *err
	}
	return nil
}

// launch creates the pods, and returns once the devnet in them is ready.
func (t *tether) launch(ctx context.Context, options Options) (err error) {
	waiting := options.Waiting
	if waiting == nil {
		waiting = func(string) {}
	}
	s := scenario.Clone(t.record.Scenario)
	binaries := pack(s)
	text, err := scenario.Marshal(s)
	if err != nil {
		return err
	}
	secret, err := json.Marshal(charter{Token: t.Token, Scenario: string(text), Dir: s.Dir, Options: options})
	if err != nil {
		return err
	}
	nodes := len(t.record.Plan.Nodes)
	pods := min(nodes, cmp.Or(options.Kube.Pods, max(2, (nodes-1)/nodesPerPod+1)))
	if pods < options.Kube.Pods {
		waiting(fmt.Sprintf("there are fewer nodes than --pods, so each gets a pod of its own: %d in all", pods))
	}
	each := (nodes-1)/pods + 1
	job, err := cluster.New(ctx, *options.Kube)
	if err != nil {
		return err
	}
	if t.watchdog, err = spawn(options.Embedded); err != nil {
		return fmt.Errorf("starting the watchdog: %w", err)
	}
	t.Job = job
	if err := errors.Join(json.NewEncoder(t.watchdog.input).Encode(assignment{Guard: job}), t.save(t.Dir())); err != nil {
		return err
	}
	if err := job.Create(ctx, cluster.Spec{
		Args: []string{PodCommand}, Pods: pods, Secret: map[string][]byte{charterFile: secret},
		MilliCPU: podMilliCPU + each*nodeMilliCPU, MemoryMiB: podMiB + each*nodeMiB + nodes*supervisionMiBPerTenNodes/10,
	}); err != nil {
		return err
	}
	if t.Pods, err = t.Job.Await(ctx, pods, waiting); err != nil {
		return err
	}
	t.connect()
	if err := t.sendBinaries(ctx, binaries); err != nil {
		return err
	}
	for heard, told := time.Now(), ""; ; pause(ctx, 50*time.Millisecond) {
		switch err := t.pull(ctx, tug{Pods: t.Pods}); {
		case ctx.Err() != nil:
			return ctx.Err()
		case t.lost.Load() != nil:
			return t.lost.Load()
		case err != nil && time.Since(heard) > brief:
			return t.unreachable(cmp.Or(t.dialError(), err))
		case err != nil:
			continue
		case t.standing.Failure != "":
			return errors.New(atHome(t.standing.Failure))
		case t.standing.Run != nil:
			return nil
		case t.standing.Waiting != told:
			told = t.standing.Waiting
			waiting(atHome(told))
		}
		heard = time.Now()
	}
}

// connect begins to watch the pods, and to run errands for the first.
func (t *tether) connect() {
	ctx, cancel := context.WithCancel(context.Background())
	t.tunnel, t.stopWork = t.Job.Tunnel(t.Pods[0], frontPort), cancel
	t.working.Go(func() { t.runErrands(ctx) })
	t.working.Go(func() {
		if lost, ok := errors.AsType[*cluster.Lost](t.Job.Watch(ctx, t.Pods)); ok {
			t.lost.Store(lost)
		}
	})
}

// open lets the other commands in, and begins to follow the devnet.
func (t *tether) open() error {
	nodes := recordedNodes(t.record, nil)
	for i := range nodes {
		nodes[i].API = t.nodes.URL(i)
	}
	if err := errors.Join(t.save(t.Dir()), writeTargets(t.Dir(), nodes), t.control.publish()); err != nil {
		return err
	}
	if t.Outlives {
		t.dismissWatchdog()
	}
	go t.follow()
	return nil
}

func (t *tether) dismissWatchdog() {
	if t.watchdog != nil {
		_ = t.watchdog.Detach() // it may have been killed
		t.watchdog.reap()
		t.watchdog = nil
	}
}

// Dir is Devnet.Dir.
func (t *tether) Dir() string {
	dir, _ := t.claim.Path()
	return dir
}

// Ended is Devnet.Ended.
func (t *tether) Ended() <-chan struct{} { return t.ended }

func (t *tether) halted() <-chan struct{} { return t.finished }

// Drain is Devnet.Drain.
func (t *tether) Drain() { <-t.control.closed }

// Keep is Devnet.Keep. The first pod has made the decision.
func (t *tether) Keep(context.Context) (result *Result, kept bool, err error) {
	if <-t.ended; t.kept != nil {
		return &Result{Summary: t.kept, Dir: t.Dir()}, true, nil
	}
	result, err = t.Stop()
	return result, false, err
}

// Stop is Devnet.Stop. It also brings the rest of the record home, and leaves nothing in the cluster.
func (t *tether) Stop() (*Result, error) { return t.stop(false) }

// stop is Stop, but a devnet that nobody attends to runs on: the next command finds it again.
func (t *tether) stop(unattended bool) (*Result, error) {
	t.stopping.Do(func() {
		if unattended {
			close(t.leave)
		} else {
			close(t.quit)
		}
	})
	<-t.finished
	return t.result, t.err
}

// down gives up on no devnet that it cannot reach, since that may be the network's fault.
func (t *tether) down() (*Result, error) {
	if err := t.reach(context.Background()); err != nil && !errors.Is(err, ErrStopped) {
		return nil, fmt.Errorf("%w; try again, or if the cluster is gone for good, delete the directory", err)
	}
	result, err := t.Stop()
	if err == nil && t.record.Run.Unannounced {
		_, _, err = Conclude(result.Dir)
	}
	return result, err
}

// finish writes the verdict of what has come home, and deletes what is in the cluster.
func (t *tether) finish() {
	t.turn <- struct{}{} // for good
	if t.tunnel != nil {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		_, _ = call[bool](ctx, t.front, "/release", order{}) // it only makes the pod end sooner
		cancel()
	}
	t.disconnect()
	deleted := make(chan error, 1)
	go func() {
		if t.Job != nil {
			deleted <- t.Job.Delete()
		}
		close(deleted)
	}()
	r := t.record
	var gone error
	if r.Run.Dir, gone = t.claim.Path(); gone != nil {
		r.Run.Error, r.Run.Tape, t.standing.Summary = gone.Error(), record.Tape{}, nil
	}
	judged, unread := Judge(r, t.standing.Summary)
	if unread != nil {
		judged, _ = Judge(r, nil) // a file that cannot be read is the run's error
	}
	t.mu.Lock()
	r.Run.Unfinished = false
	t.result, t.err = &Result{Summary: judged.Summary, Dir: r.Run.Dir, Deleted: gone != nil}, gone
	if gone == nil {
		t.err = errors.Join(publish(judged), r.Save(), tidy(r.Run.Dir))
	}
	t.mu.Unlock()
	left := <-deleted
	if t.Outlives = false; left != nil {
		t.err = errors.Join(t.err, fmt.Errorf("the job %s may be left in namespace %s, until cliquenet down can delete it: %w", t.Job.Name, t.Job.Namespace, left))
	}
	if gone == nil && left != nil {
		t.err = errors.Join(t.err, t.save(t.Dir()))
	} else if gone == nil {
		t.err = errors.Join(t.err, os.RemoveAll(filepath.Join(t.Dir(), record.KubeFile)))
	}
	t.dismissWatchdog()
	t.release()
}

func (t *tether) disconnect() {
	t.stopWork()
	t.working.Wait()
	for _, relay := range t.relays {
		relay.Close()
	}
	if t.programs != nil {
		t.programs.Close()
	}
	if t.tunnel != nil {
		t.tunnel.Close()
	}
}

func (t *tether) release() {
	t.home.Close()
	t.claim.Release()
	close(t.finished)
	if t.control != nil {
		t.control.close()
	}
}

// publishKept writes the verdict of a run that failed, and stays up.
func (t *tether) publishKept(summary *verdict.Summary) error {
	r, err := t.snapshot(context.Background())
	var judged report.Input
	if err == nil {
		judged, err = Judge(r, summary)
	}
	if err != nil {
		return err
	}
	t.Outlives = true
	return errors.Join(publish(judged), r.SaveAsPlayed(), t.save(t.Dir()))
}
