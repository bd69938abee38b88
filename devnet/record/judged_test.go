package record

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/node/segment"
)

func TestFollowersReadAcrossCutsAndAreToldWhatIsGone(t *testing.T) {
	run := &Run{Dir: t.TempDir(), Nodes: []Node{{Name: "a"}}}
	dir := NodeDir(run.Dir, "a")
	follow := func(seen *string) *Follower {
		return Follow(Each(Finals|Gone, func(e *Entry) {
			if e.Gone != nil {
				*seen += fmt.Sprintf(" gone(%d)", e.Gone.AtMS)
			} else {
				*seen += fmt.Sprintf(" %d/%d", e.Database, e.Final.Period)
			}
		}))
	}
	var eager, resting, late string
	first, second := follow(&eager), follow(&resting)
	err := os.MkdirAll(dir, 0o755)
	for n := 1; n <= 5; n++ {
		line := fmt.Sprintf(`{"period":%d,"id":"%064x","at_ms":%d}`+"\n", n, n, 100*n)
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, FinalFile), []byte(line), 0o600))
		if n == 1 {
			err = errors.Join(err, second.Read(run))
		}
		_, cut := segment.Cut(dir, segment.Mark{AtMS: int64(100 * n), Wipes: n / 3})
		run.Judged = &Judged{DropMS: int64(100*n - 150)}
		err = errors.Join(err, cut, first.Read(run), run.Drop())
	}
	if err = errors.Join(err, second.Read(run), follow(&late).Read(run)); err != nil {
		t.Fatal(err)
	}
	if eager != " 0/1 0/2 0/3 1/4 1/5" || resting != " 0/1 gone(300) 1/4 1/5" || late != " gone(300) 1/4 1/5" {
		t.Errorf("they saw%s, and%s, and%s", eager, resting, late)
	}
	run.Judged.DropMS = 9999
	if err := run.Drop(); err != nil || run.KeptFrom() != 400 {
		t.Errorf("the files are kept from %d ms: %v", run.KeptFrom(), err)
	}
	for text, want := range map[string]string{`{"version": 2, "acts": 1}`: "upgrade cliquenet", `{"version": 1}`: "was it edited?", `{"ver`: "unexpected end"} {
		if err := errors.Join(WriteFile(filepath.Join(run.Dir, JudgedFile), []byte(text)), run.readJudged()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v", text, err)
		}
	}
}

func TestADiskIsLowWhenItWouldNotLast(t *testing.T) {
	run := &Run{Dir: t.TempDir(), Nodes: make([]Node, 4)}
	r, err := NewReserve(run)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Release()
	if left, _ := os.ReadDir(run.Dir); len(left) > 0 {
		t.Errorf("the reserve shows as %s", left[0].Name())
	}
	for i, look := range []struct {
		mebibytes int64
		low       bool
	}{{1 << 20, false}, {100, false}, {80, false}, {40, true}, {40, false}, {1, true}} {
		r.Free = func() (int64, error) { return look.mebibytes << 20, nil }
		if err := r.Check(time.Unix(int64(i), 0)); errors.Is(err, ErrLowDisk) != look.low {
			t.Errorf("with %d MiB after %d s: %v", look.mebibytes, i, err)
		}
	}
}
