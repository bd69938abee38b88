package scenario

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

// A path names a value of the scenario, such as faults[2].at.
type path string

func (p path) key(key string) path { return path(strictyaml.Key(string(p), key)) }
func (p path) item(i int) path     { return path(strictyaml.Item(string(p), i)) }

// word is item for a list that may have been written as one bare word.
func (p path) word(i, length int) path {
	if length == 1 {
		return p
	}
	return p.item(i)
}

// A resolver turns values into parts of a plan. It keeps the first mistake, and
// its methods then return harmless values, so callers check once at the end.
type resolver struct {
	plan      *Plan
	positions strictyaml.Positions
	dir       string
	binaries  bool // whether they must exist
	programs  bool // whether the nodes are
	err       error

	balance  uint64            // of a genesis account that states none
	taken    map[string]string // what each name stands for, by its lower case
	selected int
	profiles []*Profile
	entries  []entry        // of the scenario's faults; nil in a running devnet
	byName   map[string]int // indexes of entries
	latest   time.Duration  // that any window is likely to reach
}

func (r *resolver) failf(at path, format string, args ...any) {
	if r.err == nil {
		r.err = &strictyaml.Error{Position: r.positions.Find(string(at)), Path: string(at), Message: fmt.Sprintf(format, args...)}
	}
}

func (r *resolver) check(at path, err error) {
	if err != nil {
		r.failf(at, "%v", err)
	}
}

func (r *resolver) within(at path, v, low, high int) int {
	if v < low || v > high {
		r.failf(at, "%d is out of range; write a number from %d to %d", v, low, high)
		return low
	}
	return v
}

func (r *resolver) amount(at path, v *int, fallback uint64, high int) uint64 {
	if v == nil {
		return fallback
	}
	return uint64(r.within(at, *v, 0, high))
}

// each visits the entries of a list, up to the first mistake.
func each[T any](r *resolver, at path, list []T, limit int, visit func(path, T)) {
	if len(list) > limit {
		r.failf(at, "the list has %d entries; keep at most %d", len(list), limit)
	}
	for i := 0; i < len(list) && r.err == nil; i++ {
		visit(at.item(i), list[i])
	}
}

// time returns a time that is not negative, and 0 for one that was left out.
func (r *resolver) time(at path, t Time) time.Duration {
	if t == "" {
		return 0
	}
	d, err := ParseTime(t, r.plan.Params.Period)
	r.check(at, err)
	if d < 0 {
		r.failf(at, "%s is negative; remove the minus sign", strictyaml.Quote(string(t)))
	}
	return d
}

// rate returns nil for one that was left out.
func (r *resolver) rate(at path, rate Rate, parse func(Rate) (float64, error)) *float64 {
	if rate == "" {
		return nil
	}
	f, err := parse(rate)
	r.check(at, err)
	return &f
}

func (r *resolver) oneOf(at path, what, word string, choices []string) {
	if !slices.Contains(choices, word) && r.err == nil {
		r.failf(at, "unknown %s %s; %s", what, strictyaml.Quote(word), strictyaml.Suggest(word, choices))
	}
}

// someOf checks a list of distinct choices.
func (r *resolver) someOf(at path, what string, words, choices []string) {
	for i := 0; i < len(words) && r.err == nil; i++ {
		r.oneOf(at.word(i, len(words)), what, words[i], choices)
		if slices.Contains(words[:i], words[i]) {
			r.failf(at.item(i), "%s is listed twice; remove one", words[i])
		}
	}
}

func (r *resolver) nodes(at path, sel Selector) topology.Set {
	if len(sel) == 0 {
		r.failf(at, "no node is named; write a node, a group or all")
	}
	if r.err != nil {
		return nil
	}
	if _, _, picks := sel.pick(); picks {
		r.failf(at, "only a fault can pick the nodes that it acts on; name nodes, a group or all")
	}
	set, unknown := r.plan.Names.Select(sel)
	if unknown >= 0 {
		word := sel[unknown]
		r.failf(at.word(unknown, len(sel)), "unknown node %s; %s", strictyaml.Quote(word), r.suggestNode(word))
	}
	r.count(at, set)
	return set
}

func orAll(sel Selector) Selector {
	if sel == nil {
		return Selector{topology.All}
	}
	return sel
}

func (r *resolver) count(at path, set topology.Set) {
	if r.selected += len(set); r.selected > maxSelected {
		r.failf(at, "the selectors so far name over %d nodes in total; use fewer or narrower ones", maxSelected)
	}
}

func (r *resolver) suggestNode(word string) string {
	if word == Producer || word == Leader {
		return fmt.Sprintf("in a fault, write {pick: %s}", word)
	}
	if strings.ContainsAny(word, ", ") {
		return "write several nodes as a list, such as [a, b]"
	}
	if i := strings.LastIndexByte(word, '-'); i > 0 {
		if group := r.plan.Names[word[:i]]; len(group) > 1 && word[:i] != topology.All {
			return fmt.Sprintf("%s has %s to %s", word[:i], r.plan.Nodes[group[0]].Name, r.plan.Nodes[group[len(group)-1]].Name)
		}
	}
	return strictyaml.Suggest(word, slices.Sorted(maps.Keys(r.plan.Names)))
}

// binary returns the absolute path of another build, or "" for none.
func (r *resolver) binary(at path, file string) string {
	if file == "" {
		return ""
	}
	file, err := absolute(r.dir, file)
	r.check(at, err)
	if !r.binaries {
		return file
	}
	info, err := os.Stat(file)
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		r.failf(at, "cannot run %.300q: %v; build it first, or correct the path", file, cause.Err)
	} else if err != nil || !info.Mode().IsRegular() || info.Mode()&0o111 == 0 {
		r.failf(at, "%.300q is not an executable file; give the path of %s", file, map[bool]string{false: "a cliquenet binary", true: "the program"}[r.programs])
	}
	return file
}

func exists(dir, file string) bool {
	file, err := absolute(dir, file)
	if err == nil {
		_, err = os.Stat(file)
	}
	return err == nil
}

// isKind reports whether a field of a struct is a kind of fault or of expectation.
func isKind(t reflect.Type, f strictyaml.Field) bool {
	return t == reflect.TypeFor[Fault]() && faultKinds[faults.Kind(f.Key)] != nil ||
		t == reflect.TypeFor[Expect]() && f.Type != reflect.TypeFor[Time]()
}

// kind returns the one kind that an entry sets, and false after a mistake.
func (r *resolver) kind(at path, what string, entry reflect.Value) (kind strictyaml.Field, ok bool) {
	r.applicable(at, entry)
	var all []string
	for _, f := range strictyaml.Fields(entry.Type()) {
		if !isKind(entry.Type(), f) {
			continue
		}
		if all = append(all, f.Key); entry.Field(f.Index).IsZero() {
			continue
		}
		if ok {
			r.failf(at, "the entry has both %s and %s; give each %s its own entry", kind.Key, f.Key, what)
		}
		kind, ok = f, true
	}
	if !ok {
		r.failf(at, "the entry names no %s; add one of %s", what, strings.Join(all, ", "))
	}
	return kind, r.err == nil
}
