package main

import (
	"go/parser"
	"go/token"
	"slices"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/cli/mutate/toggle"
)

func TestEveryChangeFitsInItsLine(t *testing.T) {
	c, err := readCheckout(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for name, source := range c.sources {
		text := instrument(name, source, c.mutants)
		if _, err := parser.ParseFile(token.NewFileSet(), name, text, 0); err != nil || strings.Count(text, "\n") != strings.Count(source, "\n") {
			t.Errorf("%s is broken, or its lines have moved: %v", name, err)
		}
	}
	if _, err := c.planted(); err != nil {
		t.Error(err)
	}
	for _, change := range []string{": negate `", ": never `", ": drop the test `", ": drop `", ": add 1 to `", ": > for >= in `", ": - for + in `"} {
		if !slices.ContainsFunc(c.mutants, func(m *mutant) bool { return strings.Contains(m.String(), change) }) {
			t.Errorf("no change says %q", change)
		}
	}
	if i := slices.IndexFunc(c.mutants, func(m *mutant) bool { return strings.Contains(m.change, "drop `m.emit(") }); i >= 0 {
		t.Errorf("%s changes only what the node reports", c.mutants[i])
	}
}

func TestAMutantMattersOnlyWhereItDiffers(t *testing.T) {
	t.Cleanup(func() { toggle.Chosen = -1 })
	if !toggle.Less(0, 1, 2) || toggle.Mattered[0] || toggle.Less(0, 2, 2) || !toggle.Mattered[0] {
		t.Error("< is wrong, or matters elsewhere than at the boundary")
	}
	if toggle.Chosen = 0; !toggle.Less(0, 2, 2) || toggle.Less(1, 2, 2) {
		t.Error("another mutant than the chosen one is in force")
	}
}

func TestTheFigureCountsOnlyChangesThatAlterADecision(t *testing.T) {
	var out strings.Builder
	m := &mutant{file: "a.go", line: 7, function: "f", change: "drop `x++`"}
	report(&out, 9, []*mutant{m, m, m, m}, []answer{{}, {Simulated: 3}, {Simulated: 3, Altered: 2}, {Check: "agreement"}})
	for _, want := range []string{"survived: a.go:7 f: drop `x++` (alters 2 schedules)", "4 of 9 changes tried: 1 unreached, 1 alter no decision; caught 1 of the other 2 (50%)"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %q in:\n%s", want, &out)
		}
	}
}
