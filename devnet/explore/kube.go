package explore

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/tasks"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// TaskKind is the argument of the command that calls ServeTask.
const TaskKind = "search"

// taskRuns is about the most schedules in a task, which is the work that a lost pod loses.
const taskRuns = 2000

// An order is a search, of which each task takes a shard.
type order struct {
	Scenario                                []byte
	Runs, Shard, Shards, Tasks, MaxFailures int
	For                                     time.Duration
	Outside                                 bool
}

// A bulletin is all that a task has done so far.
type bulletin struct {
	Runs     int
	Findings []sentFinding
	Shrunk   bool
}

type sentFinding struct {
	Run, Drawn int
	Check      verdict.Check
	Inside     bool
	Scenario   []byte
}

// Check finds, ahead of a search, the scenario on which no schedule can be drawn.
func Check(from *scenario.Scenario, options Options) error {
	b, err := newBase(from, options.Outside)
	if err == nil {
		_, _, err = b.schedule(0, new(lineage))
	}
	return err
}

// SearchIn is Search in the pods of a Job, and has the same findings. If the Job fails, it returns those so far with the error.
func SearchIn(ctx context.Context, job *cluster.Job, from *scenario.Scenario, options Options, waiting func(string)) (*Result, error) {
	text, errText := scenario.Marshal(from)
	plan, err := scenario.Resolve(from)
	if err := errors.Join(errText, err); err != nil {
		return nil, err
	}
	o := order{text, options.Runs, options.Shard, max(options.Shards, 1), tasks.Pods(job), options.MaxFailures, options.For, options.Outside}
	if o.For == 0 {
		o.Tasks *= max(1, min(o.Runs/o.Shards/taskRuns, 10_000)/o.Tasks)
	}
	o.Tasks = min(o.Tasks, math.MaxInt/o.Shards)
	result, runs, found := new(Result), map[int]int{}, map[int]Finding{}
	err = tasks.Run(ctx, job, tasks.Work[order]{
		Kind: TaskKind, Order: o, Tasks: o.Tasks, MilliCPU: 500, MemoryMiB: 256 + 8*len(plan.Nodes), Waiting: waiting,
		Hear: func(task int, message io.Reader) (last int, err error) {
			var b bulletin
			if err := json.NewDecoder(message).Decode(&b); err != nil {
				return 0, err
			}
			result.Runs += max(0, b.Runs-runs[task]) // a task that begins again repeats its schedules
			runs[task] = max(runs[task], b.Runs)
			for _, f := range b.Findings {
				if _, known := found[f.Run]; b.Shrunk || !known {
					s, err := scenario.Parse("a finding", f.Scenario)
					if err != nil {
						return 0, err
					}
					found[f.Run] = Finding{Run: f.Run, Check: f.Check, Inside: f.Inside, Drawn: f.Drawn, Scenario: s}
				}
			}
			result.Findings, last = nil, math.MaxInt
			for _, n := range slices.Sorted(maps.Keys(found))[:min(len(found), o.MaxFailures)] {
				if result.Findings = append(result.Findings, found[n]); len(result.Findings) == o.MaxFailures {
					last = n
				}
			}
			if options.Progress != nil {
				options.Progress(result.Runs, len(result.Findings))
			}
			return last, nil
		},
	})
	if ctx.Err() != nil {
		err = nil // an interrupted search keeps what it has found
	}
	return result, err
}

// ServeTask is a pod's part of SearchIn.
func ServeTask(ctx context.Context) error { return tasks.Serve(ctx, searchShard) }

func searchShard(ctx context.Context, t *tasks.Task, o order) error {
	s, err := scenario.Parse("the scenario", o.Scenario)
	if err != nil {
		return err
	}
	var mu sync.Mutex
	var sofar Result
	last := math.MaxInt
	tell := func(r Result, shrunk bool) error {
		b := bulletin{Runs: r.Runs, Shrunk: shrunk}
		for _, f := range r.Findings {
			text, err := scenario.Marshal(f.Scenario)
			if err != nil {
				return err
			}
			b.Findings = append(b.Findings, sentFinding{f.Run, f.Drawn, f.Check, f.Inside, text})
		}
		answer, err := t.Tell(ctx, func(w io.Writer) error { return json.NewEncoder(w).Encode(b) })
		mu.Lock()
		defer mu.Unlock()
		last = answer
		return err
	}
	var result *Result
	ended := make(chan error, 1)
	go func() {
		var err error
		result, err = Search(ctx, s, Options{
			Runs: o.Runs, For: o.For, Shard: o.Shard%o.Shards + t.Index*o.Shards, Shards: o.Shards * o.Tasks, Outside: o.Outside, MaxFailures: o.MaxFailures,
			Jobs: 2, // the worker's other cores are not this pod's
			Wanted: func(r *Result) int {
				mu.Lock()
				defer mu.Unlock()
				sofar = Result{r.Runs, slices.Clone(r.Findings)}
				return last
			},
		})
		ended <- err
	}()
	for tick := time.Tick(time.Second); ; {
		select {
		case err := <-ended:
			if err != nil {
				return err
			}
			return tell(*result, true)
		case <-tick:
			mu.Lock()
			now := sofar
			mu.Unlock()
			if err := tell(now, false); err != nil {
				return err
			}
		}
	}
}
