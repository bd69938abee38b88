package run

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"crypto/rand"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"sync"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/record/mirror"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
)

const (
	pullInterval    = 500 * time.Millisecond
	maxPullInterval = 3 * time.Second // after a slow pull
	retryInterval   = 200 * time.Millisecond
	// silent is how long a connection may carry nothing before it counts as dropped.
	silent = 10 * time.Second
	// brief is how long a user is kept waiting for a cluster that does not answer.
	brief = 20 * time.Second
)

// A homeError is this machine's fault, and so no reason to try again.
type homeError struct{ error }

// follow keeps the directory up to date until the devnet is over, or out of reach for good.
func (t *tether) follow() {
	announce := sync.OnceFunc(func() { close(t.ended) })
	defer announce()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	go func() {
		if await(ctx, t.leave) == nil {
			cancel()
		}
	}()
	var cause error
	quit, limit, heard, failures := t.quit, patience, time.Now(), 0
	for {
		want := tug{Stop: quit == nil}
		lost := t.lost.Load()
		if lost != nil {
			want.Cause = lost.Error()
		}
		began := time.Now()
		s, err := t.pullStanding(ctx, want)
		if failures++; err == nil {
			heard, failures = time.Now(), 0
		}
		if err == nil && !s.Over && s.Summary != nil && !isClosed(t.ended) {
			if err = t.publishKept(s.Summary); err == nil {
				t.kept = s.Summary
				t.dismissWatchdog()
				announce()
			} else {
				err = homeError{err}
			}
		}
		switch {
		case ctx.Err() != nil:
			t.letGo(nil)
			return
		case errors.As(err, new(homeError)):
			pause(ctx, time.Second) // the directory may be on its way out
			if l, _ := readLease(t.Dir()); l.Outlives && l.Token == t.Token {
				t.letGo(err) // the record is safe in the cluster until the disk has room
				return
			}
			cause = err
		case lost != nil && failures > 2 && t.firstPodLost(ctx):
			cause = lost
		case err != nil && time.Since(heard) > limit && !t.Outlives:
			cause = t.unreachable(cmp.Or(t.dialError(), err))
		case err != nil && time.Since(heard) > limit && quit == nil:
			t.letGo(t.unreachable(cmp.Or(t.dialError(), err))) // the record is still there, and down can be tried again
			return
		}
		if cause != nil || s.Over {
			break
		}
		interval := max(pullInterval, min(time.Since(began), maxPullInterval))
		if quit == nil || lost != nil || err != nil {
			interval = retryInterval
		}
		select {
		case <-time.After(interval):
		case <-ctx.Done():
		case <-quit:
			quit, limit, heard = nil, brief, time.Now()
		}
	}
	t.settle(cause)
	t.finish()
}

func (t *tether) firstPodLost(ctx context.Context) bool {
	return errors.As(t.Job.Check(ctx, t.Pods[:1]), new(*cluster.Lost))
}

// letGo ends the tether, and leaves the devnet as it is.
func (t *tether) letGo(err error) {
	t.turn <- struct{}{} // for good
	t.disconnect()
	t.err = errors.Join(err, removeControlFiles(t.Dir()))
	t.release()
}

// settle makes the record say how the devnet ended. A cause is why the rest of it will never come.
func (t *tether) settle(cause error) {
	t.turn <- struct{}{}
	defer func() { <-t.turn }()
	r, err := t.snapshot(context.Background())
	if err == nil {
		t.record = r
	}
	run, lost := t.record.Run, t.lost.Load()
	if t.standing.Failure != "" {
		err = errors.New("in the first pod: " + t.standing.Failure)
	}
	switch cause = cmp.Or(cause, err); {
	case cause != nil:
		run.Error, run.Incomplete, run.Interrupted = cause.Error(), true, false
	case run.Error != "" && lost != nil:
		run.Error = lost.Error() // Kubernetes knows the cause, and the pods only the effect
	}
	run.Unannounced = t.Outlives && !isClosed(t.quit)
	t.settled = true
}

// catchUp brings the directory up to the present.
func (t *tether) catchUp(ctx context.Context) error { return t.pull(ctx, tug{}) }

func (t *tether) pull(ctx context.Context, want tug) error {
	_, err := t.pullStanding(ctx, want)
	return err
}

// pullStanding takes what is new in the nodes' files, and only then the
// record, which so never speaks of a time that the files do not cover.
func (t *tether) pullStanding(ctx context.Context, want tug) (s standing, err error) {
	select {
	case t.turn <- struct{}{}:
		defer func() { <-t.turn }()
	case <-t.finished:
		return s, ErrStopped
	case <-ctx.Done():
		return s, ctx.Err()
	}
	if t.standing.Over || t.settled {
		return t.standing, nil
	}
	dir, err := t.claim.Path()
	if want.New = t.feed == ""; want.New && err == nil {
		want.Held, err = mirror.Survey(dir, ofNodes)
	}
	if err != nil {
		return s, homeError{err}
	}
	want.Feed, t.feed = cmp.Or(t.feed, rand.Text()), ""
	began := time.Now()
	if s, err = t.receive(ctx, want); err != nil {
		if ctx.Err() == nil && time.Since(began) > silent/2 {
			t.tunnel.Reset() // kubectl does not notice
		}
		return standing{}, err
	}
	if s.Run != nil {
		if err := t.store(s); err != nil {
			return standing{}, homeError{err}
		}
	}
	t.feed, t.standing = want.Feed, s
	return s, nil
}

func (t *tether) receive(ctx context.Context, want tug) (s standing, err error) {
	var question bytes.Buffer
	if err := gob.NewEncoder(&question).Encode(want); err != nil {
		return s, err
	}
	body, err := t.front.request(ctx, http.MethodPost, "/tug", &question)
	if err != nil {
		return s, err
	}
	defer body.Close()
	unpacked, err := gzip.NewReader(body)
	if err != nil {
		return s, err
	}
	for frames := gob.NewDecoder(unpacked); ; {
		var f frame
		if err := frames.Decode(&f); err != nil {
			return s, err
		}
		if f.Piece == nil {
			return s, json.Unmarshal(f.Standing, &s)
		}
		dir, err := t.claim.Path()
		if err == nil {
			err = mirror.Apply(dir, f.Piece, ofNodes)
		}
		if now, gone := t.claim.Path(); err != nil && gone == nil && now != dir {
			return s, err // the directory was moved just then
		} else if err != nil {
			return s, homeError{fmt.Errorf("writing what came from the cluster: %w", err)}
		}
	}
}

// store writes scenario.yaml and run.json, as those of a devnet that is still up.
func (t *tether) store(s standing) (err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	run := s.Run
	if run.Dir, err = t.claim.Path(); err != nil {
		return err
	}
	run.Unfinished, run.Error = true, atHome(run.Error)
	if s.Scenario != t.standing.Scenario || s.Over {
		home, _ := t.home.Path() // else where it was
		written, err := unpack(s.Scenario, t.Origin, home)
		var text []byte
		if err == nil {
			text, err = scenario.Store(written, run.Dir)
		}
		if err == nil {
			err = record.WriteFile(filepath.Join(run.Dir, record.ScenarioFile), text)
		}
		if err != nil {
			return err
		}
	}
	return run.Save()
}
