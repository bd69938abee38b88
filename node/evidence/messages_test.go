package evidence

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/go-hclog"
)

func TestEveryEventIsAmongTheMessages(t *testing.T) {
	for _, kind := range []Kind{Started, Admitted, Certified, Lapsed, Stale, Rejected, Executed, Slashed, Proven, Produced, Endorsed, Cliques, Crowded, Late, Acted, Jumped, Refused} {
		var line bytes.Buffer
		e := Event{Kind: kind, Block: new(Block), Ledger: new(Ledger), Penalty: new(Penalty), Start: new(Start)}
		e.Log(hclog.New(&hclog.LoggerOptions{Level: hclog.Trace, Output: &line, JSONFormat: true}))
		if !slices.ContainsFunc(Messages(), func(m Message) bool { return !m.Process && strings.HasPrefix(line.String(), m.Line()) }) {
			t.Errorf("%s logs %s, which Messages lacks", kind, &line)
		}
	}
}

func TestEveryCallOfALoggerIsAmongTheMessages(t *testing.T) {
	call, calls := regexp.MustCompile(`[lL]og\.(Trace|Debug|Info|Warn|Error)\("([^"]+)"`), 0
	err := filepath.WalkDir("..", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		source, err := os.ReadFile(path)
		for _, found := range call.FindAllStringSubmatch(string(source), -1) {
			calls++
			if !slices.ContainsFunc(Messages(), func(m Message) bool { return m.Text == found[2] && m.Level == hclog.LevelFromString(found[1]) }) {
				t.Errorf("%s logs %q at %s, which Messages lacks", path, found[2], found[1])
			}
		}
		return err
	})
	if err != nil || calls == 0 {
		t.Fatalf("found %d calls: %v", calls, err)
	}
}
