package explore

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Each bug is the wrong code where it says bug(), in a file of node/consensus.
var bugs = []struct{ name, file, right, wrong, check string }{
	{"no threshold", "rules.go", "return seats >= m.params.Threshold", "return seats >= m.params.Threshold || bug() && seats > 0", "validity"},
	{"the signing record is not saved", "acting.go", "m.out.Signed = slices.Clone(m.signed)", "if m.out.Signed = slices.Clone(m.signed); bug() { clear(m.out.Signed) }", "conduct"},
	{"certificates are not restored", "restore.go", "m.keep(e, r.Certificate)", "if !bug() { m.keep(e, r.Certificate) }", "progress"},
	{"a second block of a slot is admitted", "admission.go", "fresh := s.first == nil", "fresh := bug() || s.first == nil", "conduct"},
	{"a snapshot needs no vouchers", "fetch.go", "if !vouched(offer.Vouchers, m.trusted())", "if !bug() && !vouched(offer.Vouchers, m.trusted())", "ledger"},
}

// buildWithBugs builds the search through an overlay. The variable BUG switches one on.
func buildWithBugs(t *testing.T) (program string) {
	dir := t.TempDir()
	node, err := filepath.Abs("../../node/consensus")
	must(t, err)
	sources := map[string]string{"bug.go": `package consensus; import "os"; var bug = os.Getenv("BUG")`}
	for _, bug := range bugs {
		source, err := os.ReadFile(filepath.Join(node, bug.file))
		must(t, err)
		if strings.Count(string(source), bug.right) != 1 {
			t.Fatalf("%s no longer has exactly one %q", bug.file, bug.right)
		}
		sources[bug.file] = strings.Replace(string(source), bug.right, strings.Replace(bug.wrong, "bug()", fmt.Sprintf("(bug == %q)", bug.name), 1), 1)
	}
	replace := map[string]string{}
	for file, source := range sources {
		replace[filepath.Join(node, file)] = filepath.Join(dir, file)
		must(t, os.WriteFile(filepath.Join(dir, file), []byte(source), 0o600))
	}
	overlay, err := json.Marshal(map[string]map[string]string{"Replace": replace})
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, "overlay.json"), overlay, 0o600))
	program = filepath.Join(dir, "search")
	if out, err := exec.Command("go", "build", "-ldflags=-s -w", "-overlay", filepath.Join(dir, "overlay.json"), "-o", program, "./testdata/search").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return program
}

func TestDeliberateBugsAreFound(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds a program")
	}
	program := buildWithBugs(t)
	for _, bug := range bugs {
		t.Run(bug.name, func(t *testing.T) {
			cmd := exec.Command(program)
			if strings.Contains(bug.name, "snapshot") { // which it finds without retain too, in ten times as many schedules
				cmd.Args = append(cmd.Args, "retain: 24s")
			}
			cmd.Env = append(os.Environ(), "BUG="+bug.name)
			out, err := cmd.CombinedOutput()
			must(t, err)
			var check string
			var faults int
			if _, err := fmt.Sscanf(string(out), "%q %d", &check, &faults); err != nil || faults > 3 || kind(check) != bug.check {
				t.Errorf("want %s to fail with at most 3 faults, got %q", bug.check, out)
			}
			t.Logf("%s in %s", out, cmd.ProcessState.UserTime())
		})
	}
}
