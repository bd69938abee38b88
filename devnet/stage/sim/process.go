package sim

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/faults/byzantine"
	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/node"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// maxInbox is how many messages wait for a node that is paused or on its disk.
const maxInbox = 4096

// smallDevnet is the most nodes that can all keep their own certificates at little cost.
const smallDevnet = 64

// A process is one simulated node over all its lives.
type process struct {
	sim       *simulation
	index     int
	config    *validator.Config
	evidence  *record.Node
	witness   *witness
	condition faults.Condition
	suspect   bool        // it may send forgeries
	restarts  bool        // at some time
	pipes     []link.Pipe // in step with its neighbours
	random    *rand.PCG   // for its disk

	// What has been synced, and so survives a crash.
	journal  journal
	snapshot *consensus.Snapshot
	signed   consensus.SigningRecord
	lives    int
	finals   int // in its present database

	machine *consensus.Machine // nil while it is down
	paused  bool
	inbox   []consensus.Input
	writing *consensus.Output // waits for the disk
	written time.Duration     // when the write under way ends
	alarmAt time.Duration
}

func (s *simulation) newProcess(i int, cfg *validator.Config) *process {
	p := &process{
		sim: s, index: i, config: cfg, evidence: &s.run.Nodes[i],
		suspect: !s.plan.Honest(i) || s.options.RealSignatures, random: rand.NewPCG(s.plan.Seed, 0x6469736b<<32|uint64(i)),
	}
	// Which certificates a node keeps shows in what it serves. In a small devnet that
	// does not depend on whom a script may pick, so the run is the same as played.
	alike := s.plan.Rules > 1 && len(s.plan.Nodes) <= smallDevnet
	for _, f := range s.plan.Possible() {
		p.restarts = p.restarts || (f.Imposes.Crashed || f.Kind == faults.Restart) && (alike || f.Nodes.Has(i))
		p.suspect = p.suspect || f.Misbehaves() && f.Nodes.Has(i)
	}
	p.journal = s.disk.newJournal(p.suspect)
	*p.evidence = record.Node{Name: cfg.Name()}
	p.witness = newWitness(i, &cfg.Config, s.folds)
	for _, to := range cfg.Wiring.Neighbours {
		p.pipes = append(p.pipes, link.NewPipe(s.plan.Seed, i, to))
	}
	return p
}

func (p *process) boot(margin time.Duration) error {
	defer p.survive()
	cfg := p.config.Machine(p.sim.chain, !p.sim.options.RealSignatures)
	cfg.Describe, cfg.Snapshots = p.sim.describe, p.restarts && p.sim.plan.Rules >= 3
	m := consensus.New(cfg)
	if p.sim.plan.Rules == 1 {
		m.NeverEvict()
	}
	done := uint32(0)
	if p.snapshot != nil {
		if err := m.Resume(p.snapshot); err != nil {
			return err
		}
		done = p.snapshot.Records
	}
	for ; int(done) < p.journal.len(); done++ {
		r, err := p.journal.read(done + 1)
		if err == nil {
			_, err = m.Restore(r)
		}
		if err != nil {
			return err
		}
	}
	boot := consensus.Boot{Now: p.clock(), Signed: p.signed, Margin: margin, Wipes: p.evidence.Wipes, Reported: p.finals, Rules: p.sim.plan.Rules}
	if err := m.Start(boot); err != nil {
		return err
	}
	p.machine, p.alarmAt = m, consensus.Never
	p.step(consensus.Input{Instruction: byzantine.Instruction(p.condition.Orders)})
	return nil
}

// halt ends a life. Whatever was not yet synced is lost with it.
func (p *process) halt() { p.machine, p.paused, p.inbox, p.writing = nil, false, nil, nil }

func (p *process) fail(err error) {
	p.halt()
	p.evidence.Exits = append(p.evidence.Exits, record.Exit{AtMS: p.sim.now.Milliseconds(), Reason: err.Error()})
}

// offer gives the node an input now, or when it is next free.
func (p *process) offer(in consensus.Input) {
	switch {
	case p.machine == nil:
	case !p.paused && p.writing == nil:
		p.step(in)
	case len(p.inbox) < maxInbox || in.Message == nil:
		p.inbox = append(p.inbox, in)
	}
}

// survive, when deferred, makes a panic this node's crash, as it would be in a
// process of its own.
func (p *process) survive() {
	if cause := recover(); cause != nil {
		p.fail(fmt.Errorf("panic: %v at %s", cause, panicSite()))
	}
}

// step runs the machine on some inputs.
func (p *process) step(inputs ...consensus.Input) {
	defer p.survive()
	for _, in := range inputs {
		in.Now = p.clock()
		if watch := p.sim.options.Watch; watch != nil {
			watch(p.index, p.machine, p.sim.now, in.Now)
		}
		p.machine.Step(in)
	}
	atMS := p.sim.now.Milliseconds()
	out := p.machine.Ready(atMS)
	if out.Snapshot != nil && p.sim.plan.Retain > 0 {
		out.Exhibits = append(out.Exhibits, p.machine.ShowAgain(atMS)...)
	}
	for i := range out.Exhibits {
		p.witness.feed(record.Entry{Exhibit: &out.Exhibits[i]})
	}
	if c := &p.condition; (c.DiskDelay > 0 || c.DiskFail > 0) && (out.Signed != nil || len(out.Records) > 0) {
		held := out
		p.writing = &held
		p.beginWrite(0)
		return
	}
	if out.Signed != nil {
		p.signed = out.Signed
	}
	p.store(out.Records)
	p.release(&out)
}

// store adds to the journal. Each node puts a certificate together from the
// votes that reach it first, and a thousand journals of those would fill the
// memory. So a node that will never load its journal, and only serves from it,
// shares one certificate per identity with the others.
func (p *process) store(records []consensus.Record) {
	for _, r := range records {
		if c := r.Certificate; c != nil && !p.restarts {
			r.Certificate = p.sim.disk.share(c)
		}
		p.journal.add(r)
	}
}

// compact keeps a snapshot, and drops the records that it leaves no use for.
func (p *process) compact(snapshot *consensus.Snapshot) error {
	if err := snapshot.Fill(p.journal.read); err != nil {
		return err
	}
	p.snapshot, p.journal.first = snapshot, max(snapshot.First, p.journal.first)
	return nil
}

func (p *process) beginWrite(after time.Duration) {
	p.written = p.sim.now + after + p.condition.DiskDelay
	p.setAlarm(p.written)
}

// endWrite completes one of the two writes of an output, or tries it again.
func (p *process) endWrite() {
	out := p.writing
	switch {
	case float64(p.random.Uint64()>>11)/(1<<53) < p.condition.DiskFail:
		p.evidence.Blame(p.condition.DiskCauses, link.Timed|link.Lost)
		p.beginWrite(node.RetryDelay(p.sim.plan.Params.Period))
		return
	case out.Signed != nil:
		p.signed, out.Signed = out.Signed, nil
	default:
		p.store(out.Records)
		out.Records = nil
	}
	p.evidence.Blame(p.condition.DiskCauses, link.Timed)
	if len(out.Records) > 0 {
		p.beginWrite(0)
		return
	}
	p.writing = nil
	p.release(out)
	p.proceed()
}

// proceed takes up what piled up while the node could not run.
func (p *process) proceed() {
	switch {
	case p.machine == nil || p.paused:
	case p.writing == nil && len(p.inbox) == 0:
		p.step(consensus.Input{})
	case p.writing == nil:
		inputs := append(p.inbox, consensus.Input{})
		p.inbox = nil
		p.step(inputs...)
	case p.written <= p.sim.now:
		p.endWrite()
	default:
		p.setAlarm(p.written)
	}
}

func (p *process) release(out *consensus.Output) {
	p.finals += len(out.Finals)
	p.witness.tell(p.evidence.Wipes, out.Finals, out.Events)
	for i := range out.Sends {
		if err := p.transmit(&out.Sends[i]); err != nil {
			p.fail(err)
			return
		}
	}
	if out.Snapshot != nil {
		if err := p.compact(out.Snapshot); err != nil {
			p.fail(err)
			return
		}
	}
	if wake := p.machine.NextWake(); wake != consensus.Never {
		p.setAlarm(max(p.sim.now, wake-(p.clock()-p.sim.now)))
	}
}

// setAlarm makes sure of an alarm at the given time or before.
func (p *process) setAlarm(at time.Duration) {
	if at < p.alarmAt {
		p.alarmAt = at
		p.sim.queue.push(event{at: at, node: p.index})
	}
}

func (p *process) alarm(at time.Duration) {
	if at == p.alarmAt {
		p.alarmAt = consensus.Never
		p.proceed()
	}
}

func (p *process) pipe(to int) *link.Pipe {
	i, _ := slices.BinarySearch(p.config.Wiring.Neighbours, to)
	return &p.pipes[i]
}

// panicSite returns the function and line that panicked, from inside a deferred call.
func panicSite() string {
	callers := make([]uintptr, 16)
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers)])
	for {
		frame, more := frames.Next()
		if !more || !strings.HasPrefix(frame.Function, "runtime.") {
			return fmt.Sprintf("%s:%d", frame.Function, frame.Line)
		}
	}
}
