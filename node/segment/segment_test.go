package segment

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// written returns a node's directory whose segments hold "a", "b" and so on.
func written(t *testing.T, segments int) string {
	dir := t.TempDir()
	for n := range segments {
		if n > 0 {
			_, err := Cut(dir, Mark{AtMS: int64(100 * n)})
			must(t, err)
		}
		for _, name := range files[:2] {
			must(t, os.WriteFile(filepath.Join(dir, name), []byte{byte('a' + n)}, 0o600))
		}
	}
	return dir
}

// read gives the text of each segment, or the error.
func read(dir, name string, segments int) (text string) {
	for n := range segments {
		file, _, err := Open(dir, name, n)
		if err != nil {
			text += "(" + strings.ReplaceAll(err.Error(), dir, "") + ")"
			continue
		}
		data, _ := io.ReadAll(file)
		file.Close()
		text += string(data)
	}
	return text
}

func TestACutThatWasBrokenOffIsReadAndCompleted(t *testing.T) {
	dir := written(t, 2)
	_, err := Cut(dir, Mark{AtMS: 200, Finals: 7})
	half := Dir(dir, 1)
	must(t, errors.Join(err, os.Rename(filepath.Join(half, nextFile), filepath.Join(half, cuttingFile)), os.Rename(filepath.Join(half, files[1]), filepath.Join(dir, files[1]))))
	for range 2 {
		if got := read(dir, files[0], 2) + read(dir, files[1], 2); got != "abab" {
			t.Errorf("read %s", got)
		}
		if live, err := Live(dir); err != nil || live != (Mark{Version: Version, Number: 2, AtMS: 200, Finals: 7}) {
			t.Errorf("the last segment begins at %+v: %v", live, err)
		}
	}
	if _, err := os.Stat(filepath.Join(dir, files[1])); err == nil {
		t.Error("the next segment begins with a file of the last")
	}
}

func TestWhatIsDroppedIsToldFromWhatIsLost(t *testing.T) {
	dir := written(t, 5)
	must(t, errors.Join(Drop(dir, 1), Drop(dir, 0), os.RemoveAll(Dir(dir, 2))))
	want := "(what was written before 100 ms is gone, as retain allows)b(/segments/000002 is missing, and was never judged)de"
	if got := read(dir, files[0], 5); got != want {
		t.Errorf("read %s", got)
	}
	must(t, Drop(dir, 4))
	if live, err := Live(dir); err != nil || live.Number != 4 {
		t.Errorf("with all others dropped, the last segment begins at %+v: %v", live, err)
	}
	must(t, os.WriteFile(filepath.Join(dir, Folder, oldestFile), []byte(`{"version": 2, "number": "x"}`), 0o600))
	if _, err := Oldest(dir); err == nil || !strings.Contains(err.Error(), "upgrade cliquenet") {
		t.Errorf("a later format gives %v", err)
	}
}
