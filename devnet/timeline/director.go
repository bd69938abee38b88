// Package timeline plays a plan on a stage: its faults, its load and its probes.
//
// It is part of cliquenet's implementation and is not for import.
package timeline

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/faults"
)

// Never is later than any cue.
const Never = time.Duration(math.MaxInt64)

type cueKind int

// Cues of one instant run in this order.
const (
	probeCue cueKind = iota
	endCue
	beginCue
	joinCue
	sendCue // of operations, again
)

type cue struct {
	at    time.Duration
	kind  cueKind
	index int // of the expectation, fault or node
}

// role is what the director remembers of a node.
type role struct {
	joined, running, paused bool
	wipe, restart           bool // before it next runs
	binary                  string
	maxSkew                 time.Duration
	killed                  time.Duration // when it last was
}

// A Director plays a plan's timeline on a stage, and writes what it did into
// the record. It is not safe for concurrent use.
type Director struct {
	plan   *scenario.Plan
	stage  stage.Stage
	client Client
	run    *record.Run

	cues   []cue // in order
	active []int // the faults in force, in the order they began
	roles  []role
	load   load

	wake   time.Duration // when the scripts next have something due
	waits  []Wait
	probes map[int]bool // the expectations whose window hangs on a script, and whose probe has its cue
}

// NewDirector returns a director for a stage on which no node runs yet.
func NewDirector(p *scenario.Plan, on stage.Stage, client Client, run *record.Run) *Director {
	d := &Director{plan: p, stage: on, client: client, run: run, roles: make([]role, len(p.Nodes)), load: load{next: Never}, wake: Never, probes: map[int]bool{}}
	run.Scripts = append(run.Scripts, make([]record.Script, len(p.Scripts)-len(run.Scripts))...)
	for i, n := range p.Nodes {
		d.roles[i].binary = n.Binary
		d.schedule(cue{n.Start, joinCue, i})
	}
	for i := range p.Faults {
		d.enter(i)
	}
	for i, e := range p.Expect {
		if probed(e.Kind) && e.To > 0 {
			d.schedule(cue{e.To, probeCue, i})
		}
	}
	return d
}

func (d *Director) enter(i int) {
	f := &d.plan.Faults[i]
	if i == len(d.run.Faults) {
		d.run.Faults = append(d.run.Faults, record.Applied{Kind: string(f.Kind), PlannedMS: f.At.Milliseconds()})
	}
	d.schedule(cue{f.At, beginCue, i})
	if f.For > 0 {
		d.schedule(cue{f.At + f.For, endCue, i})
	}
}

func (d *Director) schedule(c cue) {
	at, _ := slices.BinarySearchFunc(d.cues, c, func(a, b cue) int {
		return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.kind, b.kind), cmp.Compare(a.index, b.index))
	})
	d.cues = slices.Insert(d.cues, at, c)
}

// Open launches the nodes that run at the given time: 0 for a new devnet, or
// where a stopped one resumes. What lies before that time is not played again,
// and no fault is imposed until Advance, so that the nodes can meet first.
func (d *Director) Open(at time.Duration) {
	d.beginLoad(at)
	d.rethink(at)
	for _, p := range d.run.Probes {
		d.probes[p.Expectation] = true
	}
	if at == 0 && d.run.Load == nil {
		d.run.Load = &record.Load{Version: record.LoadVersion}
	}
	d.cues = slices.DeleteFunc(d.cues, func(c cue) bool {
		if c.kind == joinCue && c.at <= at {
			d.roles[c.index].joined = true
			return true
		}
		if at == 0 || c.at > at {
			return false
		}
		if c.kind != beginCue {
			return true
		}
		f := &d.plan.Faults[c.index]
		for _, n := range f.Nodes {
			d.roles[n].maxSkew += max(0, f.Imposes.Skew)
			d.roles[n].binary = cmp.Or(f.Binary, d.roles[n].binary)
		}
		return !f.Covers(at)
	})
	// This cue brings in the topology's own links and the nodes' own behaviours.
	d.schedule(cue{at, joinCue, -1})
	for i := range d.roles {
		if d.roles[i].joined {
			d.launch(i, 0)
		}
	}
}

// Next returns when Advance next has something to do.
func (d *Director) Next() time.Duration {
	return min(d.nextCue(), d.load.next)
}

func (d *Director) nextCue() time.Duration {
	if len(d.cues) == 0 {
		return d.wake
	}
	return min(d.cues[0].at, d.wake)
}

// Advance plays what is due.
func (d *Director) Advance() { d.AdvanceTo(d.stage.Now()) }

// AdvanceTo plays what is due up to a time that is not in the future.
func (d *Director) AdvanceTo(limit time.Duration) {
	for now := d.nextCue(); now <= limit; now = d.nextCue() {
		if d.wake == now {
			d.direct(now)
		}
		n := 0
		for n < len(d.cues) && d.cues[n].at == now {
			n++
		}
		due := slices.Clone(d.cues[:n])
		d.cues = d.cues[n:]
		d.play(due)
	}
	if d.load.next <= limit {
		d.offer()
	}
}

// play performs the cues of one instant together, so that a node whose crash
// ends just as another begins stays down.
func (d *Director) play(due []cue) {
	changed := false
	for _, c := range due {
		switch c.kind {
		case probeCue:
			d.probe(c.index)
		case endCue:
			d.active = slices.DeleteFunc(d.active, func(i int) bool { return i == c.index })
		case beginCue:
			d.begin(c.index)
		case joinCue:
			if c.index >= 0 {
				d.roles[c.index].joined = true
			}
		}
		changed = changed || c.kind != probeCue && c.kind != sendCue
	}
	if changed {
		d.reconcile()
	}
	for _, c := range due {
		if c.kind != beginCue && c.kind != endCue && c.kind != sendCue {
			continue
		}
		f, applied := &d.plan.Faults[c.index], &d.run.Faults[c.index]
		if f.Restakes && !d.stake(c.index) || f.Order != nil && !d.send(c.index) {
			d.schedule(cue{c.at + d.plan.Params.Period, sendCue, c.index})
			continue
		}
		if c.kind != endCue && applied.AppliedMS == nil {
			applied.AppliedMS = new(d.landed(f).Milliseconds())
		}
		if c.kind == endCue || f.Instant {
			applied.EndedMS = new(d.stage.Now().Milliseconds())
		}
	}
}

// landed returns when a fault that has just begun took effect. A crash does so
// with its last signal, however long the processes then take to disappear.
func (d *Director) landed(f *faults.Fault) time.Duration {
	last := time.Duration(0)
	for _, n := range f.Nodes {
		last = max(last, d.roles[n].killed)
	}
	if f.Imposes.Crashed && last >= f.At && last > 0 {
		return last
	}
	return d.stage.Now()
}

func (d *Director) begin(index int) {
	f := &d.plan.Faults[index]
	if !f.Instant {
		d.active = append(d.active, index)
	}
	for _, n := range f.Nodes {
		r := &d.roles[n]
		if r.wipe = r.wipe || f.Wipe; f.Wipe && r.joined || f.Kind == faults.Restart && (r.running || f.Binary != "") {
			d.hit(index, n)
		}
		if f.Kind == faults.Restart {
			r.restart, r.binary = r.running, cmp.Or(f.Binary, r.binary)
		}
	}
}

// reconcile brings the stage in line with the faults in force. Nodes go down
// before the links change and come up after, so none ever runs on old links.
func (d *Director) reconcile() {
	state := &faults.State{Network: &d.plan.Network, Faults: d.plan.Faults, Active: d.active}
	conditions := make([]faults.Condition, len(d.roles))
	led := false
	var killed []int
	for i := range d.roles {
		r, n := &d.roles[i], &d.plan.Nodes[i]
		c := state.Condition(i)
		if len(n.Does) > 0 {
			c.Orders = faults.Orders{}.With(n.Does, n.FloodSize).With(c.Orders.Does, c.Orders.FloodSize)
		}
		if !led && r.joined && !c.Crashed && slices.Contains(c.Orders.Does, faults.PrivateChain) {
			c.Orders.Leads, led = true, true
		}
		if len(c.Orders.Does) > 0 && d.plan.Rules > 1 {
			c.Orders.Rules = d.plan.Rules
		}
		conditions[i], r.maxSkew = c, max(r.maxSkew, c.Skew)
		d.blame(i, &c)

		switch {
		case r.running && c.Crashed:
			r.killed, killed = d.stage.Now(), append(killed, i)
			d.stage.Kill(i)
			r.running, r.paused = false, false
		case r.running && r.restart:
			d.stage.Stop(i)
			r.running, r.paused = false, false
		}
		r.restart = false
	}
	d.stage.Impose(state, conditions)
	for i, c := range conditions {
		r := &d.roles[i]
		if r.joined && !r.running && !c.Crashed {
			d.launch(i, c.Skew)
		}
		switch {
		case !r.running || r.paused == c.Paused:
			continue
		case c.Paused:
			d.stage.Pause(i)
		default:
			d.stage.Resume(i)
		}
		r.paused = c.Paused
	}
	if remote, ok := d.stage.(stage.Remote); ok {
		last := remote.Obeyed()
		for _, i := range killed {
			d.roles[i].killed = max(d.roles[i].killed, last)
		}
	}
}

// alters reports whether a condition changes what a running node does.
func alters(c *faults.Condition) bool { return c.Skew != 0 || len(c.Orders.Does) > 0 }

func (d *Director) launch(node int, skew time.Duration) {
	r := &d.roles[node]
	d.stage.Launch(node, stage.Launch{Binary: r.binary, Wipe: r.wipe, Margin: d.plan.Params.Period/2 + r.maxSkew - skew})
	r.running, r.wipe = true, false
}

// Available reports whether a node is meant to be running and not paused.
func (d *Director) Available(node int) bool { return d.roles[node].running && !d.roles[node].paused }

// Add plays one more fault, which begins at its At, and returns its index in the plan.
func (d *Director) Add(f faults.Fault) int {
	d.plan.Faults = append(d.plan.Faults, f)
	d.enter(len(d.plan.Faults) - 1)
	d.run.Faults[len(d.plan.Faults)-1].Live = true
	index := len(d.plan.Faults) - 1
	d.Advance() // which may add more
	return index
}

// Note adds to the plan a tx that someone else has sent.
func (d *Director) Note(f faults.Fault) {
	at := f.At.Milliseconds()
	d.plan.Faults = append(d.plan.Faults, f)
	d.run.Faults = append(d.run.Faults, record.Applied{Kind: string(f.Kind), PlannedMS: at, AppliedMS: &at, EndedMS: &at, Live: true, Hit: f.Via})
}

// Active returns the indexes of the faults in force.
func (d *Director) Active() []int { return slices.Clone(d.active) }

// Heal ends faults that are in force at a time not in the future, and cancels some scripts.
func (d *Director) Heal(at time.Duration, indexes []int, scripts ...int) {
	for _, i := range indexes {
		d.end(i, at)
	}
	for _, i := range scripts {
		record.Cancel(d.plan, d.run, i)
	}
	d.rethink(at)
	d.Advance()
}

// end moves the end of a fault to a time, and makes the plan and the record match.
func (d *Director) end(i int, at time.Duration) {
	f := &d.plan.Faults[i]
	if f.For = max(at-f.At, time.Millisecond); d.run.Faults[i].Scripted() {
		d.run.Faults[i].Occurrence.For = f.For
	}
	if !slices.Contains(d.active, i) || at > f.At { // else it is healed within its first millisecond, and at once
		at = f.At + f.For
	}
	d.cues = slices.DeleteFunc(d.cues, func(c cue) bool { return c.kind == endCue && c.index == i })
	d.schedule(cue{at, endCue, i})
}

// Close takes the probes that are due at the end of the run, if that has come.
func (d *Director) Close() {
	if d.stage.Now() < d.plan.Duration {
		return
	}
	for i, e := range d.plan.Expect {
		pending := slices.IndexFunc(d.cues, func(c cue) bool {
			return c.kind == probeCue && c.index == i && (e.Relative == nil || c.at <= d.stage.Now())
		})
		if pending >= 0 {
			d.cues = slices.Delete(d.cues, pending, pending+1)
		}
		if probed(e.Kind) && openEnded(&e) || pending >= 0 {
			d.probe(i)
		}
	}
}
