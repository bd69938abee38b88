// Package replay runs a recorded run through the consensus code again, with no
// network and no waiting, and checks that every decision is the same.
//
// It is part of cliquenet's implementation and is not for import.
package replay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/node"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/segment"
)

// Options narrow a replay down.
type Options struct {
	Node string     // empty for all
	Slot chain.Slot // unless 0, stop at the end of this slot, and show Node's state
}

// A Result says whether the code still decides as it did.
type Result struct {
	OK    bool         `json:"ok"`
	Mode  string       `json:"mode"`
	Nodes []NodeResult `json:"nodes"`
	State *State       `json:"state,omitzero"`
}

// A NodeResult is the replay of one node.
type NodeResult struct {
	Name        string      `json:"name"`
	Lives       int         `json:"lives"`
	Inputs      int         `json:"inputs"` // 0 for a simulation, which is played anew
	Decisions   int         `json:"decisions"`
	FinalBlocks int         `json:"final_blocks"`
	Cut         bool        `json:"cut"` // the recording is cut off, and was replayed up to there
	Difference  *Difference `json:"difference,omitzero"`
	// FromMS is where the comparison began, if what came before is gone: for a
	// real run, at the oldest snapshot that is kept.
	FromMS int64 `json:"from_ms,omitzero"`
}

// A Difference is a node's first decision that is not as recorded.
type Difference struct {
	AtMS     int64  `json:"at_ms"`
	Input    string `json:"input,omitzero"` // the last one before it
	Recorded string `json:"recorded"`
	Replayed string `json:"replayed"`
}

// State is a node's view at the end of a slot.
type State struct {
	Node    string                 `json:"node"`
	Slot    chain.Slot             `json:"slot"`
	AtMS    int64                  `json:"at_ms"` // of the last input before it
	Blocks  []consensus.BlockView  `json:"blocks"`
	Cliques []consensus.CliqueView `json:"cliques"` // the blockclique first
	Capped  bool                   `json:"cliques_capped"`
}

// Run replays the run in a directory.
func Run(ctx context.Context, dir string, options Options) (*Result, error) {
	r, err := record.Open(dir)
	if err != nil {
		return nil, err
	}
	if r.Plan.OfPrograms() {
		return nil, fmt.Errorf("this run's nodes are programs, whose inputs and decisions cliquenet cannot record; repeat it with cliquenet run %s", record.Quote(filepath.Join(dir, record.ScenarioFile)))
	}
	nodes, err := choose(r, options)
	if err != nil {
		return nil, err
	}
	result := &Result{Mode: r.Run.Mode, Nodes: make([]NodeResult, len(nodes))}
	if r.Run.Mode == record.Sim {
		err = resimulate(ctx, r, nodes, options.Slot, result)
	} else {
		err = replayAll(ctx, r, nodes, options.Slot, result)
	}
	result.OK = !slices.ContainsFunc(result.Nodes, func(n NodeResult) bool { return n.Difference != nil })
	switch {
	case err != nil || !result.OK:
	case options.Slot != 0 && result.State == nil && r.Run.Mode == record.Real && r.Plan.Params.Start(options.Slot).Milliseconds() <= result.Nodes[0].FromMS:
		from := time.Duration(result.Nodes[0].FromMS) * time.Millisecond
		err = fmt.Errorf("slot %s is gone: under retain, the oldest snapshot that %s has kept is from %s; choose a slot from %s on",
			options.Slot, options.Node, from, r.Plan.Params.Next(r.Plan.Params.SlotAtTime(from)))
	case options.Slot != 0 && result.State == nil:
		err = fmt.Errorf("%s was not running in slot %s, or its recording ends before; choose another slot", options.Node, options.Slot)
	case options.Node == "" && !slices.ContainsFunc(result.Nodes, func(n NodeResult) bool { return n.Decisions > 0 }):
		err = errors.New("no node recorded a decision, so there is nothing to compare; see cliquenet status for how the run ended")
	}
	return result, err
}

func choose(r *record.Record, options Options) (nodes []int, err error) {
	var names []string
	for i, n := range r.Plan.Nodes {
		if names = append(names, n.Name); options.Node == "" || options.Node == n.Name {
			nodes = append(nodes, i)
		}
	}
	switch {
	case nodes == nil:
		return nil, fmt.Errorf("the run has no node %s; %s", strictyaml.Quote(options.Node), strictyaml.Suggest(options.Node, names))
	case options.Slot != 0 && options.Node == "":
		return nil, errors.New("stopping at a slot needs a node; add --node")
	case options.Slot.Thread() >= r.Plan.Params.Threads:
		return nil, fmt.Errorf("there is no slot %s, since the run has %d threads", options.Slot, r.Plan.Params.Threads)
	}
	return nodes, nil
}

func replayAll(ctx context.Context, r *record.Record, nodes []int, stop chain.Slot, result *Result) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, n := range nodes {
		group.Go(func() error {
			p, err := replayNode(ctx, r.Run, n, stop)
			if p != nil {
				if result.Nodes[i] = *p.result; stop != 0 && p.result.Difference == nil {
					result.State = p.view.end(r.Run.Nodes[n].Name)
				}
			}
			result.Nodes[i].Name = r.Run.Nodes[n].Name
			return err
		})
	}
	return group.Wait()
}

// replayNode returns no player for a node that never started.
func replayNode(ctx context.Context, run *record.Run, n int, stop chain.Slot) (*player, error) {
	dir, files := record.NodeDir(run.Dir, run.Nodes[n].Name), run.Reader(n)
	segments, oldest, err := openRecording(dir)
	for _, file := range segments {
		defer file.(io.Closer).Close()
	}
	if errors.Is(err, fs.ErrNotExist) {
		if first, unread := files.Event(); first == nil {
			return nil, unread
		}
		err = fmt.Errorf("%w; was the run made with --no-recording?", err)
	}
	if err != nil {
		return nil, err
	}
	cfg, err := validator.LoadConfig(filepath.Join(dir, node.ConfigFile))
	if err != nil {
		return nil, err
	}
	p, err := playFiles(ctx, segments, cfg, stop)
	if err != nil {
		return nil, err
	}
	if oldest.Number > 0 {
		p.result.FromMS = max(p.fromMS, oldest.AtMS)
	}
	if stop == 0 && p.result.Difference == nil {
		err = p.compareFinals(files)
	}
	return p, err
}

// openRecording opens every segment that is kept before any is read, since a
// running devnet goes on dropping them.
func openRecording(dir string) (files []io.ReadSeeker, oldest segment.Mark, err error) {
	for number := 0; ; {
		file, next, err := segment.Open(dir, node.RecordingFile, number)
		if gone, ok := errors.AsType[*segment.GoneError](err); ok {
			for _, earlier := range files {
				_ = earlier.(io.Closer).Close() // it was only read
			}
			files, oldest, number = nil, gone.Oldest, gone.Oldest.Number
			continue
		}
		if err == nil {
			files = append(files, file)
		} else if errors.Is(err, fs.ErrNotExist) && (next != nil || files != nil) {
			err = nil // no process ran in this one
		}
		if err != nil || next == nil {
			return files, oldest, err
		}
		number = next.Number
	}
}

// compareFinals holds the replayed finality against each database's final.jsonl.
func (p *player) compareFinals(files *record.Reader) error {
	written, err := files.Final()
	for db := files.Gone().Wipes; err == nil && db <= files.Wipes; db++ {
		var replayed database
		if db < len(p.databases) {
			replayed = p.databases[db]
		}
		n := 0
		for ; ; written, err = files.Final() {
			if gone := files.Gone(); gone.Wipes == db {
				n = max(n, gone.Finals)
			}
			if written == nil || files.Wipes != db {
				break
			}
			if n >= replayed.size() {
				p.result.Cut = true
				continue
			}
			if n++; n <= replayed.before {
				continue
			}
			if p.result.Difference = differ(written, &replayed.finals[n-1-replayed.before], describeFinal); p.result.Difference != nil {
				return nil
			}
		}
		// The rest need not be there: a process may have died between its last decision and the disk.
		if first := max(n, replayed.before); first < replayed.written && files.Gone().Wipes <= db {
			p.result.Difference = differ(nil, &replayed.finals[first-replayed.before], describeFinal)
			break
		}
		p.result.FinalBlocks = n
	}
	return err
}

func describeFinal(f evidence.Final) (int64, string) {
	return f.AtMS, fmt.Sprintf("final.jsonl has %s/%s by %s with %d operations, at %d ms", f.Slot(), f.ID.Short(), f.Producer, f.Operations, f.AtMS)
}

// differ returns nil if two things are the same. Either is nil if there was nothing more.
func differ[T any](recorded, replayed *T, describe func(T) (atMS int64, text string)) *Difference {
	if reflect.DeepEqual(recorded, replayed) {
		return nil
	}
	d := &Difference{Recorded: "nothing more", Replayed: "nothing more"}
	if replayed != nil {
		d.AtMS, d.Replayed = describe(*replayed)
	}
	if recorded != nil {
		d.AtMS, d.Recorded = describe(*recorded)
	}
	return d
}
