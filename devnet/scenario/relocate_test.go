package scenario

import (
	"os"
	"path/filepath"
	"testing"
)

func TestAMovedRunTakesNoStrangerForItsProgram(t *testing.T) {
	for name, c := range map[string]struct {
		parent    os.FileMode
		directory bool
		taken     bool
	}{
		"a file in a parent":         {0o755, false, true},
		"a directory of that name":   {0o755, true, false},
		"a file in a parent for all": {0o777 | os.ModeSticky, false, false},
	} {
		parent, gone := t.TempDir(), filepath.Join(t.TempDir(), "gone")
		ok(t, os.Chmod(parent, c.parent))
		ok(t, os.Mkdir(filepath.Join(parent, "run"), 0o755))
		if program := filepath.Join(parent, "judge-it"); c.directory {
			ok(t, os.Mkdir(program, 0o755))
		} else {
			ok(t, os.WriteFile(program, nil, 0o755))
		}
		s := parsed(t, "nodes: 1\nexpect: [{exec: [./judge-it]}]")
		s.Dir = gone
		ok(t, Relocate(s, filepath.Join(parent, "run", "scenario.yaml"), true))
		same(t, name, s.Dir == parent, c.taken)
	}
}
