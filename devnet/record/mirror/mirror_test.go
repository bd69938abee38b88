package mirror

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/cliquenet/cliquenet/devnet/record"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func add(t *testing.T, path, text string) {
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	must(t, err)
	_, err = f.WriteString(text)
	must(t, errors.Join(err, f.Close()))
}

func contents(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() {
			data, _ := os.ReadFile(filepath.Join(dir, name))
			info, _ := e.Info()
			files[name] = fmt.Sprint(info.Mode()&0o044 == 0, string(data))
		}
		return err
	}))
	return files
}

func TestACopyEndsUpTheSameWhereverTheConnectionBreaks(t *testing.T) {
	broken := errors.New("broken")
	for seed := range uint64(10) {
		random, from, to := rand.New(rand.NewPCG(seed, 0)), t.TempDir(), t.TempDir()
		node, source := record.NodeDir(from, "a"), NewSource(nil, nil)
		final := filepath.Join(node, record.FinalFile)
		add(t, final, "")
		for step := range 60 {
			switch line := fmt.Sprintln("line", step); random.IntN(8) {
			case 0:
				must(t, record.SetAside(node))
			case 1: // a crash tears a line, which the next life cuts off
				add(t, final, "torn")
				must(t, source.Pass(from, func(p *Piece) error { return Apply(to, p, nil) }))
				info, _ := os.Stat(final)
				must(t, os.Truncate(final, info.Size()-4))
				add(t, final, line)
			case 2:
				must(t, os.WriteFile(filepath.Join(node, "config"), []byte(strings.Repeat(line, random.IntN(2)*maxPiece/4)), 0o600))
			case 3:
				add(t, filepath.Join(node, record.LogFile), strings.Repeat(line, maxPiece/6))
			default:
				add(t, final, line)
			}
			if random.IntN(2) == 0 {
				continue
			}
			err := source.Pass(from, func(p *Piece) error {
				if random.IntN(4) == 0 {
					return broken
				}
				return Apply(to, p, nil)
			})
			if errors.Is(err, broken) {
				var held Holdings
				held, err = Survey(to, nil)
				source = NewSource(held, nil)
			}
			must(t, err)
		}
		must(t, source.Pass(from, func(p *Piece) error { return Apply(to, p, nil) }))
		if !cmp.Equal(contents(t, from), contents(t, to)) {
			t.Fatalf("seed %d: the copy differs", seed)
		}
	}
}

func TestOnlyWhatIsNewIsSentAndEventsGoLast(t *testing.T) {
	from, to := t.TempDir(), t.TempDir()
	final, events := filepath.Join(from, record.FinalFile), filepath.Join(from, record.EventsFile)
	pass := func(want ...string) {
		t.Helper()
		held, err := Survey(to, nil)
		must(t, err)
		var got []string
		must(t, NewSource(held, nil).Pass(from, func(p *Piece) error {
			got = append(got, fmt.Sprintf("%s %d %s%s", p.Path, p.Offset, p.Data, p.Rename))
			return Apply(to, p, nil)
		}))
		if !slices.Equal(got, want) {
			t.Errorf("sent %q, want %q", got, want)
		}
	}
	add(t, final, "a")
	add(t, events, "x")
	pass("final.jsonl 0 a", "events.jsonl 0 x")
	pass()
	add(t, final, "b")
	must(t, record.SetAside(from))
	add(t, final, "c")
	add(t, events, "y")
	pass("final.jsonl 1 b", "final.jsonl 0 final.1.jsonl", "final.jsonl 0 c", "events.jsonl 1 y")
}

func TestAPieceStaysInsideTheCopy(t *testing.T) {
	outside := t.TempDir()
	dir := filepath.Join(outside, "copy")
	add(t, filepath.Join(dir, "a.log"), "a")
	must(t, os.Symlink(outside, filepath.Join(dir, "link")))
	for _, p := range []Piece{
		{Path: "../x"}, {Path: filepath.Join(outside, "x")}, {Path: "link/x"}, {Path: ""}, {Path: ".programs/x"}, {Path: "token"},
		{Path: "a.log", Rename: "../x"}, {Path: "a.log", Rename: "token"}, {Path: "a.log", Offset: 1 << 40}, {Path: "a.log"},
	} {
		if Apply(dir, &p, func(path string) bool { return path != "token" }) == nil {
			t.Errorf("%+v was applied", p)
		}
	}
	if entries, _ := os.ReadDir(outside); len(entries) != 1 {
		t.Errorf("outside the copy there is %v", entries)
	}
}
