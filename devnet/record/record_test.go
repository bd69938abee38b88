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

func TestSavedRunReadsBack(t *testing.T) {
	dir := t.TempDir()
	run := &Run{Version: Version, Mode: Sim, EndMS: 9, Faults: []Applied{{Kind: "crash", AppliedMS: new(int64(3))}}, Probes: []Probe{}, Nodes: []Node{
		{Name: "a", Finals: [][]evidence.Final{{final(1), final(2)}, nil, {final(1)}},
			Events: []evidence.Event{{Kind: evidence.Admitted, AtMS: -4, Block: final(1).Block}, {Kind: evidence.Late, Count: 7}},
			Log:    func(each func([]byte)) error { each([]byte("one")); each([]byte("two\n")); return nil }},
		{Name: "b", Finals: [][]evidence.Final{{final(1)}}},
	}}
	must(t, run.Save(dir))
	must(t, run.SaveNodes(dir))
	got, err := ReadRun(dir)
	must(t, err)

	text, err := os.ReadFile(filepath.Join(NodeDir(dir, "b"), FinalFile))
	must(t, err)
	if string(text) != line(t, 1) {
		t.Errorf("final.jsonl is %s, want what a real node writes: %s", text, line(t, 1))
	}
	if b := got.Nodes[1].Finals[0][0].Block; b != got.Nodes[0].Finals[0][0].Block || b != got.Nodes[0].Events[0].Block {
		t.Error("equal blocks are not shared")
	}
	var log []string
	must(t, got.Nodes[0].Log(func(line []byte) { log = append(log, string(line)) }))
	if !reflect.DeepEqual(log, []string{"one", "two"}) {
		t.Errorf("log = %q", log)
	}
	if err := got.Nodes[0].Exhibits(nil); !errors.Is(err, ErrNoExhibits) {
		t.Errorf("the exhibits of a node that saved none: %v", err)
	}
	got.Nodes[0].Exhibits, got.Nodes[1].Exhibits = nil, nil
	run.Nodes[0].Log, got.Nodes[0].Log, got.Nodes[1].Log = nil, nil, nil
	if !reflect.DeepEqual(got, run) {
		t.Errorf("got %+v\nwant %+v", got, run)
	}
}

func TestFollowerAcrossTornLinesAndWipes(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(NodeDir(dir, "a"), FinalFile)
	follower, nodes := Follow(dir, []string{"a"}), make([]Node, 1)
	want := func(finals ...[]evidence.Final) {
		t.Helper()
		must(t, follower.Update(nodes))
		if !reflect.DeepEqual(nodes[0].Finals, finals) {
			t.Fatalf("finals = %v, want %v", nodes[0].Finals, finals)
		}
	}
	want(nil)
	must(t, nodes[0].Log(func([]byte) { t.Error("a line in a missing log") }))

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
	if err := follower.Update(nodes); err == nil || !strings.Contains(err.Error(), "lost some of its first 3 lines") {
		t.Errorf("after losing whole lines: %v", err)
	}
}

func TestFieldsInAnyOrder(t *testing.T) {
	d := decoder{blocks: map[string]*evidence.Block{}}
	f, err := d.final([]byte(`{"period":2,"at_ms":7, "id":"` + chain.ID{1}.String() + `"}`))
	if err != nil || f.AtMS != 7 || f.Period != 2 {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestOpenRefuses(t *testing.T) {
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
		if _, err := ReadRun(dir); err == nil || !strings.Contains(err.Error(), c.want) {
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
