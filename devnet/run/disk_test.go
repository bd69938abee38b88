package run

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func TestADevnetStopsWhenItsDiskIsLow(t *testing.T) {
	s, err := scenario.Parse("test", []byte("nodes: 1"))
	must(t, err)
	d, err := start(t.Context(), s, Options{Dir: t.TempDir(), OpenEnded: true, Embedded: true}, "token")
	must(t, err)
	defer func() { _, _ = d.Stop() }()
	must(t, d.do(t.Context(), func() error {
		d.reserve.Free = func() (int64, error) { return 1 << 19, nil }
		return nil
	}))
	d.Drain() // nobody has told it to stop
	result, news, err := Conclude(d.Dir())
	must(t, err)
	if s := result.Summary; !news || s.ExitCode() != 3 || !strings.Contains(s.Error, "the disk is nearly full: only 0.5 MiB") {
		t.Errorf("the verdict is %s: %q", s.Verdict, s.Error)
	}
	for _, name := range []string{record.SummaryFile, record.JUnitFile, record.ReportFile} {
		_, err := os.Stat(filepath.Join(result.Dir, name))
		must(t, err)
	}
}
