package sandbox

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
)

func TestALogIsBoundedAndKnowsWhenItIsCut(t *testing.T) {
	for _, c := range []struct {
		name, output string
		cut          bool
	}{
		{"within the limit", "one\ntwo", false},
		{"too many lines", strings.Repeat("line\n", 100), true},
		{"too long a line", strings.Repeat("x", lineLimit+1), true},
	} {
		const limit = 1000
		run := &record.Run{Dir: t.TempDir(), Nodes: []record.Node{{Name: "a"}}}
		log, err := openLog(record.NodeDir(run.Dir, "a"), limit, func(err error) { t.Error(err) })
		if err != nil {
			t.Fatal(err)
		}
		l := &lines{log: log}
		_, _ = l.Write([]byte(c.output))
		l.flush()
		log.Close()
		FindCuts(run)
		stored, _ := os.ReadFile(log.file.Name())
		beforeLast := strings.LastIndex(string(stored[:len(stored)-1]), "\n")
		if log.cut.Load() != c.cut || run.Nodes[0].LogCut != c.cut || beforeLast > limit || len(stored) > limit+lineLimit {
			t.Errorf("%s: cut is %v, with %d bytes", c.name, log.cut.Load(), len(stored))
		}
	}
}

func TestLastWordsAreTheLineThatTellsWhy(t *testing.T) {
	for _, c := range []struct {
		age          time.Duration // of the output, at the end
		output, want string
	}{
		{0, "", "it printed nothing"},
		{0, "no flag -x\nUsage:\n  -y\n", "it printed: no flag -x … -y"},
		{0, "started\nERROR no disk\nbye", "it printed: ERROR no disk … bye"},
		{0, "started\npanic: oh\npanic({0x1})\nmain.go:7", "it printed: panic: oh … main.go:7"},
		{time.Minute, "started\nERROR long ago\nheight 7", "it printed: height 7"},
	} {
		then := time.Now().Add(-c.age)
		words := lastWords{began: then}
		for line := range strings.SplitSeq(c.output, "\n") {
			words.hear(line, levelOf(line), then)
		}
		if got := words.at(then.Add(c.age)); got != c.want {
			t.Errorf("%q: got %q, want %q", c.output, got, c.want)
		}
	}
}

func TestALineHasTheLevelThatItNames(t *testing.T) {
	for line, want := range map[string]string{
		`{"level":"warn","msg":"an error"}`:       "warn",
		"E[2026-01-02|03:04:05.678] dial failed":  "error",
		"2026-01-02 03:04:05.678901 W | lost it":  "warn",
		"2026-01-02T03:04:05Z INFO error count=0": "info",
		"panic: runtime error":                    "error",
		"listening":                               "info",
	} {
		if got := levelOf(line); got != want {
			t.Errorf("%s: %s, want %s", line, got, want)
		}
	}
}
