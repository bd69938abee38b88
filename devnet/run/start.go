package run

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/devnet/timeline"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/node/chain"
)

// A Devnet is a running devnet. It is safe for concurrent use.
type Devnet struct {
	claim   *record.Claim
	home    *record.Place // the scenario's dir
	genesis *chain.Genesis
	token   string
	control *controlServer // nil in a pod, whose front serves the orders
	inPod   bool           // the verdict is its tether's to give, on what has come home
	urls    []string       // of the nodes

	// These belong to the loop, and to Stop once the loop has ended.
	record     *record.Record
	stage      stage.Live
	director   *timeline.Director
	over       bool // the scenario's duration has passed
	kept       *verdict.Summary
	lookouts   map[timeline.Hook]*lookout
	savedSteps int
	reserve    *record.Reserve
	diskLow    bool

	clerk     clerk
	clerkDone chan struct{}

	saving        sync.Mutex // held while run.json is written, so that no older one lands on a newer
	calls         chan func()
	ended         chan struct{}
	quit, stopped chan struct{}
	stopping      sync.Once
	result        *Result
	err           error
}

// Start launches a devnet, and returns once every node sees its neighbours and
// genesis is set. The context bounds only the start.
func Start(ctx context.Context, s *scenario.Scenario, options Options) (Running, error) {
	if options.Kube != nil {
		return running(startTether(ctx, s, options))
	}
	return running(start(ctx, s, options, rand.Text()))
}

// running keeps a nil pointer from becoming a Running that is not nil.
func running[T Running](d T, err error) (Running, error) {
	if err != nil {
		return nil, err
	}
	return d, nil
}

func start(ctx context.Context, s *scenario.Scenario, options Options, token string) (*Devnet, error) {
	launched := time.Now()
	claim, r, err := prepare(s, options.Dir, record.Real, options.OpenEnded)
	if err != nil {
		return nil, validator.Explain(err)
	}
	r.Run.OpenEnded = options.OpenEnded
	d := &Devnet{
		claim: claim, record: r, genesis: r.Plan.Genesis(), token: token, inPod: options.agents != nil, lookouts: map[timeline.Hook]*lookout{},
		calls: make(chan func()), ended: make(chan struct{}), quit: make(chan struct{}), stopped: make(chan struct{}),
		clerkDone: make(chan struct{}),
	}
	d.home, _ = record.Hold(r.Scenario.Dir) // prepare has checked it, if anything needs it
	if err := d.launch(ctx, options, launched); err != nil {
		err = validator.Explain(err)
		if r.Run.Interrupted = ctx.Err() != nil; !r.Run.Interrupted {
			r.Run.Error = err.Error()
		}
		d.finish()
		if r.Plan.OfPrograms() && d.stage != nil && !r.Run.Interrupted && !d.result.Deleted {
			err = fmt.Errorf("%w\nlogs: cliquenet logs --out %s", err, record.Quote(record.Shorten(r.Run.Dir)))
		}
		return nil, err
	}
	// A run with an end and no retain is judged afterwards, which leaves the cores to its nodes.
	if !d.inPod && (options.OpenEnded || r.Plan.Retain > 0) {
		go d.keepRecord(r.Plan.Retain)
	} else {
		close(d.clerkDone)
	}
	go d.play()
	return d, nil
}

func (d *Devnet) launch(ctx context.Context, options Options, launched time.Time) (err error) {
	r := d.record
	if d.reserve, err = record.NewReserve(r.Run); err != nil {
		return err
	}
	if !d.inPod {
		if d.control, err = listenForControl(d, d.token); err != nil {
			return err
		}
	}
	if err := d.chooseStage(ctx, options); err != nil {
		return err
	}
	at := time.Duration(r.Run.EndMS) * time.Millisecond
	if at > 0 {
		at += time.Millisecond
	}
	d.director.Open(at)
	if err := d.stage.Ready(ctx, options.Waiting); err != nil {
		return err
	}
	r.Run.ReadyMS = time.Since(launched).Milliseconds()
	r.Run.GenesisUnixMS = d.stage.SetClock(at).UnixMilli()
	d.director.Advance()
	for i := range r.Plan.Nodes {
		d.urls = append(d.urls, d.stage.URL(i))
	}
	if err := d.save(); err != nil || d.inPod {
		return err
	}
	return errors.Join(writeTargets(r.Run.Dir, d.nodeStatuses(nil)), d.control.publish())
}
