package replay

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func TestASimulationIsHeldAgainstItsFiles(t *testing.T) {
	s, err := scenario.Parse("test", []byte("{nodes: 4, duration: 10s, faults: [{at: 5s, for: 1s, crash: node-1, wipe: true}]}"))
	if err != nil {
		t.Fatal(err)
	}
	whole := func(lines []string) []string { return lines }
	shorter := func(lines []string) []string { return lines[:len(lines)-1] }
	longer := func(lines []string) []string { return append(lines, lines[0]) }
	swapped := func(lines []string) []string { return append([]string{lines[1], lines[0]}, lines[2:]...) }
	for i, c := range []struct {
		file               string
		change             func([]string) []string
		recorded, replayed string
	}{
		{record.FinalFile, whole, "", ""},
		{record.FinalFile, shorter, "nothing more", "final.jsonl has"},
		{record.FinalFile, longer, "final.jsonl has", "nothing more"},
		{"final.1.jsonl", swapped, "final.jsonl has", "final.jsonl has"},
		{record.EventsFile, shorter, "nothing more", "kind"},
		{record.EventsFile, longer, "started", "nothing more"},
	} {
		dir := t.TempDir()
		if _, err := run.Simulate(t.Context(), s, dir, nil); err != nil {
			t.Fatal(err)
		}
		path := filepath.Join(record.NodeDir(dir, "node-1"), c.file)
		text, err := os.ReadFile(path)
		if err := errors.Join(err, os.WriteFile(path, []byte(strings.Join(c.change(slices.Collect(strings.Lines(string(text)))), "")), 0o644)); err != nil {
			t.Fatal(err)
		}
		result, err := Run(t.Context(), dir, Options{})
		if err != nil {
			t.Fatal(err)
		}
		d := cmp.Or(result.Nodes[0].Difference, new(Difference))
		if result.OK != (i == 0) || !strings.Contains(d.Recorded, c.recorded) || !strings.Contains(d.Replayed, c.replayed) || result.Nodes[1].Difference != nil {
			t.Errorf("case %d: %+v, %+v", i, result, d)
		}
	}
}

func TestFinalityIsHeldAgainstEachDatabase(t *testing.T) {
	var f []evidence.Final
	for i := range 3 {
		f = append(f, evidence.Final{Block: &evidence.Block{ID: chain.ID{byte(i + 1)}, Parents: []chain.ID{}, Certificates: []evidence.Included{}}})
	}
	for name, c := range map[string]struct {
		files        [][]evidence.Final
		differs, cut bool
	}{
		"the same":                    {files: [][]evidence.Final{f[:2], f[:2]}},
		"it died before the disk":     {files: [][]evidence.Final{f[:1], f[:2]}},
		"the recording is cut off":    {files: [][]evidence.Final{f, f[:2]}, cut: true},
		"a written block is missing":  {files: [][]evidence.Final{f[:2], nil}, differs: true},
		"another block before a wipe": {files: [][]evidence.Final{f[1:], f[:2]}, differs: true},
	} {
		stored := &record.Run{Dir: t.TempDir(), Nodes: []record.Node{{Name: "a"}}, Tape: record.Tape{{Finals: c.files}}}
		w, err := record.NewWriter(stored)
		if err != nil {
			t.Fatal(err)
		}
		p := &player{result: new(NodeResult), databases: []database{{f[:2], 1, 0}, {f[:2], 1, 0}}}
		if err := errors.Join(stored.Stream(w), w.Close(stored), p.compareFinals(stored.Reader(0))); err != nil {
			t.Fatal(err)
		}
		if (p.result.Difference != nil) != c.differs || p.result.Cut != c.cut {
			t.Errorf("%s: %+v", name, p.result)
		}
	}
}
