// Package stagetest is the suite that every stage passes.
//
// It is part of cliquenet's implementation and is not for import.
package stagetest

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

// Validators is a scenario for a Rig of validators, whose height is the metric Height.
const (
	Validators = "{nodes: [{name: source}, {name: follower, stake: 0}], protocol: {threads: 1, period: 100ms}}"
	Height     = "cliquenet_final_blocks_total"
)

const (
	source, follower = 0, 1

	quiet    = 6 // periods without a rise are a stall
	patience = 30 * time.Second
)

// A Rig is a new stage with two nodes of any program. The height of the first
// rises by itself, each period. That of the second rises only by hearing the
// first. Each keeps its height on disk.
type Rig struct {
	stage.Stage
	Plan *scenario.Plan

	Height func(node int) (float64, error) // asks the node, and fails if it is down
	Sleep  func(time.Duration)             // lets the stage's time pass
	// Alive asks the system, and not the stage, whether a process of the node is left.
	Alive func(node int) bool
}

// Check takes a rig through all that a stage does, and returns the first thing
// that it does wrong. It closes a stage that is stage.Live.
func Check(ctx context.Context, r Rig) (err error) {
	r.Launch(source, stage.Launch{})
	if live, ok := r.Stage.(stage.Live); ok {
		defer func() {
			r.Pause(source)
			if live.Close(); r.Alive(source) || r.Alive(follower) {
				err = errors.Join(err, errors.New("close: a node is left running"))
			}
			err = errors.Join(err, live.Err())
		}()
		if err := live.Ready(ctx, nil); err != nil {
			return err
		}
		live.SetClock(0)
	}
	for _, step := range []struct {
		name string
		do   func() error
	}{
		{"launch", func() error { r.link(true); return r.follows(source) }},
		{"a cut before a launch", func() error { r.link(false); return r.launchCutOff(stage.Launch{}, 0) }},
		{"heal", r.heal},
		{"pause", func() error { r.Pause(source); return r.until("the follower never stalls", r.stalls) }},
		{"resume", func() error { r.Resume(source); return r.follows(follower) }},
		{"a cut after a launch", r.cut},
		{"kill", func() error { return r.restart(r.Kill, stage.Launch{}) }},
		{"stop", func() error { return r.restart(r.Stop, stage.Launch{}) }},
		{"wipe", func() error { return r.restart(r.Kill, stage.Launch{Wipe: true}) }},
		{"heal after a wipe", r.heal},
	} {
		if err := step.do(); err != nil {
			return fmt.Errorf("%s: %w", step.name, err)
		}
	}
	return nil
}

func (r Rig) link(whole bool) {
	state := &faults.State{Network: &r.Plan.Network, Faults: []faults.Fault{{Sides: []topology.Set{{source}, {follower}}}}}
	if !whole {
		state.Active = []int{0}
	}
	r.Impose(state, make([]faults.Condition, 2))
}

func (r Rig) until(otherwise string, holds func() bool) error {
	for end := r.Now() + patience; !holds(); r.Sleep(r.Plan.Params.Period / 4) {
		if r.Now() > end {
			return errors.New(otherwise)
		}
	}
	return nil
}

// height waits for a node to answer.
func (r Rig) height(node int) (height float64, err error) {
	_ = r.until("", func() bool { height, err = r.Height(node); return err == nil }) // err says more
	return height, err
}

// follows waits until a node is well past where the source is now.
func (r Rig) follows(node int) error {
	from, err := r.height(source)
	return errors.Join(err, r.until(r.Plan.Nodes[node].Name+" does not advance", func() bool {
		height, err := r.Height(node)
		return err == nil && height >= from+quiet
	}))
}

func (r Rig) heal() error {
	r.link(true)
	return r.follows(follower)
}

func (r Rig) stalls() bool {
	before, errBefore := r.Height(follower)
	r.Sleep(quiet * r.Plan.Params.Period)
	after, errAfter := r.Height(follower)
	return errBefore == nil && errAfter == nil && after == before
}

// staysWithin checks the follower's height once the source has gone on.
func (r Rig) staysWithin(low, high float64) error {
	errSource := r.follows(source)
	height, err := r.height(follower)
	if err == nil && (height < low || height > high) {
		err = fmt.Errorf("the follower is at %v behind a cut, want %v to %v", height, low, high)
	}
	return errors.Join(errSource, err)
}

func (r Rig) cut() error {
	r.link(false)
	known, err := r.height(source)
	// The follower may have heard enough to take a step that the source has yet to.
	return errors.Join(err, r.staysWithin(1, known+2))
}

func (r Rig) launchCutOff(l stage.Launch, height float64) error {
	r.Launch(follower, l)
	return r.staysWithin(height, height)
}

func (r Rig) restart(end func(node int), l stage.Launch) error {
	height, err := r.height(follower)
	if l.Wipe {
		height = 0
	}
	end(follower)
	if remote, ok := r.Stage.(stage.Remote); ok {
		remote.Obeyed()
	}
	if _, down := r.Height(follower); down == nil || r.Alive(follower) {
		return errors.New("the node is left running")
	}
	return errors.Join(err, r.launchCutOff(l, height))
}
