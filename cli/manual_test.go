package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/urfave/cli/v2"
)

const root = ".."

// unrun lists the commands of the manual that no story runs, by how they begin.
// A story leaves them out of an example, and checkLine looks at them instead.
var unrun = []struct{ begins, reason string }{
	{"go test ", "it runs the tests, of which this is one, or a longer form of them"},
	{"go run ./cli/bench", "it takes 15 minutes and downloads CometBFT"},
	{"go run ./cli/mutate", "it builds the node again, and searches for many minutes"},
	{"cliquenet image ", "it needs a registry; the tests named TestKube run it"},
	{"cliquenet run --kube ", "it needs a cluster; the tests named TestKube run it"},
	{"cliquenet explore --kube ", "it needs a cluster; the tests named TestKube run it"},
	{"go tool pprof ", "it is interactive; its story checks the profile that it would open"},
}

var (
	fence      = regexp.MustCompile("(?ms)^ *```(\\w*)[^\n]*\n(.*?)^ *```$")
	codeSpan   = regexp.MustCompile("`([^`]+)`")
	runStep    = regexp.MustCompile(`(?m)^[ -]*run: (.*)$`)
	assignment = regexp.MustCompile(`^([A-Z_]+)=\S* +`)
	aCommand   = regexp.MustCompile(`^(\$ )?([A-Z_]+=\S* +)*(cliquenet|go|curl) `)
)

// A block is a fenced block of a page.
type block struct{ language, text string }

func blocksOf(page string) (blocks []block) {
	for _, m := range fence.FindAllStringSubmatch(page, -1) {
		blocks = append(blocks, block{m[1], m[2]})
	}
	return blocks
}

// lines returns the shell in a block: all of it, or the steps of a workflow.
func (b block) lines() (lines []string) {
	if slices.Contains([]string{"sh", "bash", "shell", "console"}, b.language) || aCommand.MatchString(b.text) {
		return strings.Split(strings.TrimSpace(b.text), "\n")
	}
	for _, m := range runStep.FindAllStringSubmatch(b.text, -1) {
		lines = append(lines, m[1])
	}
	return lines
}

// runnable returns the lines that a story must run.
func (b block) runnable() []string {
	return slices.DeleteFunc(b.lines(), func(line string) bool {
		_, command := splitEnvironment(line)
		return slices.ContainsFunc(unrun, func(u struct{ begins, reason string }) bool { return strings.HasPrefix(command, u.begins) })
	})
}

func splitEnvironment(line string) (names []string, command string) {
	for m := assignment.FindStringSubmatch(line); m != nil; m = assignment.FindStringSubmatch(line) {
		names, line = append(names, m[1]), line[len(m[0]):]
	}
	return names, line
}

// findBlock returns the only block of a page that begins with some text.
func findBlock(page, begins string) (block, error) {
	text, err := os.ReadFile(filepath.Join(root, page))
	found := slices.DeleteFunc(blocksOf(string(text)), func(b block) bool { return !strings.HasPrefix(strings.TrimSpace(b.text), begins) })
	if len(found) != 1 {
		return block{}, errors.Join(err, fmt.Errorf("%d blocks of %s begin with %q, want one", len(found), page, begins))
	}
	return found[0], nil
}

// manual returns the text of every page, by its path from the root.
func manual(t *testing.T) map[string]string {
	pages, tree := map[string]string{}, os.DirFS(root)
	err := fs.WalkDir(tree, ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
		case entry.IsDir() && path != "." && (entry.Name()[0] == '.' || entry.Name() == "testdata"):
			return fs.SkipDir
		case entry.Name() == "README.md" || entry.Name() == "GUIDE.md":
			var text []byte
			text, err = fs.ReadFile(tree, path)
			pages[path] = string(text)
		}
		return err
	})
	if err != nil || pages["cli/GUIDE.md"] == "" {
		t.Fatalf("found %d pages, and the guide is not one: %v", len(pages), err)
	}
	return pages
}

func TestAStoryRunsEveryExample(t *testing.T) {
	sh := &shell{T: t, dir: "."}
	scripts, err := filepath.Glob(storyDir + "/*.txtar")
	sh.must(err)
	told := map[string][]block{}
	use := regexp.MustCompile(`(?m)^(?:example|quoted)(?: -\S+)? (\S+) '?(.*?)'?$`)
	for _, script := range scripts {
		for _, m := range use.FindAllStringSubmatch(sh.read(script), -1) {
			b, err := findBlock(m[1], strings.ReplaceAll(m[2], "''", "'"))
			if told[m[1]] = append(told[m[1]], b); err != nil {
				t.Errorf("%s: %v", script, err)
			}
		}
	}
	for page, text := range manual(t) {
		for _, b := range blocksOf(text) {
			first, _, _ := strings.Cut(strings.TrimSpace(b.text), "\n")
			naming := fmt.Sprintf("%s '%s'", page, strings.ReplaceAll(first, "'", "''"))
			switch {
			case slices.Contains(told[page], b):
			case len(b.runnable()) > 0:
				t.Errorf("no story runs an example; add this to a script in cli/%s:\nexample %s", storyDir, naming)
			case b.language == "text" && page == "cli/GUIDE.md":
				t.Errorf("no story checks some output; add this to the guide's:\nquoted %s", naming)
			}
		}
	}
}

// Commands in running text have placeholders, or lack their setting, so these
// and the unrun ones are checked without being run.
func TestTheManualsCommandsExist(t *testing.T) {
	for page, text := range manual(t) {
		var lines []string
		for _, b := range blocksOf(text) {
			lines = append(lines, b.lines()...)
		}
		for _, m := range codeSpan.FindAllStringSubmatch(fence.ReplaceAllString(text, ""), -1) {
			lines = append(lines, m[1])
		}
		for _, line := range lines {
			if err := checkLine(line); err != nil {
				t.Errorf("%s: %s: %v", page, line, err)
			}
		}
	}
	for _, wrong := range []string{
		"cliquenet rnu", "cliquenet run --simulate", "go run ./cli/cliquenet rnu", "go run ./nowhere", "go run ./cli/bench -nonsense",
		"go install example.com/cliquenet@latest", "go test ./fixtures -run Nonsense", "go test ./fixtures -nonsense", "NONSENSE=1 go test ./fixtures",
	} {
		if checkLine(wrong) == nil {
			t.Errorf("%s passes for a command", wrong)
		}
	}
}

// checkLine requires what a line of cliquenet or go names to exist.
func checkLine(line string) error {
	line, _, _ = strings.Cut(line, " #")
	variables, line := splitEnvironment(strings.Replace(line, "go run ./cli/cliquenet", "cliquenet", 1))
	words := regexp.MustCompile(`'[^']*'|"[^"]*"|\S+`).FindAllString(line, -1)
	switch {
	case len(words) > 1 && words[0] == "cliquenet":
		return checkCliquenet(words[1:])
	case len(words) > 2 && words[0] == "go" && slices.Contains([]string{"test", "run", "install"}, words[1]):
		return checkGo(variables, words[2:])
	}
	return nil
}

func checkCliquenet(args []string) error {
	if args[0] == "COMMAND" || args[0] == "--version" || args[0] == "--help" {
		return nil
	}
	command := newApp(io.Discard, io.Discard).Command(args[0])
	if command == nil {
		return fmt.Errorf("no command %s", args[0])
	}
	for _, arg := range args {
		if arg == "--" {
			break // the rest is another program's
		}
		name, isFlag := strings.CutPrefix(arg, "--")
		name, _, _ = strings.Cut(name, "=")
		if isFlag && name != "help" && !slices.ContainsFunc(command.Flags, func(f cli.Flag) bool { return slices.Contains(f.Names(), name) }) {
			return fmt.Errorf("no flag %s", arg)
		}
	}
	return nil
}

// checkGo looks in a package's source for the variables, flags and tests that a command names.
func checkGo(variables, args []string) error {
	at := slices.IndexFunc(args, func(arg string) bool { return strings.HasPrefix(arg, "./") })
	if at < 0 {
		return errors.New("no package of the checkout is named, and the module is not published")
	} else if args[at] == "./..." {
		return nil
	}
	files, _ := filepath.Glob(filepath.Join(root, strings.TrimSuffix(args[at], "..."), "*.go"))
	var source []byte
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			return err
		}
		source = append(source, text...)
	}
	wanted := []string{"package "}
	for _, name := range variables {
		wanted = append(wanted, `"`+name+`"`)
	}
	for i, arg := range args {
		switch name, _, _ := strings.Cut(arg, "="); name {
		case "-run", "-bench", "-fuzz":
			// A final X is the manual's placeholder, and what follows a slash is a subtest.
			test, _, _ := strings.Cut(strings.Trim(args[min(i+1, len(args)-1)], "'^$X"), "/")
			wanted = append(wanted, `func (\w*(`+test+`)\w*)\(\w+ \*testing\.`)
		case "-v", "-race", "-count", "-parallel", "-timeout", "-fuzztime", "-benchtime", "-short":
		default:
			if name, isFlag := strings.CutPrefix(name, "-"); isFlag {
				wanted = append(wanted, `flag\.\w+\("`+name+`"`)
			}
		}
	}
	for _, pattern := range wanted {
		if found, err := regexp.Match(pattern, source); !found {
			return errors.Join(err, fmt.Errorf("nothing in %s matches %s", args[at], pattern))
		}
	}
	return nil
}

// The commands with which a story uses the manual follow.

func mustFind(ts *testscript.TestScript, args []string) block {
	if len(args) != 2 {
		ts.Fatalf("name a block by its page and its first words")
	}
	b, err := findBlock(args[0], args[1])
	ts.Check(err)
	return b
}

func runExample(ts *testscript.TestScript, args []string) {
	code := 0
	if text, ok := strings.CutPrefix(args[0], "-exits="); ok {
		code, args = number(ts, text), args[1:]
	}
	lines := mustFind(ts, args).runnable()
	if len(lines) == 0 || code != 0 && len(lines) > 1 {
		ts.Fatalf("%d lines to run; an example needs one, and if it fails it must have no more", len(lines))
	}
	ts.Logf("%s", strings.Join(lines, "\n"))
	execute(ts, code, "sh", "-ec", strings.Join(lines, "\n"))
}

func save(ts *testscript.TestScript, args []string) {
	ts.Check(os.WriteFile(ts.MkAbs(args[2]), []byte(mustFind(ts, args[:2]).text), 0o644))
}

// figure matches what differs between two real runs: a number with its unit, or a digest.
var figure = regexp.MustCompile(`\b[0-9a-f]{8}\b|\d[\d.]*(m?s\b| [KMG]iB| blocks?)?`)

// quoted requires each line of a block to have been printed, in that order.
func quoted(ts *testscript.TestScript, args []string) {
	figures := args[0] == "-figures"
	if figures {
		args = args[1:]
	}
	lines := func(text string) (lines []string) {
		if figures {
			text = figure.ReplaceAllString(text, "#")
		}
		for line := range strings.Lines(text) {
			if words := strings.Fields(line); len(words) > 0 {
				lines = append(lines, strings.Join(words, " "))
			}
		}
		return lines
	}
	printed := lines(ts.ReadFile("stderr") + ts.ReadFile("stdout")) // progress comes before the result
	for _, line := range lines(mustFind(ts, args).text) {
		at := slices.Index(printed, line)
		if at < 0 {
			ts.Fatalf("%s quotes a line that was not printed, or not in this order:\n%s", args[0], line)
		}
		printed = printed[at+1:]
	}
}

// goInCheckout builds in the real checkout, whose packages are in the build
// cache, and leaves what it built and ran in the story's directory.
const goInCheckout = `#!/bin/sh -e
if [ "$1" = run ]; then
	nice "$GO" -C "$CHECKOUT" build -o "$GOBIN/built" "$2"
	shift 2
	exec "$GOBIN/built" "$@"
fi
exec nice "$GO" -C "$CHECKOUT" "$@"
`

// checkout lets a story act as if it were at the root of a checkout.
func checkout(ts *testscript.TestScript, _ []string) {
	require(ts, []string{"go"})
	tool, _ := exec.LookPath("go")
	dir, err := filepath.Abs(root)
	bin := ts.MkAbs("bin")
	ts.Check(errors.Join(err, os.Mkdir(bin, 0o755), os.WriteFile(filepath.Join(bin, "go"), []byte(goInCheckout), 0o755)))
	ts.Check(os.WriteFile(ts.MkAbs("devnet.yaml"), []byte(ts.ReadFile(filepath.Join(dir, "devnet.yaml"))), 0o644))
	for _, variable := range os.Environ() {
		if name, value, _ := strings.Cut(variable, "="); name == "HOME" || strings.HasPrefix(name, "XDG_") || strings.Contains(name, "GO") {
			ts.Setenv(name, value)
		}
	}
	ts.Setenv("GOFLAGS", os.Getenv("GOFLAGS")+" -buildvcs=false -ldflags=-w") // to link sooner
	ts.Setenv("GO", tool)
	ts.Setenv("CHECKOUT", dir)
	ts.Setenv("GOBIN", bin)
	ts.Setenv("PATH", bin+string(os.PathListSeparator)+ts.Getenv("PATH"))
}
