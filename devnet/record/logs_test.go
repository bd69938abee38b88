package record

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/node/segment"
)

func TestLogsMergeByTimeFromALevelUp(t *testing.T) {
	run := newRun(t, "a", "b", "c")
	write := func(node, level string, second int) {
		appendTo(t, filepath.Join(NodeDir(run.Dir, node), LogFile),
			fmt.Sprintf(`{"@level":%q,"@message":"%s%d","@timestamp":"1970-01-01T00:00:0%[3]d.000000Z"}`+"\n", level, node, second))
	}
	logs := run.Logs([]int{0, 1}, hclog.Info)
	want := func(texts ...string) {
		t.Helper()
		var got []string
		for line, err := range logs.Lines() {
			must(t, err)
			got = append(got, fmt.Sprintf("%s %v", line.AppendText(nil), line.At))
		}
		if !slices.Equal(got, texts) {
			t.Errorf("got %q, want %q", got, texts)
		}
	}
	write("b", "warn", 1)
	write("b", "info", 3)
	write("a", "debug", 2)
	write("a", "info", 3)
	write("c", "error", 2)
	want("b1 1s", "a3 3s", "b3 3s")
	appendTo(t, filepath.Join(NodeDir(run.Dir, "a"), LogFile), "panic: ")
	want()
	appendTo(t, filepath.Join(NodeDir(run.Dir, "a"), LogFile), "oh\n")
	want("panic: oh 0s")
}

func TestLogText(t *testing.T) {
	const head = `{"@level":"info","@message":"peer up","@module":"a"`
	for rest, want := range map[string]string{
		`}`:                            `peer up`,
		`,"a":"","b":1.5,"c":"x, y}"}`: `peer up a= b=1.5 c="x, y}"`,
		`,"a":"\"\u00e9","b":"1\n2"}`:  `peer up a="é b="1\n2"`,
		`,"a":[1,2],"b":true,"c":-1}`:  `peer up a=[1,2] b=true c=-1`,
	} {
		if got := (&LogLine{Raw: []byte(head + rest)}).AppendText(nil); string(got) != want {
			t.Errorf("%s: got %s, want %s", rest, got, want)
		}
		for end := 1; end < len(head+rest); end++ {
			for _, tail := range []string{"", "}"} {
				torn := (head + rest)[:end] + tail
				if got := (&LogLine{Raw: []byte(torn)}).AppendText(nil); !json.Valid([]byte(torn)) && string(got) != strings.TrimSpace(torn) {
					t.Errorf("%s became %s", torn, got)
				}
			}
		}
	}
}

func TestLogsSayUpToWhenTheyAreGone(t *testing.T) {
	run := newRun(t, "a")
	dir := NodeDir(run.Dir, "a")
	write := func(from, to int) {
		for i := from; i < to; i++ {
			appendTo(t, filepath.Join(dir, LogFile), fmt.Sprintln(i))
			_, err := segment.Cut(dir, segment.Mark{AtMS: int64(i+1) * 1000})
			must(t, err)
		}
		must(t, segment.Drop(dir, to-2))
	}
	logs := run.Logs([]int{0}, hclog.Trace)
	for _, c := range []struct {
		from, to int
		want     string
		goneMS   int64
	}{{0, 2, "01", 0}, {2, 3, "2", 0}, {3, 7, "56", 5000}} {
		write(c.from, c.to)
		got := ""
		for line, err := range logs.Lines() {
			must(t, err)
			got += string(line.Raw)
		}
		if got != c.want || logs.GoneMS() != c.goneMS {
			t.Errorf("%+v: got %q, gone before %d", c, got, logs.GoneMS())
		}
	}
}
