package main

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/gob"
	"os"
	"runtime"
	"runtime/debug"
	"slices"

	"github.com/cliquenet/cliquenet/cli/mutate/toggle"
	"github.com/cliquenet/cliquenet/devnet/explore"
	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// An order tells the mutated build to search with one mutant in force, or none.
type order struct {
	Mutant, Mutants int
	Scenario        string
	Runs, Patience  int
	Unchanged       []played // by schedule; empty if there is no mutant
}

// played is how one schedule went.
type played struct {
	Schedule  [sha256.Size]byte
	Outcome   explore.Outcome
	Decisions uint64
	Mattered  []bool // by mutant
}

// An answer is what came of an order.
type answer struct {
	Check, Detail string // that failed, if any did
	Run           int    // the last schedule
	// Of the schedules, those that had to be simulated, and those that went otherwise than unchanged.
	Simulated, Altered int
	Played             []played // if there is no mutant
}

// decisions sums up what each node decided, whenever and in whatever order.
type decisions uint64

var decisive = []evidence.Kind{
	evidence.Produced, evidence.Endorsed, evidence.Admitted, evidence.Rejected, evidence.Certified,
	evidence.Lapsed, evidence.Stale, evidence.Executed, evidence.Slashed,
}

func (*decisions) Wants() record.Parts { return record.Finals | record.Events }

func (d *decisions) Feed(e *record.Entry) {
	sum := uint64(e.Node + 1)
	mix := func(v uint64) { sum = (sum ^ v ^ sum>>32) * 0x9e3779b97f4a7c15 }
	if e.Final != nil {
		mix(binary.BigEndian.Uint64(e.Final.ID[:]))
	} else if kind := slices.Index(decisive, e.Event.Kind); kind >= 0 {
		mix(uint64(kind)<<56 ^ uint64(e.Event.Slot))
		if mix(binary.BigEndian.Uint64(e.Event.ID[:])); e.Event.Ledger != nil {
			mix(binary.BigEndian.Uint64(e.Event.Ledger.Digest[:]))
		}
	} else {
		return
	}
	*d += decisions(sum)
}

// obey runs the search as the explore command does, up to its first finding.
// A schedule in which the mutant never mattered is not simulated again.
func obey() error {
	var o order
	if err := gob.NewDecoder(os.Stdin).Decode(&o); err != nil {
		return err
	}
	s, err := scenario.Parse("-scenario", []byte(o.Scenario))
	if err != nil {
		return err
	}
	runtime.GOMAXPROCS(1) // package toggle is for one goroutine
	debug.SetGCPercent(800)
	debug.SetMemoryLimit(512 << 20)
	toggle.Chosen = o.Mutant
	var a answer
	ctx, giveUp := context.WithCancel(context.Background())
	defer giveUp()
	play := func(ctx context.Context, n int, s *scenario.Scenario, plan *scenario.Plan) (explore.Outcome, error) {
		text, err := scenario.Marshal(s)
		now := played{Schedule: sha256.Sum256(text)}
		same := o.Mutant >= 0 && o.Unchanged[n].Schedule == now.Schedule
		if a.Run = n; err != nil {
			return now.Outcome, err
		} else if same && !o.Unchanged[n].Mattered[o.Mutant] {
			return o.Unchanged[n].Outcome, nil
		}
		clear(toggle.Mattered[:])
		now.Outcome, err = explore.Simulate(ctx, plan, (*decisions)(&now.Decisions))
		if ctx.Err() != nil { // it was cut short, and says nothing
			return now.Outcome, err
		}
		if a.Simulated++; o.Mutant < 0 {
			now.Mattered = slices.Clone(toggle.Mattered[:o.Mutants])
			a.Played = append(a.Played, now)
		} else if same && now.Decisions != o.Unchanged[n].Decisions {
			a.Altered++
		} else if a.Altered == 0 && a.Simulated == o.Patience {
			giveUp()
		}
		return now.Outcome, err
	}
	found, err := explore.Search(ctx, s, explore.Options{Runs: o.Runs, MaxFailures: 1, Play: play, Unshrunk: true})
	if err != nil {
		return err
	}
	for _, f := range found.Findings {
		a.Check, a.Detail = f.Check.Name, f.Check.Detail
	}
	return gob.NewEncoder(os.Stdout).Encode(a)
}
