package batch

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/tasks"
)

// TaskKind is the argument of the command that calls ServeTask.
const TaskKind = "runs"

// none is the number of no run.
const none = -1

// An order is a batch as its pods get it.
type order struct {
	Mode               string
	Pprof, NoRecording bool
	Cases              []string
	Runs               []sentRun
}

type sentRun struct {
	Case int
	Seed uint64
	Dir  string
}

// A parcel is a task's message: this, and then the run's directory, packed. Its answer is the next run to make.
type parcel struct {
	Run     int
	Failure string
}

// PlayIn is PlayAll in the pods of a Job. Of n tasks each makes every nth run, one at a time, and sends
// its directory home. A task that begins again leaves out the runs that are home.
func (b *Batch) PlayIn(ctx context.Context, job *cluster.Job, options run.Options, w Watcher) error {
	work := tasks.Work[order]{
		Kind: TaskKind, Tasks: min(tasks.Pods(job), len(b.Runs)), MilliCPU: 500, Waiting: options.Waiting,
		Order: order{Mode: b.Mode, Pprof: options.Pprof, NoRecording: options.NoRecording},
	}
	for i, r := range b.Runs {
		if i == 0 || r.Case != b.Runs[i-1].Case {
			text, err := scenario.Marshal(r.Case.scenario)
			if err != nil {
				return err
			}
			work.Order.Cases = append(work.Order.Cases, string(text))
		}
		work.Order.Runs = append(work.Order.Runs, sentRun{len(work.Order.Cases) - 1, r.Seed, r.Dir})
		memory := 256 + 8*r.nodes
		if b.Mode == record.Real {
			work.MilliCPU, memory = max(work.MilliCPU, int(1000*r.cores)), 128+32*r.nodes
		}
		work.MemoryMiB = max(work.MemoryMiB, memory)
	}
	home, busy := map[int]bool{none: true}, map[int]bool{}
	work.Hear = func(task int, message io.Reader) (next int, err error) {
		var p parcel
		decoder := json.NewDecoder(message)
		if err := decoder.Decode(&p); err != nil {
			return none, err
		}
		if !home[p.Run] {
			if p.Run < 0 || p.Run >= len(b.Runs) {
				return none, fmt.Errorf("there is no run %d", p.Run)
			}
			if err := unpack(io.MultiReader(decoder.Buffered(), message), filepath.Join(options.Dir, b.Runs[p.Run].Dir)); err != nil {
				return none, err
			}
			var failure error
			if home[p.Run] = true; p.Failure != "" {
				failure = errors.New(p.Failure)
			}
			w.Ended(p.Run, failure)
		}
		for next = task; next < len(b.Runs) && home[next]; {
			next += work.Tasks
		}
		if busy[task] = true; next >= len(b.Runs) {
			delete(busy, task)
			next = none
		}
		w.Progress(Progress{Share: float64(len(home)-1) / float64(len(b.Runs)), Ended: len(home) - 1, Running: len(busy)})
		return next, nil
	}
	return tasks.Run(ctx, job, work)
}

// ServeTask is a pod's part of PlayIn.
func ServeTask(ctx context.Context) error { return tasks.Serve(ctx, playShare) }

func playShare(ctx context.Context, t *tasks.Task, o order) error {
	for p, dir := (parcel{Run: none}), ""; ; {
		next, err := t.Tell(ctx, func(w io.Writer) error {
			head, _ := json.Marshal(p)
			if _, err := w.Write(head); err != nil || p.Run == none {
				return err
			}
			return pack(w, dir)
		})
		if err := errors.Join(err, os.RemoveAll(dir)); err != nil || next == none {
			return err
		}
		r := o.Runs[next]
		p, dir = parcel{Run: next}, filepath.Join(cluster.WorkDir, r.Dir)
		s, err := scenario.Parse(r.Dir, []byte(o.Cases[r.Case]))
		if err := errors.Join(err, os.Mkdir(dir, 0o755)); err != nil {
			return err
		}
		one := Batch{Mode: o.Mode, Runs: []Run{{Case: &Case{scenario: s}, Seed: r.Seed}}}
		if err := one.Play(ctx, 0, run.Options{Dir: dir, Pprof: o.Pprof, NoRecording: o.NoRecording}, func(float64) {}); err != nil {
			p.Failure = err.Error()
		}
	}
}
