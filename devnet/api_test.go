package devnet_test

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// The released API is testdata/api.txt, one promise to a line. .ci/run also
// names a checkout of the release in CLIQUENET_RELEASED, to hold the file to it.
func TestTheReleasedAPIIsKept(t *testing.T) {
	t.Parallel()
	stored, err := os.ReadFile("testdata/api.txt")
	if err != nil {
		t.Fatal(err)
	}
	promised := strings.Split(strings.TrimSpace(string(stored)), "\n")
	if checkout := os.Getenv("CLIQUENET_RELEASED"); checkout != "" {
		if released := describeAPI(t, checkout); !slices.Equal(released, promised) {
			t.Fatalf("testdata/api.txt should be:\n%s", strings.Join(released, "\n"))
		}
	}
	offered := describeAPI(t, "..")
	for _, line := range promised {
		if !slices.Contains(offered, line) {
			t.Errorf("gone or changed: %s", line)
		}
	}
}

// describeAPI lists what package devnet exports, and all that can be reached
// from there in the module's other packages.
func describeAPI(t *testing.T, root string) []string {
	list := exec.Command("go", "list", "-export", "-f", "{{.Export}}", "./devnet")
	list.Dir, list.Stderr = root, os.Stderr
	export, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	open := func(string) (io.ReadCloser, error) { return os.Open(strings.TrimSpace(string(export))) }
	pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", open).Import(module + "devnet")
	if err != nil {
		t.Fatal(err)
	}
	api := surface{seen: map[*types.Named]bool{}}
	for _, name := range pkg.Scope().Names() {
		if object := pkg.Scope().Lookup(name); object.Exported() {
			api.add(name, object.Type())
		}
	}
	return slices.Sorted(slices.Values(api.lines))
}

type surface struct {
	lines []string
	seen  map[*types.Named]bool
}

func (s *surface) add(name string, t types.Type) { s.lines = append(s.lines, name+": "+s.text(t)) }

// text leaves out the names of parameters and of the module's packages, which may change.
func (s *surface) text(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		if pkg := t.Obj().Pkg(); pkg != nil && strings.HasPrefix(pkg.Path(), module) {
			s.members(t)
			return t.Obj().Name()
		}
	case *types.Pointer:
		return "*" + s.text(t.Elem())
	case *types.Slice:
		return "[]" + s.text(t.Elem())
	case *types.Map:
		return "map[" + s.text(t.Key()) + "]" + s.text(t.Elem())
	case *types.Signature:
		return "func" + s.text(t.Params()) + map[bool]string{true: "..."}[t.Variadic()] + " " + s.text(t.Results())
	case *types.Tuple:
		var parts []string
		for v := range t.Variables() {
			parts = append(parts, s.text(v.Type()))
		}
		return "(" + strings.Join(parts, ", ") + ")"
	}
	return types.Unalias(t).String()
}

func (s *surface) members(t *types.Named) {
	if s.seen[t] {
		return
	}
	s.seen[t] = true
	name := "type " + t.Obj().Name()
	if types.Comparable(t) {
		s.lines = append(s.lines, name+" is comparable")
	}
	switch under := t.Underlying().(type) {
	case *types.Struct:
		for i := range under.NumFields() {
			if f := under.Field(i); f.Exported() {
				s.add(name+"."+f.Name(), f.Type())
			}
		}
	case *types.Interface:
		// One more method would break those who implement it.
		s.lines = append(s.lines, fmt.Sprint(name, " has ", under.NumMethods(), " methods"))
		for m := range under.Methods() {
			s.add(name+"."+m.Name(), m.Type())
		}
	default:
		s.add(name, under)
	}
	for m := range t.Methods() {
		if m.Exported() {
			s.add(name+"."+m.Name(), m.Type())
		}
	}
}
