package strictyaml

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"
)

type graph struct {
	Threads uint8   `yaml:"threads" strict:"nonzero"`
	Weight  float64 `yaml:"weight"`
	Open    bool    `yaml:"open"`
	Blocks  []block `yaml:"blocks"`
}

type block struct {
	Line    Line
	ID      string `yaml:"id" strict:"required"`
	Period  int
	Parents []string `yaml:"parents,omitempty"`
}

func encodeUTF16(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestFormsOfOneFile(t *testing.T) {
	const plain = "threads: 2\nblocks:\n  - {id: no, period: 1_000, parents: [007]}\n  - {id: 🙂, period: 2, parents: 007}\n"
	want := graph{Threads: 2, Blocks: []block{{3, "no", 1000, []string{"007"}}, {4, "🙂", 2, []string{"007"}}}}
	for name, text := range map[string]string{
		"plain":         plain,
		"BOM":           "\ufeff" + plain,
		"CRLF":          strings.ReplaceAll(plain, "\n", "\r\n"),
		"CR":            strings.ReplaceAll(plain, "\n", "\r"),
		"UTF-16LE":      encodeUTF16("\ufeff"+plain, binary.LittleEndian),
		"UTF-16BE":      encodeUTF16("\ufeff"+plain, binary.BigEndian),
		"UTF-16, bare":  encodeUTF16(plain, binary.LittleEndian),
		"closing marks": plain + "---\n",
		"YAML 1.1":      "%YAML 1.1\n--- {threads: 2, blocks: [\n{id: no, period: 1000, parents: 007},\n{id: 🙂, period: 2, parents: 007}]}",
		"YAML 1.2":      "%YAML 1.2 # new\n--- {$schema: a, threads: 2, blocks: [\n{id: no, period: 1000, parents: 007},\n{id: 🙂, period: 2, parents: 007}]}",
		"nulls":         "{weight: , open: NULL, threads: 2,\nblocks: [\n{id: no, period: 1000, parents: 007},\n{id: 🙂, period: 2, parents: 007}]}",
		"merges":        "x-a: [&a {period: 2}, &b {period: 9, parents: [007]}]\nblocks:\n  - {<<: *b, id: no, period: 1000}\n  - {id: 🙂, <<: [*a, *b]}\nthreads: 2",
		"JSON":          "{\"threads\": 2,\n\t\"blocks\": [\n\t{\"id\": \"no\", \"period\": 1000, \"parents\": [\"007\"]},\n\t{\"id\": \"🙂\", \"period\": 2, \"parents\": [\"007\"]}]}",
	} {
		var got graph
		if err := Decode("f", []byte(text), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	bomb := "x-0: &a0 [x, x, x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 20; i++ {
		bomb += fmt.Sprintf("x-%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 10))
	}
	nest := func(depth int, core string) string {
		return strings.Repeat("[", depth) + core + strings.Repeat("]", depth)
	}
	for _, c := range [][2]string{
		{"# nothing", "f:1: the file is empty"},
		{"- a", "f:1: found a list where keys belong"},
		{"open: true\nthraeds: 2", `f:2: unknown key "thraeds"; did you mean "threads"?`},
		{"colour: 2", "use one of threads, weight, open, blocks"},
		{"blocks: [{id:a}]", "a space after the colon"},
		{"blocks:\n- {id: a, line: 2}", `f:2: blocks[0]: unknown key "line"`},
		{"blocks:\n- {period: 1}", `f:2: blocks[0]: the key "id" is missing`},
		{"blocks: {id: a}", "found a mapping where a list belongs"},
		{"open: true\n\nopen: false", `f:3: duplicate key "open", first on line 1`},
		{"open: true\n---\nopen: true", "f:2: a second document"},
		{"open: true\nblocks:\n\t- {id: a}\n", "f:3: the line is indented with a tab"},
		{"blocks:\n  - id: a\n\tperiod: 1\n", "f:3: the line is indented with a tab"},
		{"open: true\nblocks:\n  - {id: a}\n  - {id: b}\n - {id: c}\nweight: 1\n", "f:5: not valid YAML"},
		{"open: true\nblocks:\n  - {id: a\n  - {id: b}\n", "f:3: not valid YAML"},
		{"open: true\nweight: 1\nblocks: *b\n", "f:3: not valid YAML: unknown anchor"},
		{"```yaml\nopen: true\n```", "f:1: the line is a Markdown fence"},
		{"open:\u00a0true\nweight: 1", "f:1: a no-break space"},
		{"weight: 1\nopen:\u00a0true\n", "no-break space"},
		{"threads: 1.5", "f:1: threads: \"1.5\" is not a whole number"},
		{"threads: 0x10", "not a whole number"},
		{"threads: 010", "leading zero"},
		{"threads: 256", "too many digits"},
		{"threads: -1", "negative"},
		{"threads: 0", "0 is too small"},
		{"threads: 1e-1", "not a whole number"},
		{"threads: 1e-99999999999", "not a whole number"},
		{"threads: 1e99999999999", "too many digits"},
		{"threads: 2.56e2", "too many digits"},
		{"{threads: 2, open}", "open: the value is missing"},
		{"blocks: [{id: a, parents: }]", "the value is missing"},
		{"blocks: [{id: }]", "the value is missing"},
		{"blocks: [{id: null}]", "blocks[0].id: null is no value"},
		{"blocks: [{id: a, parents: [~]}]", "parents[0]: ~ is no value"},
		{"blocks: [{id: a, $schema: b}]", "unknown key"},
		{"# a\n%YAML 2.0\n---\nopen: true", "write %YAML 1.2"},
		{"%YAML 1.2\n---\nopen: 3", "f:3: open: "},
		{"{\n\t\"open\"\n\t:\n\t3}", "f:4: open: "},
		{"{\"blocks\": [\n],\r\n\"open\": true,\n\"open\": true}", `f:4: duplicate key "open", first on line 3`},
		{`{"<<": {"open": true}}`, "unknown key"},
		{"{\n" + `"x-a": "\\\ud83d"}`, `f:2: \ud83d is half of a character`},
		{`{"x-a": ` + nest(32, "") + "}", "nested more than 32"},
		{`{"x-a": ` + nest(100_000, "") + "}", "nested more than 32"},
		{`{"x-a": "` + strings.Repeat("x", MaxBytes) + `"}`, "larger than 1 MiB"},
		{"threads: [1]", "found a list"},
		{"weight: .nan", "not a finite number"},
		{"weight: NaN", "not a finite number"},
		{"weight: 1e999", "not a finite number"},
		{"open: maybe", "true or false"},
		{"blocks: [{id: ''}]", "the value is empty"},
		{"blocks: [{id: !!binary YQ==}]", "tag"},
		{"blocks: [{<<: 3, id: a}]", "cannot merge"},
		{"blocks: [{{id: a}}]", "a key is a mapping"},
		{"open: true\n# caf\xe9", "f:2: byte 0xe9 is not UTF-8"},
		{"\xff\xfea\x00\n\x00b", "f:2: the UTF-16 text is damaged"},
		{"open: true\n# \x1b[2J", "f:2: the line holds the invisible character U+001B"},
		{`"\e[2J\n": 1`, `unknown key "\x1b[2J\n"`},
		{"x-a: &a [*a]", "inside its own anchor"},
		{bomb, "f:6: the file expands"},
		{"x-a: " + nest(40, ""), "nested more than 32"},
		{"x-a: " + nest(100_000, ""), "nested more than 32"},
		{"x-a: &a " + nest(20, "") + "\nx-b: " + nest(20, "*a"), "f:2: values are nested"},
		{strings.Repeat("#", MaxBytes+1), "larger than 1 MiB"},
	} {
		err := Decode("f", []byte(c[0]), new(graph))
		if e, ok := errors.AsType[*Error](err); !ok || e.Line < 1 || !strings.Contains(e.Error(), c[1]) || !strings.Contains(e.Message, "; ") {
			t.Errorf("%.80q: got %v, want %s with a line and a fix", c[0], err, c[1])
		}
	}
}

func TestFileNamesStayText(t *testing.T) {
	_, err := ReadFile(filepath.Join(t.TempDir(), "a\x1b\nb"))
	if !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), `a\x1b\nb: no such file`) {
		t.Errorf("got %q", err)
	}
	if got := Errorf("a\x1b", 3, "b\u202e").Error(); got != `a\x1b:3: b\u202e` {
		t.Errorf("got %q", got)
	}
}
