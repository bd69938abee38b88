// Package run takes a scenario from its file to its verdict: it claims a
// run directory, runs the devnet there, takes orders while it is up, and
// writes the results. The commands and the Go API are both built on it.
//
// It is part of cliquenet's implementation and is not for import.
package run

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/devnet/stage/local"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/devnet/timeline"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// ErrStopped refuses an order to a devnet that is no longer up.
var ErrStopped = errors.New("the devnet has stopped")

// Options say how to run a devnet of real processes.
type Options struct {
	Dir string // empty for a new one under record.Home
	// OpenEnded keeps the devnet up past the scenario's duration, and resumes a
	// stopped one that is in Dir.
	OpenEnded bool
	// Embedded is set when this program is not the cliquenet command.
	Embedded    bool
	Pprof       bool
	NoRecording bool
	// Waiting, if set, is told whom a slow start is waiting for.
	Waiting func(string) `json:"-"`
}

// A Devnet is a running devnet. It is safe for concurrent use.
type Devnet struct {
	claim   *record.Claim
	home    *record.Place // the scenario's dir
	genesis *chain.Genesis
	token   string
	control *controlServer

	// These belong to the loop, and to Stop once the loop has ended.
	record   *record.Record
	stage    stage.Live
	director *timeline.Director
	follower *record.Follower
	over     bool // the scenario's duration has passed
	kept     *verdict.Summary

	calls         chan func()
	ended         chan struct{}
	quit, stopped chan struct{}
	stopping      sync.Once
	result        *Result
	err           error
}

// Start launches a devnet, and returns once every node sees its neighbours and
// genesis is set. The context bounds only the start.
func Start(ctx context.Context, s *scenario.Scenario, options Options) (*Devnet, error) {
	launched := time.Now()
	claim, r, err := prepare(s, options.Dir, record.Real, options.OpenEnded)
	if err != nil {
		return nil, validator.Explain(err)
	}
	r.Run.OpenEnded = options.OpenEnded
	d := &Devnet{
		claim: claim, record: r, genesis: r.Plan.Genesis(), token: rand.Text(), follower: follow(r),
		calls: make(chan func()), ended: make(chan struct{}), quit: make(chan struct{}), stopped: make(chan struct{}),
	}
	d.home, _ = record.Hold(r.Scenario.Dir) // prepare has checked it, if anything needs it
	if err := d.launch(ctx, options, launched); err != nil {
		err = validator.Explain(err)
		if r.Run.Interrupted = ctx.Err() != nil; !r.Run.Interrupted {
			r.Run.Error = err.Error()
		}
		d.finish()
		return nil, err
	}
	go d.loop()
	return d, nil
}

func (d *Devnet) launch(ctx context.Context, options Options, launched time.Time) (err error) {
	r := d.record
	if d.control, err = listenForControl(d); err != nil {
		return err
	}
	processes, err := local.New(r.Plan, d.genesis, r.Run, local.Options{
		Claim: d.claim, Home: d.home, Token: d.token, Embedded: options.Embedded, Pprof: options.Pprof, NoRecording: options.NoRecording,
	})
	if err != nil {
		return err
	}
	at := time.Duration(r.Run.EndMS) * time.Millisecond
	if at > 0 {
		at += time.Millisecond
	}
	d.stage = processes
	d.director = timeline.NewDirector(r.Plan, d.stage, timeline.Blockclique(r.Plan, chain.Domain{Genesis: d.genesis.Hash()}, processes), r.Run)
	d.director.Open(at)
	if err := d.stage.Ready(ctx, options.Waiting); err != nil {
		return err
	}
	r.Run.ReadyMS = time.Since(launched).Milliseconds()
	r.Run.GenesisUnixMS = d.stage.SetClock(at).UnixMilli()
	d.director.Advance()
	if err := d.save(); err != nil {
		return err
	}
	return errors.Join(writeTargets(r.Dir, d.nodeStatuses()), d.control.publish())
}

// loop plays the timeline, and runs the calls of other goroutines in between.
func (d *Devnet) loop() {
	defer close(d.stopped)
	announce := sync.OnceFunc(func() { close(d.ended) })
	defer announce()
	end, failed := d.record.Plan.Duration, d.stage.Failed()
	if d.record.Run.OpenEnded {
		end = consensus.Never
	}
	var execsDone <-chan struct{}
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	lost := d.stage.Lost()
	for {
		// Past its end the timeline stands still, as it was when it was judged.
		if next := min(d.director.Next(), end); d.over && d.kept == nil {
			timer.Stop()
		} else {
			timer.Reset(min(next-d.stage.Now(), time.Hour))
		}
		select {
		case <-timer.C:
			if d.stage.Now() < end {
				d.director.Advance()
				continue
			}
			d.director.AdvanceTo(end - 1)
			d.director.Close()
			d.over, end, execsDone = true, consensus.Never, d.stage.ExecsDone()
		case <-execsDone:
			execsDone = nil
			announce()
		case <-failed:
			failed = nil
			announce()
		case <-lost:
			// Nobody can find the devnet any more, to stop it.
			lost = nil
			go func() { _, _ = d.Stop() }() // it returns the same to whoever asks later
		case call := <-d.calls:
			call()
		case <-d.quit:
			return
		}
	}
}

// do runs a function on the loop.
func (d *Devnet) do(ctx context.Context, f func() error) error {
	done := make(chan error, 1)
	select {
	case d.calls <- func() { done <- f() }:
		return <-done
	case <-d.stopped:
		return ErrStopped
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Dir returns where the run directory is, or last was, as an absolute path.
func (d *Devnet) Dir() string {
	dir, _ := d.claim.Path()
	return dir
}

func follow(r *record.Record) *record.Follower {
	var names []string
	for _, n := range r.Plan.Nodes {
		names = append(names, n.Name)
	}
	return record.Follow(r.Dir, names)
}

// locate follows the run directory and the scenario's to where they are now.
// It comes before each reading and writing.
func (d *Devnet) locate() error {
	r := d.record
	if home, err := d.home.Path(); err == nil && home != r.Scenario.Dir {
		r.Scenario = scenario.Clone(r.Scenario) // a snapshot may share its parts
		scenario.Rebase(r.Scenario, home)
	}
	dir, err := d.claim.Path()
	if err == nil && dir != r.Dir {
		r.Dir = dir
		d.follower = follow(r)
	}
	return err
}

// Ended is closed when the scenario's duration is over, when the devnet cannot
// go on, or when it has been stopped. Call Stop then, or Keep.
func (d *Devnet) Ended() <-chan struct{} { return d.ended }

func (d *Devnet) save() error {
	d.stage.Collect(d.record.Run)
	if err := d.locate(); err != nil {
		return err
	}
	return d.record.Save()
}

// observe brings the evidence up to the present.
func (d *Devnet) observe() error {
	run := d.record.Run
	if d.kept == nil {
		run.EndMS = d.stage.Now().Milliseconds()
	}
	if err := d.stage.Err(); err != nil {
		run.Error = err.Error()
	}
	d.stage.Collect(run)
	if err := d.locate(); err != nil {
		return err
	}
	return d.follower.Update(run.Nodes)
}

// Keep judges a devnet that has ended. If it passed, Keep stops it. Otherwise
// it stays up, and the verdict stands whatever happens next.
func (d *Devnet) Keep(ctx context.Context) (result *Result, kept bool, err error) {
	err = d.do(ctx, func() error {
		if err := d.observe(); err != nil {
			return err
		}
		if summary := verdict.Judge(d.record.Plan, d.record.Run); summary.Verdict != verdict.Pass {
			d.kept, result, kept = summary, &Result{Summary: summary, Dir: d.Dir()}, true
			if err := d.save(); err != nil {
				return err
			}
			return publish(d.record, summary)
		}
		return nil
	})
	if !kept {
		result, err = d.Stop()
	}
	return result, kept, err
}

// Stop ends every process, judges the run and writes its directory. A run that
// had not reached its end counts as interrupted. Stop may be called again.
func (d *Devnet) Stop() (*Result, error) { return d.stop(false) }

// stop is Stop. If nobody is there to hear the verdict, it is left for down to tell.
func (d *Devnet) stop(unattended bool) (*Result, error) {
	d.stopping.Do(func() {
		close(d.quit)
		<-d.stopped
		run := d.record.Run
		if run.OpenEnded && d.locate() == nil {
			d.director.Advance()
			d.director.Close()
			<-d.stage.ExecsDone()
		}
		run.Interrupted = !run.OpenEnded && !d.over && d.stage.Err() == nil
		if d.kept == nil {
			run.EndMS = d.stage.Now().Milliseconds()
		}
		if run.OpenEnded {
			stretch(d.record, time.Duration(run.EndMS-1)*time.Millisecond)
		}
		if run.Unannounced = unattended; unattended && d.stage.Err() == nil {
			noteEnd(d.record, "its supervisor was stopped by a signal")
		}
		d.finish()
	})
	return d.result, d.err
}

func (d *Devnet) finish() {
	r := d.record
	if d.stage != nil {
		d.stage.Close()
		d.stage.Collect(r.Run)
		if err := d.stage.Err(); err != nil && r.Run.Error == "" {
			r.Run.Error = err.Error()
		}
	}
	if gone := d.locate(); gone != nil {
		r.Run.Error = gone.Error()
	} else if err := d.follower.Update(r.Run.Nodes); err != nil && r.Run.Error == "" {
		r.Run.Error = err.Error()
	}
	summary := d.kept
	if summary == nil {
		summary = verdict.Judge(r.Plan, r.Run)
	}
	r.Run.Unfinished = false
	gone := d.locate() // judging takes time
	d.result, d.err = &Result{Summary: summary, Dir: r.Dir, Deleted: gone != nil}, gone
	if gone == nil {
		d.err = validator.Explain(errors.Join(publish(r, summary), r.Save(), tidy(r.Dir)))
	}
	d.home.Close()
	// In this order, a command that gets no answer finds the directory free.
	d.claim.Release()
	if d.control != nil {
		d.control.close()
	}
}
