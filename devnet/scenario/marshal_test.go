package scenario

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"unicode"

	"gopkg.in/yaml.v3"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
)

func marshalled(t testing.TB, s *Scenario) string {
	t.Helper()
	data, err := Marshal(s)
	ok(t, err)
	return string(data)
}

func resolvedText(t testing.TB, s *Scenario) string {
	t.Helper()
	s, err := Resolved(s)
	ok(t, err)
	return marshalled(t, s)
}

func TestMarshalWritesAsAPersonDoes(t *testing.T) {
	text := sample(t, "everything")
	same(t, "file", marshalled(t, parsed(t, text)), text)
}

func TestResolvedSpellsOutDefaults(t *testing.T) {
	same(t, "file", resolvedText(t, parsed(t, "nodes: 6\ntopology: {shape: random}\nfaults: [{byzantine: {node: node-1, does: flood}}]")), `version: 1
name: devnet
seed: 1
duration: 13s
protocol:
  threads: 4
  period: 1s
  endorsers: 100
  threshold: 67
  finality: 16
  epoch: 32
  block_size: 1MiB
  defence: on
  repairs: [lapse, certified-parents, anchored-weight]
  balance: 1000000
  block_reward: 10
  seat_reward: 3
  penalty: 100
  operation_lifetime: 64
  proof_lifetime: 64
nodes:
  - {name: node, count: 6, stake: 100, log_level: info}
accounts:
  - {name: wallet-1}
  - {name: wallet-2}
  - {name: wallet-3}
  - {name: wallet-4}
topology:
  shape: random
  degree: 4
faults:
  - {at: 0s, byzantine: {node: node-1, does: [flood], flood_size: 200}}
`)
}

func TestTextStaysText(t *testing.T) {
	words := []string{"no", "Y", "007", "1e3", "null", "~", "", " a ", "-", "- a", "---", "<<", "*a", "a: b", "a #b", "%", ".inf", "é🙂", "a\nb\x1b\u2028\ufeff", `'"\`}
	text := marshalled(t, &Scenario{Expect: []Expect{{Exec: words}}})
	same(t, "words", parsed(t, text).Expect[0].Exec, words)

	var other struct{ Expect []map[string][]any }
	ok(t, yaml.Unmarshal([]byte(text), &other))
	for i, word := range other.Expect[0]["exec"] {
		same(t, "word to another reader", word, any(words[i]))
	}
	if _, err := Marshal(&Scenario{Name: "\xff"}); err == nil {
		t.Error("wrote text that is not UTF-8")
	}
}

func TestLargestDevnetFitsInAFile(t *testing.T) {
	s := &Scenario{Topology: Topology{Degree: 8}}
	for _, name := range numbered(strings.Repeat("n", maxName-4), MaxNodes) {
		s.Nodes = append(s.Nodes, Group{Name: name, Region: "ap-southeast", Start: "1500ms"})
		s.Faults = append(s.Faults, Fault{At: "10s", For: "2s", Crash: Selector{name}})
	}
	if !reflect.DeepEqual(planOf(t, parsed(t, resolvedText(t, s))), planOf(t, s)) {
		t.Error("the plan changed")
	}
	s.Expect = []Expect{{Exec: []string{strings.Repeat("x", strictyaml.MaxBytes)}}}
	if _, err := Marshal(s); err == nil {
		t.Error("wrote a file too large to read")
	}
}

func TestPathsSurviveAMove(t *testing.T) {
	home, run := t.TempDir(), t.TempDir()
	binary, file, moved := filepath.Join(home, "old"), filepath.Join(home, "upgrade.yaml"), filepath.Join(run, "scenario.yaml")
	ok(t, os.WriteFile(binary, nil, 0o700))
	ok(t, os.WriteFile(file, []byte("nodes: [{binary: old}]\nfaults: [{restart: {node: all, binary: ./old}}]\nexpect: [{exec: [date]}]"), 0o600))
	t.Chdir(home)
	s, err := Load("upgrade.yaml")
	ok(t, err)
	live, err := ParseFault("restart: {node: all, binary: old}")
	ok(t, err)
	t.Chdir(run)
	p := planOf(t, s)
	same(t, "paths", []string{p.Name, p.Nodes[0].Binary, p.Faults[0].Binary, live.Restart.Binary, p.Expect[0].Dir}, []string{"upgrade", binary, binary, binary, home})

	text := []byte(marshalled(t, s))
	ok(t, os.WriteFile(moved, text, 0o600))
	s, err = Load(moved)
	ok(t, err)
	same(t, "plan after the move", planOf(t, s), p)

	ok(t, os.Remove(binary))
	_, reopened, err := Reopen(moved, text)
	ok(t, err)
	same(t, "plan without the binary", reopened, p)
}

func TestCloneSharesNothing(t *testing.T) {
	text := sample(t, "everything")
	s := parsed(t, text)
	c := Clone(s)
	same(t, "clone", marshalled(t, c), text)
	*c.Seed, *c.Nodes[0].Stake, c.Faults[0].Partition[0][0], c.Faults[1].Cut.To[0] = 1, 2, "x", "y"
	same(t, "original", marshalled(t, s), text)
}

// FuzzScenario checks that any input is either refused, with a line and in
// printable text, or gives a plan that survives being written out.
func FuzzScenario(f *testing.F) {
	for _, text := range []string{
		sample(f, "example"), sample(f, "everything"), "nodes: 4", "\xff\xfen\x00",
		"nodes: 3\naccounts: []\nprotocol: {preset: paper, repairs: []}\ntopology: {edges: []}",
		"x-a: &a {count: 2}\nnodes: [{<<: *a, name: b}]\nfaults:\n- restart: b",
	} {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		s, p, err := Reopen("f", data)
		if err != nil {
			if text := err.Error(); !strings.HasPrefix(text, "f:") || !unicode.IsDigit(rune(text[2])) || strings.ContainsFunc(text, unicode.IsControl) {
				t.Fatalf("bad message %q", text)
			}
			return
		}
		if len(p.Nodes) > 100 {
			t.Skip("comparing large meshes starves the search")
		}
		for _, text := range []string{marshalled(t, s), resolvedText(t, s)} {
			_, again, err := Reopen("written", []byte(text))
			ok(t, err)
			same(t, text, again, p)
		}
	})
}
