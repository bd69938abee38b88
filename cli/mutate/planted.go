package main

import (
	"fmt"
	"strings"
)

// slips are bugs such as a programmer makes and the generator does not: each puts
// another expression in place of the right one.
var slips = []struct{ file, kind, right, wrong string }{
	{"consensus/admission.go", "admission", "s.first == nil || !m.params.Defence", "s.first == nil || s.first.Producer == b.Producer || !m.params.Defence"},
	{"consensus/admission.go", "admission", "b.Slot > m.current", "b.Slot.Period() > m.current.Period()"},
	{"consensus/rules.go", "admission", "table.Draw(b.Slot).Producer != b.Producer", "table.Draw(b.Slot).Producer != b.Producer && table.Draw(b.Slot).Seats(&b.Producer) == 0"},
	{"consensus/rules.go", "certificates", "c.Block != parent", "c.Block.Slot != parent.Slot"},
	{"consensus/rules.go", "certificates", "int(v.Seats) != committee.Seats(&v.Signer)", "committee.Seats(&v.Signer) == 0"},
	{"consensus/rules.go", "certificates", "seats >= m.params.Threshold", "2*seats > m.params.Endorsers"},
	{"consensus/acting.go", "signing", "uint64(m.signed[i]) >= slot.Period()", "uint64(m.signed[slot.Thread()]) > slot.Period()"},
	{"consensus/restore.go", "signing", "boot.Now + boot.Margin", "boot.Now - m.params.Period"},
	{"consensus/finality.go", "fork choice", "1+len(e.certificates)", "1+min(len(e.certificates), 1)"},
	{"clique/decide.go", "fork choice", "g.cliques[g.best].fitness-g.finality", "g.cliques[g.best].fitness-g.finality/2"},
}

func (c *checkout) planted() (mutants []*mutant, err error) {
	for _, s := range slips {
		file := "node/" + s.file
		before, after, found := strings.Cut(c.sources[file], s.right)
		if !found || strings.Contains(after, s.right) {
			return nil, fmt.Errorf("%s no longer has exactly one %q; bring cli/mutate/planted.go up to date", file, s.right)
		}
		mutants = append(mutants, &mutant{
			file: file, line: 1 + strings.Count(before, "\n"), function: s.kind, change: fmt.Sprintf("`%s` for `%s`", s.wrong, s.right),
			from: len(before), to: len(before) + len(s.right), before: "toggle.Either(#, ", after: ", " + s.wrong + ")",
		})
	}
	return mutants, nil
}
