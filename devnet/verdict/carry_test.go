package verdict

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/segment"
)

// kept returns the example as it stood at a time, with what its judged.json lets go dropped.
func (x example) kept(judged *record.Judged, endMS int64) (*Trial, *record.Run) {
	trial, run := Begin(x.plan), *x.run
	run.Judged, run.EndMS = judged, min(endMS, run.EndMS)
	for n, track := range x.run.Tape {
		mark := segment.Mark{AtMS: -never}
		for _, e := range track.Events {
			if e.Start != nil && (judged == nil || e.AtMS <= judged.DropMS) {
				mark.Wipes = e.Start.Wipes
			}
			if e.Kind == evidence.Checkpointed && judged != nil && e.AtMS <= judged.DropMS {
				mark.Number, mark.AtMS = mark.Number+1, e.AtMS
			}
		}
		for _, f := range track.Finals[mark.Wipes] {
			if f.AtMS <= mark.AtMS {
				mark.Finals++
			}
		}
		if mark.Number > 0 {
			trial.Feed(&record.Entry{Node: n, Gone: &mark})
		}
		feed := func(atMS int64, e record.Entry) {
			if e.Node = n; atMS > mark.AtMS && atMS <= endMS {
				trial.Feed(&e)
			}
		}
		for db, finals := range track.Finals {
			for _, f := range finals {
				feed(f.AtMS, record.Entry{Database: db, Final: &f})
			}
		}
		for _, e := range track.Events {
			feed(e.AtMS, record.Entry{Event: &e})
		}
		cut := false
		for _, e := range track.Exhibits {
			if cut = e.AtMS == mark.AtMS && (cut || e.Again); cut {
				trial.Feed(&record.Entry{Node: n, Exhibit: &e})
			}
			feed(e.AtMS, record.Entry{Exhibit: &e})
		}
		for _, line := range track.Log {
			var stamp struct {
				At time.Time `json:"@timestamp"`
			}
			_ = json.Unmarshal([]byte(line), &stamp)
			feed(stamp.At.UnixMilli(), record.Entry{Log: []byte(line)})
		}
	}
	if judged != nil {
		run.Load = run.Load.Since(judged.DropMS)
	}
	return trial, &run
}

// asStored leaves out the steps that a real node's files lack.
func (x example) asStored() {
	for n := range x.run.Tape {
		x.tamper(n, func(e *evidence.Exhibit) bool {
			if e.Step.Kind == evidence.StepStarted {
				e.Step.Count = 0
			}
			return e.Step.Kind < evidence.StepHeard
		})
	}
}

// relay judges the example by one trial after another, each of which has only what the last one left.
func (x example) relay(t *testing.T, stops ...int64) (judged *record.Judged) {
	t.Helper()
	for _, endMS := range stops {
		trial, run := x.kept(judged, endMS)
		next, err := trial.Carry(run)
		if next == nil {
			next, err = trial.Carry(run) // a failure is found twice
		}
		data, _ := json.Marshal(next)
		if judged = new(record.Judged); next == nil || json.Unmarshal(data, judged) != nil {
			t.Fatalf("nothing was carried at %d ms: %v", endMS, err)
		}
	}
	return judged
}

func TestTheVerdictCoversWhatIsGone(t *testing.T) {
	x := simulateForAudit(t, `{nodes: 6, duration: 30s, retain: 8s, load: {tps: 20}, protocol: {period: 500ms, operation_lifetime: 8},
		faults: [{at: 1s, for: 3s, byzantine: {node: node-6, does: equivocate}}, {at: 5s, restart: node-3}, {name: late, at: 21s, for: 1s, crash: node-2}],
		expect: [{advances: all}, {advances: all, from: 2s, to: 5s}, {stalls: all, from: 2s, to: 5s}, {converges: all, to: 4s}, {slashed: node-6},
			{max_cliques: {max: 9}}, {operations: {min: 10%}, from: 3s}, {log: {matches: node started, max: 1}}, {log: {matches: block final, min: 50}},
			{final_blocks: {min: 80}}, {final_blocks: {max: 9}, from: 1s, to: late.start}, {liveness: {min: 0.5}, from: 7s}, {latency_p95: {max: 20s}}]}`)
	x.asStored()
	want, judged := x.judge(), x.relay(t, 15000, 20000, 29000)
	trial, run := x.kept(judged, never)
	got := trial.Summary(run)
	if trial.begin < 15000 || want.Verdict != Fail || len(want.Slashed) == 0 {
		t.Fatalf("too little happened: the files begin at %d ms of %+v", trial.begin, want)
	}
	for i, c := range want.Checks {
		carried := got.Checks[i]
		if i < len(scenario.Invariants()) || strings.HasPrefix(c.Name, "latency") {
			carried.Detail = c.Detail
		}
		if carried != c {
			t.Errorf("got  %+v\nwant %+v", got.Checks[i], c)
		}
	}
	if coarse(want.Latency.P95) != coarse(got.Latency.P95) || coarse(want.Latency.Max) != coarse(got.Latency.Max) {
		t.Errorf("the latency is %+v, and not %+v", got.Latency, want.Latency)
	}
	if got.Checks, got.Latency = want.Checks, want.Latency; !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}

	t.Run("nothing passes without the file", func(t *testing.T) {
		bare := *run
		bare.Judged = nil
		if s := trial.Summary(&bare); s.Verdict != Error || !strings.Contains(s.Error, record.JudgedFile) {
			t.Errorf("the verdict is %s: %q", s.Verdict, s.Error)
		}
	})
	t.Run("a window that nobody counted is gone", func(t *testing.T) {
		e := x.plan.Expect[5]
		e.From = 1234 * time.Millisecond
		trial.sitOn(run)
		if o := trial.expectations[5](record.Awaited, &e); o.ok || !strings.Contains(o.detail, "is gone") {
			t.Errorf("got %+v", o)
		}
	})
	t.Run("a violation outlasts its evidence", func(t *testing.T) {
		x.run.Tape[0].Finals[0][5].Block = new(*x.run.Tape[0].Finals[0][5].Block)
		x.run.Tape[0].Finals[0][5].ID[0]++
		trial, run := x.kept(x.relay(t, 15000, 20000, 29000), never)
		if c := trial.Summary(run).Checks[0]; c.OK || !strings.Contains(c.Detail, "conflicts with") {
			t.Errorf("got %+v", c)
		}
	})
}
