package replay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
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
	config *validator.Config
	view   viewer
	result *NodeResult
	// neverEvict has the lives, counted from 1, whose full pool refused every fee.
	neverEvict map[int]bool

	machine   *consensus.Machine
	imaged    bool  // it came from an image, and not from the journal
	broken    bool  // the last segment was cut off
	fromMS    int64 // when the first image was made
	journal   []consensus.Record
	databases []database
	last      *consensus.Input
	decisions []playback.Decision
}

// database is the finality of one database, from one wipe to the next.
type database struct {
	finals  []evidence.Final
	written int // how many lines must have reached final.jsonl
	before  int // the lines that are not replayed, since they came before a snapshot
}

func (db *database) size() int { return db.before + len(db.finals) }

// playFiles plays a node's recording. That does not say which build each life
// ran, so one that differs is tried again with the pool of the first builds.
func playFiles(ctx context.Context, segments []io.ReadSeeker, cfg *validator.Config, stop chain.Slot) (best *player, err error) {
	neverEvict := map[int]bool{}
	for {
		p := &player{config: cfg, view: viewer{params: &cfg.Genesis.Params, slot: stop}, result: new(NodeResult), neverEvict: neverEvict}
		err := p.play(ctx, segments...)
		if best == nil || p.result.Difference == nil || p.result.Inputs > best.result.Inputs {
			best = p
		}
		if err != nil || p.result.Difference == nil || neverEvict[p.result.Lives] || p.imaged {
			return best, err
		}
		neverEvict[p.result.Lives] = true
	}
}

// errStopped ends a playing that has come to its slot, or to a difference.
var errStopped = errors.New("stopped")

func (p *player) play(ctx context.Context, segments ...io.ReadSeeker) error {
	on := consensus.NewChain(p.config.Genesis)
	for i, file := range segments {
		_, err := file.Seek(0, io.SeekStart)
		if err == nil {
			err = p.playSegment(ctx, on, file)
		}
		switch p.broken = errors.Is(err, playback.ErrCut); {
		case errors.Is(err, errStopped):
			return nil
		case p.broken:
			p.result.Cut = true
		case !errors.Is(err, io.EOF):
			if named, ok := segments[i].(*os.File); ok {
				err = fmt.Errorf("%s: %w", named.Name(), err)
			}
			return err
		}
	}
	return nil
}

func (p *player) playSegment(ctx context.Context, on *consensus.Chain, r io.Reader) error {
	for frames := playback.NewReader(r); ctx.Err() == nil; {
		frame, err := frames.Next()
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
			if p.check(frame.Ready); p.result.Difference != nil {
				return errStopped
			}
		default:
			if p.view.input(p.machine, frame.Step.Now); p.view.over {
				return errStopped
			}
			p.last = frame.Step
			p.result.Inputs++
			p.machine.Step(*frame.Step)
		}
	}
	return ctx.Err()
}

// live starts a machine, unless the one that is running goes on into a new segment.
func (p *player) live(on *consensus.Chain, life *playback.Life) (err error) {
	if life.Ongoing && p.machine != nil && !p.broken {
		return nil
	}
	if life.Records < 0 || life.Records > len(p.journal) || life.Boot.Wipes < 0 || life.Boot.Wipes > 1<<16 {
		return fmt.Errorf("life %d began with %d records in its database, and the lives before it recorded %d", p.result.Lives+1, life.Records, len(p.journal))
	}
	p.result.Lives++
	for len(p.databases) <= life.Boot.Wipes {
		p.databases = append(p.databases, database{})
	}
	p.databases = p.databases[:life.Boot.Wipes+1]
	db, cfg := &p.databases[life.Boot.Wipes], p.config.Machine(on, false)
	if p.journal, p.last, p.imaged = p.journal[:life.Records], nil, life.Image != nil; p.imaged {
		err = p.load(cfg, life, db)
	} else {
		err = p.restore(cfg, life, db)
	}
	db.written = db.size()
	return err
}

// load takes a machine from the recording.
func (p *player) load(cfg consensus.Config, life *playback.Life, db *database) (err error) {
	if p.machine, err = life.Image.Load(cfg); err != nil {
		return err
	}
	if p.result.Lives == 1 {
		p.fromMS = life.AtMS
	}
	// The life before may have decided more than it stored.
	if lines := life.Finals; db.before <= lines && lines <= db.size() {
		db.finals = db.finals[:lines-db.before]
	} else {
		*db = database{before: lines}
	}
	return nil
}

// restore makes a machine from the journal that the earlier lives left.
func (p *player) restore(cfg consensus.Config, life *playback.Life, db *database) error {
	cfg.Retain = 0 // a life under it has an image
	p.machine, *db = consensus.New(cfg), database{}
	if p.neverEvict[p.result.Lives] {
		p.machine.NeverEvict()
	}
	for _, record := range p.journal {
		final, err := p.machine.Restore(record)
		if err != nil {
			return err
		}
		if final != nil {
			db.finals = append(db.finals, *final)
		}
	}
	return p.machine.Start(life.Boot)
}

func (p *player) check(recorded *playback.Ready) {
	out := p.machine.Ready(recorded.AtMS)
	if p.view.atMS = recorded.AtMS; !p.imaged {
		p.journal = append(p.journal, out.Records...)
	}
	db := &p.databases[len(p.databases)-1]
	if len(out.Finals) > 0 {
		db.written, db.finals = db.size(), append(db.finals, out.Finals...)
	}
	p.result.FinalBlocks = db.size()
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
