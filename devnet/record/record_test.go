package record

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/playback"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func final(period uint64) evidence.Final {
	return evidence.Final{AtMS: int64(period) * 1000, Block: &evidence.Block{
		Period: period, ID: chain.ID{byte(period)}, Parents: []chain.ID{{byte(period - 1)}}, Producer: "a",
		Certificates: []evidence.Included{{Period: period - 1, Seats: 70}},
	}}
}

func line(t *testing.T, period uint64) string {
	text, err := json.Marshal(final(period))
	must(t, err)
	return string(text) + "\n"
}

func appendTo(t *testing.T, path, text string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	f, err := os.OpenFile(path, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o644)
	must(t, err)
	_, err = f.WriteString(text)
	must(t, err)
	must(t, f.Close())
}

func newRun(t *testing.T, names ...string) *Run {
	run := &Run{Version: Version, Mode: Sim, Dir: t.TempDir(), Faults: []Applied{}, Probes: []Probe{}}
	for _, name := range names {
		run.Nodes = append(run.Nodes, Node{Name: name})
	}
	return run
}

func TestAWrittenRunStreamsBackFromWhereItWasMoved(t *testing.T) {
	run, tape := newRun(t, "a", "b"), NewTape(2)
	tape[0] = Track{
		Finals: [][]evidence.Final{{final(1), final(2)}, nil, {final(1)}, nil},
		Events: []evidence.Event{{Kind: evidence.Admitted, AtMS: -4, Block: final(1).Block}, {Kind: evidence.Late, Count: 7}},
		Log:    []string{"one", strings.Repeat("long", chunk), "two"},
	}
	for period := range uint64(2000) { // several spools and chunks
		tape[1].Finals[0] = append(tape[1].Finals[0], final(period%250+1))
	}
	w, err := NewWriter(run)
	must(t, err)
	moved := filepath.Join(t.TempDir(), "moved")
	must(t, os.Rename(run.Dir, moved))
	run.Dir, run.Tape = moved, tape
	write, finish := Beside(w)
	must(t, run.Stream(write))
	finish()
	if text, _ := os.ReadFile(filepath.Join(NodeDir(moved, "b"), FinalFile)); !strings.HasPrefix(string(text), line(t, 1)) {
		t.Errorf("before Close, final.jsonl is %.200s, want what a real node writes: %s", text, line(t, 1))
	}
	must(t, w.Close(run))
	must(t, run.Save())

	stored, err := readRun(moved)
	must(t, err)
	got := NewTape(2)
	must(t, stored.Stream(got))
	if got[0].Reach(stored.Nodes[0].Wipes); !reflect.DeepEqual(got, tape) {
		t.Errorf("got %.500v\nwant %.500v", got, tape)
	}
	if b := got[1].Finals[0][0].Block; b != got[0].Finals[0][0].Block || b != got[0].Events[0].Block {
		t.Error("equal blocks are not shared")
	}
	if err := stored.Nodes[0].ExhibitsErr; !errors.Is(err, ErrNoExhibits) {
		t.Errorf("the exhibits of a node that saved none: %v", err)
	}
}

func TestAWriterTellsOfWhatItCouldNotWrite(t *testing.T) {
	run := newRun(t, "a")
	must(t, os.MkdirAll(filepath.Join(NodeDir(run.Dir, "a"), EventsFile), 0o755))
	w, err := NewWriter(run)
	must(t, err)
	if err := w.Close(run); err == nil || !strings.Contains(err.Error(), EventsFile) {
		t.Errorf("got %v", err)
	}
}

func TestAFoldGetsOnlyWhatItWants(t *testing.T) {
	run := newRun(t, "a")
	appendTo(t, filepath.Join(NodeDir(run.Dir, "a"), FinalFile), line(t, 1))
	appendTo(t, filepath.Join(NodeDir(run.Dir, "a"), LogFile), "one\n")
	appendTo(t, filepath.Join(NodeDir(run.Dir, "a"), EventsFile), "nobody reads this\n")
	var fed [2]Parts
	must(t, run.Stream(Each(Finals, func(e *Entry) { fed[0] |= e.part() }), Each(LogLines, func(e *Entry) { fed[1] |= e.part() })))
	if fed != [2]Parts{Finals, LogLines} {
		t.Errorf("fed %v", fed)
	}
}

func TestAFollowerFeedsEachExhibitOnce(t *testing.T) {
	run, tape := newRun(t, "a"), NewTape(1)
	follower, path := Follow(tape), filepath.Join(NodeDir(run.Dir, "a"), evidence.ExhibitsFile)
	for life := range 3 {
		var text strings.Builder
		must(t, playback.NewExhibitWriter(&text).Write([]evidence.Exhibit{{AtMS: int64(life), Offers: []evidence.Offer{{}}}}))
		appendTo(t, path, text.String())
		must(t, errors.Join(follower.Read(run), run.Nodes[0].ExhibitsErr))
		if got := tape[0].Exhibits; len(got) != life+1 || got[life].AtMS != int64(life) {
			t.Fatalf("after life %d: %v", life, got)
		}
	}
}

func TestSurvey(t *testing.T) {
	r := &Record{Run: newRun(t, "a")}
	dir := NodeDir(r.Run.Dir, "a")
	want := func(tip Tip) {
		t.Helper()
		if tips, err := r.Survey(); err != nil || tips[0] != tip {
			t.Fatalf("got %v, %v; want %v", tips, err, tip)
		}
	}
	appendTo(t, filepath.Join(dir, FinalFile), line(t, 1)+line(t, 2))
	appendTo(t, filepath.Join(dir, EventsFile), `{"kind":"executed","at_ms":70,"slot":"2.0"}`+"\n")
	want(Tip{FinalBlocks: 2, Settled: chain.SlotAt(2, 0)})
	must(t, SetAside(dir))
	want(Tip{})
	appendTo(t, filepath.Join(dir, FinalFile), line(t, 1))
	appendTo(t, filepath.Join(dir, EventsFile), `{"kind":"executed","at_ms":90,"slot":"1.0"}`+"\n")
	want(Tip{FinalBlocks: 1, Settled: chain.SlotAt(1, 0)})
	if must(t, r.FindEnd()); r.Run.EndMS != 90 {
		t.Errorf("it ends at %d", r.Run.EndMS)
	}
}

func TestFollowerAcrossTornLinesAndWipes(t *testing.T) {
	run, tape := newRun(t, "a"), NewTape(1)
	dir, follower := run.Dir, Follow(tape)
	path := filepath.Join(NodeDir(dir, "a"), FinalFile)
	want := func(finals ...[]evidence.Final) {
		t.Helper()
		must(t, errors.Join(follower.Read(run), run.Nodes[0].LogErr))
		if !reflect.DeepEqual(tape[0].Finals, finals) {
			t.Fatalf("finals = %v, want %v", tape[0].Finals, finals)
		}
	}
	want(nil)

	appendTo(t, path, line(t, 1)+line(t, 9)[:40])
	want([]evidence.Final{final(1)})
	must(t, os.Truncate(path, int64(len(line(t, 1)))))
	appendTo(t, path, line(t, 2))
	want([]evidence.Final{final(1), final(2)})

	// Two wipes between updates, and a new file that is already the longer one.
	appendTo(t, path, line(t, 3)+"{torn")
	must(t, SetAside(NodeDir(dir, "a")))
	must(t, SetAside(NodeDir(dir, "a")))
	appendTo(t, path, line(t, 4)+line(t, 5)+line(t, 6))
	for range 2 {
		want([]evidence.Final{final(1), final(2), final(3)}, nil, []evidence.Final{final(4), final(5), final(6)})
	}

	must(t, os.Truncate(path, 0))
	if err := follower.Read(run); err == nil || !strings.Contains(err.Error(), "lost some of its first 3 lines") {
		t.Errorf("after losing whole lines: %v", err)
	}
}

func TestFieldsInAnyOrder(t *testing.T) {
	f, err := decoder{}.final([]byte(`{"period":2,"at_ms":7, "id":"` + chain.ID{1}.String() + `"}`))
	if err != nil || f.AtMS != 7 || f.Period != 2 {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestBadFilesAreRefused(t *testing.T) {
	const good = `{"version":1,"nodes":[{"name":"a"}]}`
	for _, c := range []struct{ run, file, text, want string }{
		{`{"version":2,"nodes":7}`, "", "", "version 2 is newer"},
		{`{}`, "", "", "no version"},
		{`{"version":1,"nodes":[{"name":"../a"}]}`, "", "", "cannot be the name"},
		{good, FinalFile, line(t, 1) + "{bad\n" + line(t, 2), "final.jsonl:2: "},
		{good, FinalFile, `{"at_ms":1}` + "\n", "final.jsonl:1: the block has no id"},
		{good, FinalFile, strings.Replace(line(t, 1), `"thread":0`, `"thread":64`, 1), "not a slot"},
		{good, "final.1.jsonl", "null\n", "final.1.jsonl:1: "},
		{good, EventsFile, "{}\n", "events.jsonl:1: the event has no kind"},
		{good, EventsFile, `{"kind":"started","start":{"version":5}}` + "\n", "version 5 is newer"},
		{good, EventsFile, strings.Repeat("x", maxLine+1), "events.jsonl:1: the line is longer"},
	} {
		dir := t.TempDir()
		appendTo(t, filepath.Join(dir, RunFile), c.run)
		if c.file != "" {
			appendTo(t, filepath.Join(NodeDir(dir, "a"), c.file), c.text)
		}
		run, err := readRun(dir)
		if err == nil {
			err = run.Stream(NewTape(1))
		}
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestFailedWriteLeavesNothingBehind(t *testing.T) {
	dir := t.TempDir()
	must(t, WriteFile(filepath.Join(dir, "taken", "file"), nil))
	if WriteFile(filepath.Join(dir, "taken"), []byte("x")) == nil {
		t.Error("replaced a directory")
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 1 {
		t.Errorf("left %v", entries)
	}
}
