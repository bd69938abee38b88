package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
)

// What may become of a mutant.
const (
	unreached = "unreached" // it never gave another value, or skipped a statement
	harmless  = "same"      // it did, and every node decided as before
	survived  = "SURVIVED"
	caught    = "caught"
)

func (a *answer) fate() string {
	switch {
	case a.Check != "":
		return caught
	case a.Altered > 0:
		return survived
	case a.Simulated > 0:
		return harmless
	}
	return unreached
}

func (a *answer) check() string {
	if strings.Contains(a.Check, "advances") {
		return "advances"
	}
	return a.Check
}

func (a *answer) remark() string {
	switch a.fate() {
	case caught:
		return fmt.Sprintf(" (%s, schedule %d)", a.check(), a.Run)
	case survived:
		return fmt.Sprintf(" (alters %d schedules)", a.Altered)
	}
	return ""
}

func report(w io.Writer, generated int, mutants []*mutant, answers []answer) {
	fates, checks, files := map[string]int{}, map[string]int{}, map[string]map[string]int{}
	for i, m := range mutants {
		a := &answers[i]
		if files[m.file] == nil {
			files[m.file] = map[string]int{}
		}
		fates[a.fate()]++
		files[m.file][a.fate()]++
		if a.fate() == caught {
			checks[a.check()]++
		} else if a.fate() == survived {
			fmt.Fprintf(w, "survived: %s%s\n", m, a.remark())
		}
	}
	fmt.Fprintf(w, "\n%-34s %8s %8s %8s %9s\n", "file", "caught", "survived", "same", "unreached")
	for _, name := range slices.Sorted(maps.Keys(files)) {
		f := files[name]
		fmt.Fprintf(w, "%-34s %8d %8d %8d %9d\n", name, f[caught], f[survived], f[harmless], f[unreached])
	}
	fmt.Fprintln(w)
	for _, name := range slices.Sorted(maps.Keys(checks)) {
		fmt.Fprintf(w, "%-34s %8d\n", "by "+name, checks[name])
	}
	altering := fates[caught] + fates[survived]
	fmt.Fprintf(w, "\n%d of %d changes tried: %d unreached, %d alter no decision; caught %d of the other %d (%d%%)\n",
		len(mutants), generated, fates[unreached], fates[harmless], fates[caught], altering, 100*fates[caught]/max(altering, 1))
}
