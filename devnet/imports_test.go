package devnet_test

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/cliquenet/cliquenet/"

// Each part of the module may import its own packages, and those of the parts
// beside it here. The diagram in README.md follows this table.
var mayImport = map[string][]string{
	"cli":             {"devnet", "devnet/batch", "devnet/explore", "devnet/run", "devnet/report", "devnet/verdict", "devnet/stage", "devnet/record", "devnet/scenario", "fixtures", "faults", "node", "topology"},
	"devnet":          {"devnet/run", "devnet/verdict", "devnet/stage", "devnet/record", "devnet/scenario", "node"},
	"devnet/batch":    {"devnet/run", "devnet/report", "devnet/verdict", "devnet/stage", "devnet/record", "devnet/scenario", "fixtures", "faults", "topology"},
	"devnet/explore":  {"devnet/verdict", "devnet/stage", "devnet/record", "devnet/scenario", "faults", "node", "topology"},
	"devnet/run":      {"devnet/report", "devnet/verdict", "devnet/timeline", "devnet/stage", "devnet/record", "devnet/scenario", "fixtures", "faults", "node"},
	"devnet/report":   {"devnet/verdict", "devnet/record", "devnet/scenario", "faults", "node", "topology"},
	"devnet/verdict":  {"devnet/record", "devnet/scenario", "faults", "node", "topology"},
	"devnet/timeline": {"devnet/stage", "devnet/record", "devnet/scenario", "faults", "node", "topology"},
	"devnet/stage":    {"devnet/timeline", "devnet/record", "devnet/scenario", "faults", "node", "topology"},
	"devnet/record":   {"devnet/scenario", "faults", "node"},
	"devnet/scenario": {"faults", "node", "topology"},
	"faults":          {"node", "topology"},
	"fixtures":        {},
	"node":            {},
	"topology":        {},
}

// mayNotImport narrows that for some packages, and those below them.
var mayNotImport = map[string][]string{
	// The verdict trusts no node.
	"devnet/verdict": {"node/consensus", "node/clique"},
	// Consensus is a pure state machine.
	"node/consensus": {"os", "net", "math/rand", "math/rand/v2", "crypto/rand"},
	"node/clique":    {"os", "net", "math/rand", "math/rand/v2", "crypto/rand"},
	"node/ledger":    {"os", "net", "math/rand", "math/rand/v2", "crypto/rand"},
	// A live stage is played upon. Only the simulator, which owns its time, plays the timeline itself.
	"devnet/stage/kube":    {"devnet/timeline"},
	"devnet/stage/local":   {"devnet/timeline"},
	"devnet/stage/sandbox": {"devnet/timeline"},
}

func partOf(pkg string) string {
	words := strings.Split(pkg, "/")
	if words[0] == "devnet" && len(words) > 1 {
		return words[0] + "/" + words[1]
	}
	return words[0]
}

func TestImportsRunOneWay(t *testing.T) {
	t.Parallel()
	list := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")
	list.Dir, list.Stderr = "..", os.Stderr
	out, err := list.Output()
	if err != nil || len(out) == 0 {
		t.Fatal("go list:", err)
	}
	for line := range strings.Lines(string(out)) {
		words := strings.Fields(line)
		pkg := strings.TrimPrefix(words[0], module)
		allowed, known := mayImport[partOf(pkg)]
		if !known {
			t.Errorf("%s is in no part; give it a place in mayImport", pkg)
		}
		for _, path := range words[1:] {
			imported, ours := strings.CutPrefix(path, module)
			wrong := ours && partOf(imported) != partOf(pkg) && !slices.Contains(allowed, partOf(imported))
			for from, barred := range mayNotImport {
				wrong = wrong || strings.HasPrefix(pkg+"/", from+"/") && slices.Contains(barred, imported)
			}
			if wrong {
				t.Errorf("%s may not import %s", pkg, imported)
			}
		}
	}
}
