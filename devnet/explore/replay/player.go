package replay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/playback"
)

// A player feeds one node's recording to a state machine.
type player struct {
	config  *validator.Config
	standIn bool
	stop    chain.Slot
	result  *NodeResult
	state   *State
	// neverEvict has the lives, counted from 1, whose full pool refused every fee.
	neverEvict map[int]bool

	machine   *consensus.Machine
	journal   []consensus.Record
	databases []database
	last      *consensus.Input
	atMS      int64
	decisions []playback.Decision
}

// database is the finality of one database, from one wipe to the next.
type database struct {
	finals  []evidence.Final
	written int // how many must have reached final.jsonl
}

const everyLife = 0

// playFile plays a node's recording. That does not say which build each life
// ran, so one that differs is tried again with the pool of the first builds.
func playFile(ctx context.Context, file io.ReadSeeker, cfg *validator.Config, stop chain.Slot) (best *player, err error) {
	neverEvict := map[int]bool{}
	for {
		p := &player{config: cfg, stop: stop, result: new(NodeResult), neverEvict: neverEvict}
		if _, err := file.Seek(0, io.SeekStart); err != nil {
			return nil, err
		}
		err := p.play(ctx, file)
		if best == nil || p.result.Difference == nil || p.result.Inputs > best.result.Inputs {
			best = p
		}
		if err != nil || p.result.Difference == nil || neverEvict[p.result.Lives] {
			return best, err
		}
		neverEvict[p.result.Lives] = true
	}
}

func (p *player) play(ctx context.Context, r io.Reader) error {
	on := consensus.NewChain(p.config.Genesis)
	params := &on.Genesis.Params
	for frames := playback.NewReader(r); ctx.Err() == nil && p.result.Difference == nil; {
		frame, err := frames.Next()
		if p.result.Cut = errors.Is(err, playback.ErrCut); p.result.Cut || errors.Is(err, io.EOF) {
			if p.stop != 0 && p.last != nil && p.last.Now >= params.Start(p.stop) {
				p.capture()
			}
			return nil
		}
		switch {
		case err != nil:
			return err
		case frame.Life != nil:
			if err := p.live(on, frame.Life); err != nil {
				return err
			}
		case p.machine == nil:
			return errors.New("the recording does not open with the start of a node")
		case frame.Ready != nil:
			p.check(frame.Ready)
		case p.stop != 0 && frame.Step.Now >= params.Start(params.Next(p.stop)):
			if p.last != nil {
				p.capture()
			}
			return nil
		default:
			p.last = frame.Step
			p.result.Inputs++
			p.machine.Step(*frame.Step)
		}
	}
	return ctx.Err()
}

// live starts a machine from the journal that the earlier lives left.
func (p *player) live(on *consensus.Chain, life *playback.Life) error {
	if life.Records < 0 || life.Records > len(p.journal) || life.Boot.Wipes < 0 || life.Boot.Wipes > 1<<16 {
		return fmt.Errorf("life %d began with %d records in its database, and the lives before it recorded %d", p.result.Lives+1, life.Records, len(p.journal))
	}
	p.result.Lives++
	p.journal, p.last, p.machine = p.journal[:life.Records], nil, consensus.New(p.config.Machine(on, p.standIn))
	if p.neverEvict[p.result.Lives] || p.neverEvict[everyLife] {
		p.machine.NeverEvict()
	}
	var db database
	for _, record := range p.journal {
		final, err := p.machine.Restore(record)
		if err != nil {
			return err
		}
		if final != nil {
			db.finals = append(db.finals, *final)
		}
	}
	db.written = len(db.finals)
	for len(p.databases) <= life.Boot.Wipes {
		p.databases = append(p.databases, database{})
	}
	p.databases = append(p.databases[:life.Boot.Wipes], db)
	return p.machine.Start(life.Boot)
}

func (p *player) check(recorded *playback.Ready) {
	out := p.machine.Ready(recorded.AtMS)
	p.atMS, p.journal = recorded.AtMS, append(p.journal, out.Records...)
	db := &p.databases[len(p.databases)-1]
	if len(out.Finals) > 0 {
		db.written, db.finals = len(db.finals), append(db.finals, out.Finals...)
	}
	p.result.FinalBlocks = len(db.finals)
	p.decisions = playback.AppendDecisions(p.decisions[:0], &out)
	if slices.Equal(p.decisions, recorded.Decisions) {
		p.result.Decisions += len(p.decisions)
		return
	}
	first := func(decisions []playback.Decision) *playback.Decision {
		if len(decisions) == 0 {
			return nil
		}
		return &decisions[0]
	}
	for i := 0; p.result.Difference == nil; i++ {
		p.result.Difference = differ(first(recorded.Decisions[i:]), first(p.decisions[i:]), func(d playback.Decision) (int64, string) {
			return recorded.AtMS, d.String()
		})
	}
	p.result.Difference.Input = p.describeInput()
}

func (p *player) describeInput() string {
	if p.last == nil || p.last.Message == nil {
		return "a tick of the clock"
	}
	m, from := p.last.Message, "a client"
	if i := p.last.From; i >= 0 && i < len(p.config.Peers) {
		from = p.config.Peers[i].Name
	}
	var parts []string
	for _, b := range m.Blocks[:min(len(m.Blocks), 3)] {
		parts = append(parts, "block "+b.Ref().String())
	}
	for _, part := range []struct {
		what  string
		count int
	}{
		{"endorsements", len(m.Endorsements)}, {"certificates", len(m.Certificates)}, {"proofs", len(m.Proofs)},
		{"operations", len(m.Operations)}, {"requests", len(m.Requests)}, {"answers", len(m.Answers)}, {"heads", len(m.Heads)},
	} {
		if part.count > 0 {
			parts = append(parts, fmt.Sprintf("%s: %d", part.what, part.count))
		}
	}
	return fmt.Sprintf("a message from %s (%s)", from, strings.Join(parts, ", "))
}

func (p *player) capture() {
	p.state = &State{Node: p.config.Name(), Slot: p.stop, AtMS: p.atMS, Blocks: p.machine.Blocks()}
	p.state.Cliques, p.state.Capped = p.machine.Cliques()
}
