// Package sim plays a plan in virtual time, on one goroutine: the nodes' state
// machine, the link model and the timeline of a real run, without processes,
// sockets or memberlist. One plan always gives the same evidence.
//
// It is part of cliquenet's implementation and is not for import.
package sim

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/devnet/timeline"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// ErrExec refuses a plan that runs a program.
var ErrExec = errors.New("an exec expectation needs endpoints, and the simulator has none; run without --sim, or take the expectation out")

// Options are the ways to vary a simulation. The zero value is the usual one.
type Options struct {
	// Folds are fed what the nodes write down, as they do. Without any, all of it
	// is kept, as the run's Tape.
	Folds []record.Fold
	// Triggers makes the fold that waits for a when or an until. A plan that has one needs it.
	Triggers func(*scenario.Plan, scenario.Expectation, scenario.Expect) record.Trigger
	// RealSignatures signs with Ed25519 in place of the stand-in, and verifies
	// every message and not only those of Byzantine nodes.
	RealSignatures bool
	// Watch, if not nil, sees a node's machine before each input, with the true time and the node's own.
	Watch func(node int, m *consensus.Machine, now, clock time.Duration)
	// SpillTo is the directory for the journals of a long run, or empty for that of temporary files.
	SpillTo string
	// Progress, if not nil, is called now and then with the virtual time.
	Progress func(now time.Duration)
}

type simulation struct {
	plan     *scenario.Plan
	options  Options
	run      *record.Run
	folds    record.Fold
	chain    *consensus.Chain
	verifier *chain.Verifier

	// Shared between the nodes.
	blocks map[chain.ID]*evidence.Block
	disk   *disk

	now   time.Duration
	queue queue
	nodes []*process
	cuts  bool // some link is cut, so what is in flight must be checked on arrival
}

// A small simulation keeps a few megabytes and allocates hundreds, so the
// collector would hardly ever rest. The ballast counts as kept, and takes no
// memory itself, since nothing touches it.
var ballast = sync.OnceValue(func() []byte { return make([]byte, 24<<20) })

// Run plays a plan to its end, or until the context ends. It adds what the
// scripts come to to the plan's faults.
func Run(ctx context.Context, p *scenario.Plan, options Options) (*record.Run, error) {
	if slices.ContainsFunc(p.Expect, func(e scenario.Expectation) bool { return e.Kind == scenario.Exec }) {
		return nil, ErrExec
	}
	if ballast(); len(p.Nodes) > smallDevnet {
		preferHugePages()
	}
	genesis := p.Genesis()
	s := &simulation{
		plan: p, options: options, chain: consensus.NewChain(genesis),
		blocks: map[chain.ID]*evidence.Block{}, disk: newDisk(options.SpillTo),
		run: &record.Run{Version: record.Version, Mode: record.Sim, Rules: p.Rules, Nodes: make([]record.Node, len(p.Nodes))},
	}
	defer s.disk.store.Close()
	if s.folds = record.Join(options.Folds...); len(options.Folds) == 0 {
		s.run.Tape = record.NewTape(len(p.Nodes))
		s.folds = s.run.Tape
	}
	s.chain.Share()
	lookout, err := s.newLookout()
	if err != nil {
		return nil, err
	}
	domain := chain.Domain{Genesis: s.chain.Hash, StandIn: !options.RealSignatures}
	s.verifier = chain.NewVerifier(domain)
	for i, cfg := range validator.Configs(p, genesis) {
		s.nodes = append(s.nodes, s.newProcess(i, cfg))
	}

	director := timeline.NewDirector(p, s, timeline.Blockclique(p, domain, s), s.run)
	director.Open(0)
	if s.loop(ctx, director, lookout) {
		director.Close()
	}
	s.run.EndMS = s.now.Milliseconds()
	for _, n := range s.nodes {
		n.witness.close()
	}
	for i := range s.run.Tape {
		s.run.Tape[i].Reach(s.run.Nodes[i].Wipes)
	}
	return s.run, s.disk.store.Err()
}

// loop reports whether it reached the end of the plan.
func (s *simulation) loop(ctx context.Context, director *timeline.Director, lookout *lookout) bool {
	cue := director.Next()
	for steps := 0; ; steps++ {
		if s.now = min(cue, s.queue.next(), s.plan.Duration); s.now == s.plan.Duration {
			return true
		}
		if s.now == cue {
			if lookout != nil {
				lookout.look(director)
			}
			director.Advance()
			cue = director.Next()
		} else {
			s.handle(s.queue.pop())
		}
		if lookout != nil {
			cue = min(cue, lookout.next(director))
		}
		if steps%1024 == 0 {
			if s.run.Interrupted = ctx.Err() != nil; s.run.Interrupted {
				return false
			}
			if s.options.Progress != nil {
				s.options.Progress(s.now)
			}
		}
	}
}

func (s *simulation) handle(e event) {
	if e.message == nil {
		s.nodes[e.node].alarm(e.at)
		return
	}
	from := s.nodes[e.node]
	if !s.cuts {
		from.evidence.BytesDelivered += int64(e.size * len(e.to))
	}
	for _, to := range e.to {
		if !s.cuts || from.pipe(to).Lane(e.lane).Arrives(e.size, &from.evidence.Tally) {
			s.nodes[to].offer(consensus.Input{From: e.node, Message: e.message})
		}
	}
}

// describe shares one description of a block between all nodes.
func (s *simulation) describe(b *chain.Block) *evidence.Block {
	d := s.blocks[b.ID]
	if d == nil {
		if len(s.blocks) == recent {
			clear(s.blocks)
		}
		d = s.chain.Describe(b)
		s.blocks[b.ID] = d
	}
	return d
}
