package handgraph

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func run(t testing.TB, text string) (*Result, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "graph.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Run(path)
}

const example = `threads: 2
finality: 4
blocks:
  - {id: a, period: 1, thread: 0, parents: [g0, g1], certificates: 1}
  - {id: b, period: 2, thread: 0, parents: [g0, g1]}
`

func TestResults(t *testing.T) {
	low, high := strings.Repeat("0", 63)+"2", "1"+strings.Repeat("0", 63)
	for name, c := range map[string]struct{ text, want string }{
		"the manual's example": {example,
			`{"cliques":[{"fitness":2,"blocks":["a"]},{"fitness":1,"blocks":["b"]}],"final":[],"stale":[],"invalid":[]}`},
		"no blocks, in JSON": {`{"threads": 1}`, `{"cliques":[{"fitness":0,"blocks":[]}],"final":[],"stale":[],"invalid":[]}`},
		"exactly the threshold behind": {example + "  - {id: c, period: 2, parents: [a, g1], certificates: 2}\n",
			`{"cliques":[{"fitness":5,"blocks":["a","c"]},{"fitness":1,"blocks":["b"]}],"final":[],"stale":[],"invalid":[]}`},
		"exactly the threshold above": {example + "  - {id: c, period: 2, parents: [a, g1], certificates: 3}\n",
			`{"cliques":[{"fitness":6,"blocks":["a","c"]}],"final":[],"stale":["b"],"invalid":[]}`},
		"past both": {example + "  - {id: c, period: 2, parents: [a, g1], certificates: 4}\n  - {id: d, period: 3, parents: [b, g1], certificates: 99}\n",
			`{"cliques":[{"fitness":5,"blocks":["c"]}],"final":["a"],"stale":["b","d"],"invalid":[]}`},
		"real ids break a tie": {fmt.Sprintf("threads: 1\nblocks: [{id: %s, period: 1, parents: [g0]}, {id: %s, period: 1, parents: [g0]}]", high, low),
			fmt.Sprintf(`{"cliques":[{"fitness":1,"blocks":[%q]},{"fitness":1,"blocks":[%q]}],"final":[],"stale":[],"invalid":[]}`, low, high)},
	} {
		r, err := run(t, c.text)
		if got, _ := json.Marshal(r); err != nil || string(got) != c.want {
			t.Errorf("%s: got %s, %v; want %s", name, got, err, c.want)
		}
	}
}

func TestInvalidBlocksAreListedWithTheReason(t *testing.T) {
	const base = example + "  - {id: c, period: 1, thread: 1, parents: [a, g1]}\n  - {id: bad, period: 3, parents: []}\n"
	for block, want := range map[string]string{
		"period: 3, parents: [a, nobody]": `"nobody" is unknown`,
		"period: 3, parents: [bad, g1]":   `"bad" is unknown or invalid`,
		"period: 3, parents: [x, g1]":     `"x" is unknown`,
		"period: 3, parents: [a]":         "one parent per thread",
		"period: 3, parents: [c, a]":      "wrong thread",
		"period: 1, parents: [a, g1]":     "earlier slot",
		"period: 3, parents: [b, c]":      "parents conflict",
		"period: 3, parents: [g0, c]":     "builds on a later block",
	} {
		r, err := run(t, base+"  - {id: x, "+block+"}\n  - {id: y, period: 3, parents: [a, c]}\n")
		if err != nil || fmt.Sprint(r.Invalid) != "[bad x]" || !strings.Contains(r.Reasons[1], want) {
			t.Errorf("%s: got %+v, %v; want %q", block, r, err, want)
		}
	}
}

func TestBadFilesAreRefusedWithTheLine(t *testing.T) {
	const open = example + "  - parents: [a, g1]\n    id: c\n"
	for text, want := range map[string]string{
		"finality: 3\n":                                      "graph.yaml:1: ",
		"finality: 3\nthreads: 65\n":                         ":2: threads: 65",
		"threads: 0\n":                                       ":1: threads: 0",
		"threads: 1\nfinality: -1\n":                         ":2: finality: -1",
		"threads: 1\nblokcs: []\n":                           "graph.yaml:2: ",
		open + "    period: 0\n":                             ":8: blocks[2].period: 0",
		open + "    period: 4294967296\n":                    ":8: blocks[2].period: 4294967296",
		open + "    period: soon\n":                          ":8: blocks[2].period",
		open + "    period: 2\n    thread: 2\n":              ":9: blocks[2].thread: 2",
		open + "    period: 2\n    certificates: -1\n":       ":9: blocks[2].certificates: -1",
		example + "  - {id: a, period: 3, parents: []}\n":    `:6: blocks[2].id: "a"`,
		example + "  - {id: g1, period: 3, parents: []}\n":   `:6: blocks[2].id: "g1"`,
		shape(1, 0, maxBlocks+1, func(int) int { return 1 }): fmt.Sprintf(":%d: blocks[%d]: there are more", maxBlocks+4, maxBlocks),
	} {
		if _, err := run(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := Run(filepath.Join(t.TempDir(), "absent.yaml")); err == nil || !strings.Contains(err.Error(), "absent.yaml") {
		t.Errorf("a missing file: %v", err)
	}
}

// shape writes a graph in which slot i has width(i) rival blocks. Each builds
// on the first block of each of the slots before.
func shape(threads, finality, blocks int, width func(slot int) int) string {
	var text strings.Builder
	fmt.Fprintf(&text, "threads: %d\nfinality: %d\nblocks:\n", threads, finality)
	tips := make([]string, threads)
	for k := range tips {
		tips[k] = genesisName(k)
	}
	for slot, n := 0, 0; n < blocks; slot++ {
		first := n
		for ; n < min(blocks, first+width(slot)); n++ {
			fmt.Fprintf(&text, "- {id: b%d, period: %d, thread: %d, parents: [%s]}\n", n, 1+slot/threads, slot%threads, strings.Join(tips, ","))
		}
		tips[slot%threads] = fmt.Sprint("b", first)
	}
	return text.String()
}

// fan writes a graph whose blocks all build on genesis, spread over the
// threads of a few periods, so that the cliques multiply.
func fan(threads, periods, blocks int) string {
	var text strings.Builder
	roots := make([]string, threads)
	for k := range roots {
		roots[k] = genesisName(k)
	}
	fmt.Fprintf(&text, "threads: %d\nfinality: 1000000\nblocks:\n", threads)
	for n := range blocks {
		fmt.Fprintf(&text, "- {id: b%d, period: %d, thread: %d, parents: [%s]}\n", n, 1+n/threads%periods, n%threads, strings.Join(roots, ","))
	}
	return text.String()
}

func TestTheCapIsReported(t *testing.T) {
	if r, err := run(t, fan(64, 1, 256)); err != nil || !r.Capped {
		t.Errorf("4^64 cliques are not reported as capped: %v", err)
	}
}

func BenchmarkAFileAtTheLimit(b *testing.B) {
	const never = 1_000_000
	for name, text := range map[string]string{
		"chain":            shape(4, 16, maxBlocks, func(int) int { return 1 }),
		"all in one slot":  shape(1, never, maxBlocks, func(int) int { return maxBlocks }),
		"comb":             shape(4, never, maxBlocks, func(int) int { return 2 }),
		"one-thread comb":  shape(1, never, maxBlocks, func(int) int { return 2 }),
		"ten-thread comb":  shape(10, never, maxBlocks, func(int) int { return 2 }),
		"chain then split": shape(1, maxBlocks/2, maxBlocks, func(slot int) int { return 1 + slot/(maxBlocks/2)*maxBlocks }),
		"fan":              fan(64, 3, maxBlocks),
		"long fan":         fan(2, maxBlocks, maxBlocks),
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := run(b, text); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
