package verdict

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/segment"
	"github.com/cliquenet/cliquenet/topology"
)

func heapBytes() int {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC() // which empties the pools
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

// offer has the first node take two operations in each slot, and returns them as a load.
func (x example) offer() (load *record.Load) {
	load = &record.Load{Version: record.LoadVersion}
	track := &x.run.Tape[0]
	for _, f := range track.Finals[0] {
		offers := []evidence.Offer{{ID: f.ID, Expiry: uint32(f.Period)}, {ID: hash(f.ID.Short()), Expiry: uint32(f.Period), Refused: true}}
		track.Exhibits = append(track.Exhibits, evidence.Exhibit{AtMS: f.AtMS, Offers: offers})
		load = load.With(record.Batch{AtMS: f.AtMS - 5, Sent: 2, Unsent: 1, Mark: record.MarkOf(f.ID)})
	}
	return load
}

func TestATrialKeepsNoMoreInMemoryOfTenTimesTheRun(t *testing.T) {
	kept := func(seconds int) int {
		x := healthy(2, 4, seconds)
		x.run.Load = x.offer()
		trial := Begin(x.plan)
		trial.SpillTo(t.TempDir())
		if err := x.run.Stream(trial); err != nil {
			t.Fatal(err)
		}
		s, blocks := trial.Summary(x.run), len(x.run.Tape[0].Finals[0])
		if o := s.Operations; s.Verdict != Pass || s.FinalBlocks != blocks || o.Offered != 3*blocks || o.Refused != 2*blocks {
			t.Errorf("%s with %d of %d blocks, %+v: %+v", s.Verdict, s.FinalBlocks, blocks, o, s.Checks)
		}
		with := heapBytes()
		runtime.KeepAlive(trial)
		defer runtime.KeepAlive(x)
		return with - heapBytes()
	}
	// The longer has 54,000 blocks more, so ten bytes for each would show.
	if short, long := kept(1500), kept(15000); short < 1<<20 || long > short+500_000 {
		t.Errorf("it keeps %d bytes, and %d of ten times the run", short, long)
	}
}

func TestAConflictAnHourLaterIsFound(t *testing.T) {
	x := healthy(3, 4, 3600)
	x.stop(10_000, 2)
	x.edit(2, func(b *evidence.Block) { b.ID = hash("rival") })
	last(x.run.Tape[2].Finals[0]).AtMS = 3_599_000
	wantCheck(t, x.judge(), "agreement", false, "(final on n2): both fill slot 7.2")
}

// jump makes some nodes pass over what they finalized from 10 s to 40 s, all but the last block of each thread.
func (x example) jump(nodes ...int) {
	const fromMS, toMS = 10_000, 40_000
	x.drop(fromMS, toMS-1000, nodes...)
	for _, n := range nodes {
		for i, f := range x.run.Tape[n].Finals[0] {
			if toMS-1000 <= f.AtMS && f.AtMS < toMS {
				x.run.Tape[n].Finals[0][i] = evidence.Final{Block: f.Block, AtMS: toMS, Jumped: true}
			}
		}
	}
}

func TestAJumpStandsForTheBlocksBeforeIt(t *testing.T) {
	x := healthy(3, 4, 60)
	x.jump(2)
	x.stop(20_000, 1)
	x.plan.Expect = []scenario.Expectation{
		{Kind: scenario.Stalls, Nodes: topology.Set{2}, From: 15 * time.Second, To: 40_010 * time.Millisecond},
		{Kind: scenario.Converges, Nodes: topology.Set{1, 2}},
	}
	s := x.judge()
	wantCheck(t, s, "agreement", true, "no conflict")
	wantCheck(t, s, "stalls", false, "n2 finalized 120")
	wantCheck(t, s, "converges", false, "in thread 0 n1 is at period 17 and n2 at period 57")
	if s.Nodes[2].FinalBlocks != s.FinalBlocks || s.Latency.Max != lagMS {
		t.Errorf("%d of %d blocks, latency %+v", s.Nodes[2].FinalBlocks, s.FinalBlocks, s.Latency)
	}
}

func TestAJumpExcusesNothingElse(t *testing.T) {
	for want, spoil := range map[string]func(example){
		"":                  func(x example) { x.jump(0) },
		"settled two ways":  func(x example) { x.drop(5000, 5100, 1) },
		"both fill slot":    func(x example) { x.fork(1) },
		"does not build on": func(x example) { x.jump(0); x.drop(50_000, 50_100, 0, 1) },
		"is no earlier final block": func(x example) {
			x.jump(0)
			for n := range 2 {
				x.edit(n, func(b *evidence.Block) { b.Parents[0] = hash("20.0") })
			}
		},
	} {
		x := healthy(2, 4, 60)
		x.jump(1)
		spoil(x)
		if o := x.invariant(t, "agreement"); o.ok != (want == "") || !strings.Contains(o.detail, want) {
			t.Errorf("want %q, got %+v", want, o)
		}
	}
}

// judgeFrom judges what is left once each node's record before a time is dropped.
func (x example) judgeFrom(times ...int64) *Summary {
	trial := Begin(x.plan)
	for n, atMS := range times {
		track := &x.run.Tape[n]
		lines := len(track.Finals[0])
		x.drop(0, atMS, n)
		track.Events = slices.DeleteFunc(track.Events, func(e evidence.Event) bool { return e.AtMS < atMS })
		trial.Feed(&record.Entry{Node: n, Gone: &segment.Mark{Number: 1, AtMS: atMS, Finals: lines - len(track.Finals[0])}})
	}
	_ = x.run.Stream(trial) // a tape cannot fail
	return trial.Summary(x.run)
}

func TestARecordWhoseBeginningIsGone(t *testing.T) {
	x := healthy(3, 4, 120)
	blocks := len(x.run.Tape[0].Finals[0])
	x.plan.Expect = []scenario.Expectation{{Kind: scenario.Advances, All: true}, {Kind: scenario.Converges, All: true}}
	s := x.judgeFrom(60_000, 61_300, 50_700)
	if slices.ContainsFunc(s.Checks, func(c Check) bool { return !c.OK }) || s.Nodes[1].FinalBlocks != blocks {
		t.Errorf("%d of %d blocks: %+v", s.Nodes[1].FinalBlocks, blocks, s.Checks)
	}
	if s.Verdict != Error || !strings.Contains(s.Error, "before 1m1.3s are gone") {
		t.Errorf("with nothing to stand for what is gone, the verdict is %s: %q", s.Verdict, s.Error)
	}
	wantCheck(t, s, "advances", true, "from 1m1.3s to 2m0s")

	x = healthy(3, 4, 120)
	x.fork(1)
	x.plan.Expect = []scenario.Expectation{{Kind: scenario.Stalls, All: true, From: 10 * time.Second, To: 30 * time.Second}}
	s = x.judgeFrom(60_000, 60_000, 60_000)
	wantCheck(t, s, "agreement", false, "both fill slot")
	wantCheck(t, s, "stalls", false, "before 1m0s is gone")
}

func TestAJumpThatIsGoneStillCounts(t *testing.T) {
	x := healthy(2, 4, 120)
	x.jump(1)
	x.plan.Retain = 30 * time.Second
	blocks, earlier := len(x.run.Tape[0].Finals[0]), Begin(x.plan)
	_ = x.run.Stream(earlier)
	x.stop(119_000, 1)
	want := blocks - 4
	x.run.Judged = &record.Judged{BeforeMS: 90_000, DropMS: 80_000, Acts: make([]map[string]int64, 2)}
	earlier.sitOn(&record.Run{EndMS: x.run.EndMS})
	x.run.Judged.Stretches = map[int64]*record.Stretch{0: earlier.stretch(window{to: 89_999})}
	if s := x.judgeFrom(60_000, 60_000); s.Nodes[0].FinalBlocks != blocks || s.Nodes[1].FinalBlocks != want {
		t.Errorf("%d and %d blocks, want %d and %d", s.Nodes[0].FinalBlocks, s.Nodes[1].FinalBlocks, blocks, want)
	}
}

func TestATrialKeepsTheLoadThatARunLetsGoOf(t *testing.T) {
	x := healthy(1, 4, 30)
	x.run.Load = x.offer()
	want, trial := x.judge().Operations, Begin(x.plan)
	for _, ms := range []int64{10_000, 20_000} {
		trial.Summary(x.run)
		x.run.Load = x.run.Load.Since(ms)
	}
	_ = x.run.Stream(trial)
	if got := trial.Summary(x.run).Operations; got != want || x.run.Load.Dropped != 67 {
		t.Errorf("got %+v with %d batches dropped, want %+v", got, x.run.Load.Dropped, want)
	}
}

func TestBlocksWhoseIDsBeginAlikeAreToldApart(t *testing.T) {
	f := newFinality(nil, 1)
	var numbers []int
	for _, end := range []byte{1, 2, 3, 1, 2} {
		numbers = append(numbers, f.number(&evidence.Block{Period: 1, ID: chain.ID{31: end}}))
	}
	if got := fmt.Sprint(numbers); got != "[0 1 2 0 1]" {
		t.Errorf("their numbers are %s", got)
	}
}

func TestATrialOfProgramsKeepsNoMoreInMemoryOfTenTimesTheHeights(t *testing.T) {
	kept := func(heights int) int {
		disk := new(spill.Store)
		disk.In(t.TempDir())
		w := newWatch(disk)
		for n := range heights {
			w.take(&record.Sighting{Kind: record.Head, AtMS: int64(n), Height: uint64(n)})
			w.take(&record.Sighting{Kind: record.Block, AtMS: int64(n), Height: uint64(n), Hash: hash(fmt.Sprint(n)).String()})
		}
		with := heapBytes()
		if r, _ := w.store().read(7); w.hashText(r) != hash("7").String() || w.at(7).height != 7 {
			t.Errorf("height 7 is %s, and the level then %+v", w.hashText(r), w.at(7))
		}
		return with - heapBytes()
	}
	if short, long := kept(10_000), kept(100_000); short < 1<<20 || long > short+100_000 {
		t.Errorf("it keeps %d bytes, and %d of ten times the heights", short, long)
	}
}
