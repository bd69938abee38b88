package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/itchyny/gojq"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/fixtures/needs"
	"github.com/cliquenet/cliquenet/fixtures/tinychain"
)

const storyDir = "testdata/script"

// Each script is one user's story. testdata/script/README.md explains the language.
func TestStories(t *testing.T) {
	t.Parallel()
	files, err := filepath.Glob(storyDir + "/*.txtar")
	if err != nil || len(files) == 0 {
		t.Fatalf("no stories: %v", err)
	}
	testscript.Run(t, stories(slices.DeleteFunc(files, func(file string) bool { return slices.Contains(longStories, file) })...))
}

// These take half a minute. Subtests queue behind all other tests, and the
// package would end by waiting for these alone, so they share one early turn.
var longStories = []string{storyDir + "/doc_readme.txtar", storyDir + "/doc_guide.txtar", storyDir + "/doc_overrides.txtar", storyDir + "/doc_cometbft.txtar", storyDir + "/doc_own_node.txtar", storyDir + "/explore_real.txtar"}

func TestLongStories(t *testing.T) {
	t.Parallel()
	var playing sync.WaitGroup
	for _, file := range longStories {
		params := stories(file)
		params.Deadline, _ = t.Deadline()
		playing.Go(func() { testscript.RunT(unqueued{t}, params) })
	}
	playing.Wait()
}

type unqueued struct{ *testing.T }

func (unqueued) Parallel()     {}
func (unqueued) Verbose() bool { return testing.Verbose() }
func (u unqueued) Run(name string, story func(testscript.T)) {
	u.T.Run(name, func(t *testing.T) { story(unqueued{t}) })
}

func stories(files ...string) testscript.Params {
	return testscript.Params{
		Files: files, RequireUniqueNames: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv(programEnv, "1")
			env.Values[skipKey{}] = env.T()
			env.Defer(func() { stopDevnets(env.WorkDir) })
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"says": says, "answers": answers,
			"cliquenet": verb(0, func(ts *testscript.TestScript, args []string) { execute(ts, 0, "cliquenet", args...) }),
			"exits":     verb(2, func(ts *testscript.TestScript, args []string) { execute(ts, number(ts, args[0]), args[1], args[2:]...) }),
			"json":      verb(1, holds), "capture": verb(2, capture), "eventually": verb(2, eventually),
			"edit": verb(3, edit), "gone": verb(1, allGone), "needs": verb(1, require),
			"example": verb(2, runExample), "quoted": verb(2, quoted), "save": verb(3, save), "checkout": verb(0, checkout),
			"tinychain": verb(1, writeTinychain),
		},
	}
}

// stopDevnets stops every devnet under a directory, however its story ended.
func stopDevnets(root string) {
	_ = filepath.WalkDir(root, func(path string, _ fs.DirEntry, _ error) error {
		if filepath.Base(path) == record.ControlFile {
			_ = exec.Command("cliquenet", "down", "--out", filepath.Dir(path)).Run() // any verdict will do
		}
		return nil
	})
}

// verb makes a command that cannot be negated, and takes at least so many arguments.
func verb(least int, do func(*testscript.TestScript, []string)) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, negated bool, args []string) {
		if negated || len(args) < least {
			ts.Fatalf("this command takes no ! and at least %d arguments; see %s/README.md", least, storyDir)
		}
		do(ts, args)
	}
}

func number(ts *testscript.TestScript, text string) int {
	n, err := strconv.Atoi(text)
	ts.Check(err)
	return n
}

func execute(ts *testscript.TestScript, want int, program string, args ...string) {
	code, err := 0, ts.Exec(program, args...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if code != want {
		ts.Fatalf("exit code %d, want %d", code, want)
	}
}

func says(ts *testscript.TestScript, negated bool, texts []string) {
	if len(texts) == 0 {
		ts.Fatalf("usage: says TEXT...")
	}
	for _, text := range texts {
		if said := strings.Contains(ts.ReadFile("stdout")+ts.ReadFile("stderr"), text); said == negated {
			ts.Fatalf("%q is in the output: %t", text, said)
		}
	}
}

func answers(ts *testscript.TestScript, negated bool, args []string) {
	if len(args) != 1 || !strings.HasPrefix(args[0], "http://127.0.0.1:") {
		ts.Fatalf("usage: answers http://127.0.0.1:PORT/PATH")
	}
	response, err := http.Get(args[0])
	if err == nil {
		response.Body.Close()
	}
	if (err == nil) == negated {
		ts.Fatalf("%s answers: %t (%v)", args[0], err == nil, err)
	}
}

// query applies a jq filter to a file, or else to standard output, which must
// be one JSON value. It returns the filter's only result as jq -rc prints it.
func query(ts *testscript.TestScript, filter string, file ...string) string {
	data := []byte(ts.ReadFile(append(file, "stdout")[0]))
	if !json.Valid(data) {
		ts.Fatalf("not one JSON value:\n%s", data)
	}
	var value any
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	ts.Check(decoder.Decode(&value))
	parsed, err := gojq.Parse("[" + filter + `] | if length == 1 then .[0] | tostring else error("\(length) results") end`)
	ts.Check(err)
	result, _ := parsed.Run(value).Next()
	text, ok := result.(string)
	if !ok {
		ts.Fatalf("%s: %v", filter, result)
	}
	return text
}

func holds(ts *testscript.TestScript, args []string) {
	if got := query(ts, args[0], args[1:]...); got != "true" {
		ts.Fatalf("the filter gives %s", got)
	}
}

func capture(ts *testscript.TestScript, args []string) {
	value := query(ts, args[1], args[2:]...)
	if value == "null" {
		ts.Fatalf("the filter finds nothing")
	}
	ts.Setenv(args[0], value)
	ts.Logf("%s=%s", args[0], value)
}

func eventually(ts *testscript.TestScript, args []string) {
	deadline := time.Now().Add(time.Minute)
	for tick := time.Tick(100 * time.Millisecond); time.Now().Before(deadline); <-tick {
		if execute(ts, 0, args[1], args[2:]...); query(ts, args[0]) == "true" {
			return
		}
	}
	ts.Fatalf("still waiting for %s", args[0])
}

func edit(ts *testscript.TestScript, args []string) {
	before, after, found := strings.Cut(ts.ReadFile(args[0]), args[1])
	if !found {
		ts.Fatalf("%s does not hold %q", args[0], args[1])
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(before+args[2]+after), 0o644))
}

func allGone(ts *testscript.TestScript, args []string) {
	for pid := range strings.SplitSeq(args[0], " ") {
		if !gone(number(ts, pid)) {
			ts.Fatalf("process %s is alive", pid)
		}
	}
}

func require(ts *testscript.TestScript, names []string) {
	t := ts.Value(skipKey{}).(testscript.T)
	for _, name := range names {
		if name == "namespaces" {
			needs.Namespaces(t)
		} else {
			needs.Programs(t, name)
		}
	}
}

type skipKey struct{}

func writeTinychain(ts *testscript.TestScript, args []string) {
	require(ts, []string{"namespaces"})
	profile := tinychain.Profile(append([]string{"tinychain"}, args[1:]...)...)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(profile), 0o644))
}

// A rehearsal plays a story whose failure is not the test's.
type rehearsal struct {
	testscript.T
	log    strings.Builder
	failed bool
}

func (r *rehearsal) Parallel()     {}
func (r *rehearsal) Verbose() bool { return false }
func (r *rehearsal) Log(a ...any)  { fmt.Fprint(&r.log, a...) }
func (r *rehearsal) FailNow()      { r.failed = true; runtime.Goexit() }
func (r *rehearsal) Run(_ string, story func(testscript.T)) {
	var playing sync.WaitGroup
	playing.Go(func() { story(r) })
	playing.Wait()
}

// fails requires a story to fail at its last line, and keeps its files in script-story.
func (sh *shell) fails(story string) {
	sh.Helper()
	sh.write("story.txtar", story)
	params, r := stories(sh.path("story.txtar")), new(rehearsal)
	params.WorkdirRoot = sh.dir
	testscript.RunT(r, params)
	if last := fmt.Sprintf("story.txtar:%d: ", strings.Count(story, "\n")+1); !r.failed || !strings.Contains(r.log.String(), last) {
		sh.Errorf("want a failure at the last line:\n%s", &r.log)
	}
}

func TestAStoryThatFailsLeavesNoDevnetUp(t *testing.T) {
	sh := newShell(t)
	sh.fails("cliquenet up fast --set nodes=1 --out any/where\nsays nonsense")
	sh.env = []string{"CLIQUENET_OUT=script-story/any/where"}
	if sh.status().Running {
		t.Error("the devnet is up")
	}
}

func TestAStorysChecksCanFail(t *testing.T) {
	sh := newShell(t)
	for _, story := range []string{
		"cliquenet rnu", "exits 1 cliquenet rnu", "exits 1 true",
		"exec echo a\nsays a b", "exec echo a\n! says b a",
		"exec echo {}\njson .a", "exec echo [true,false]\njson .[]", "exec echo true true\njson .", "exec echo {}\ncapture A .a",
		"exec touch a\nedit a b c", fmt.Sprint("gone ", os.Getpid()),
		"example README.md nonsense", "example cli/GUIDE.md 'cliquenet check'",
		"exec echo PASS\nquoted cli/GUIDE.md PASS", "exec echo devnet: 7 nodes ready\nquoted -figures README.md devnet:",
	} {
		sh.fails(story)
	}
}
