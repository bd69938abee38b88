// Package segment cuts a node's growing files into segments, so that old ones
// can be deleted. The last segment is the files under their usual names. A cut
// moves them to segments/000000, then segments/000001, and so on.
//
// One process cuts, one drops, and any number read, all at once and without a
// lock. Any of them may be killed at any point.
//
// It is part of cliquenet's implementation and is not for import.
package segment

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
)

// Version is the format version of a Mark.
const Version = 1

const (
	// Folder holds the segments that are over, in a node's directory.
	Folder = "segments"

	nextFile    = "next.json"    // in a segment: the Mark of the one that follows
	cuttingFile = "cutting.json" // the same, until every file has been moved in
	oldestFile  = "oldest.json"  // in Folder: the Mark of the oldest that is kept
)

// files are those that a cut moves.
var files = []string{"final.jsonl", "exhibits", "events.jsonl", "node.log", "recording", "probes.jsonl"}

// A Mark is where a segment begins. The zero Mark is genesis.
type Mark struct {
	Version int   `json:"version"`
	Number  int   `json:"number"`
	AtMS    int64 `json:"at_ms"`
	Wipes   int   `json:"wipes"`  // before it; a wipe begins a segment
	Finals  int   `json:"finals"` // lines of this database's final.jsonl before it
	// Skipped is how many final blocks have no line there, since the node took a snapshot in their place.
	Skipped int `json:"skipped,omitzero"`
}

// A GoneError says that a segment was dropped.
type GoneError struct{ Oldest Mark }

func (e *GoneError) Error() string {
	return fmt.Sprintf("what was written before %d ms is gone, as retain allows", e.Oldest.AtMS)
}

// Dir returns the directory of a segment that is over.
func Dir(nodeDir string, number int) string {
	return filepath.Join(nodeDir, Folder, fmt.Sprintf("%06d", number))
}

// readMark returns nil if there is no such file.
func readMark(path string) (*Mark, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	m := new(Mark)
	switch err = json.Unmarshal(data, m); {
	case m.Version > Version:
		err = fmt.Errorf("format version %d is newer than this build reads (%d); upgrade cliquenet", m.Version, Version)
	case err == nil && (m.Version < 1 || m.Number < 1 || m.Wipes < 0 || m.Wipes > m.Number || m.Finals < 0 || m.Skipped < 0):
		err = errors.New("it does not mark the beginning of a segment")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

// Oldest returns where the oldest segment that is kept begins.
func Oldest(nodeDir string) (Mark, error) {
	m, err := readMark(filepath.Join(nodeDir, Folder, oldestFile))
	if m == nil {
		return Mark{}, err
	}
	return *m, nil
}

// Next returns where the segment after one begins, or nil if that one is not over, or is gone.
func Next(nodeDir string, number int) (*Mark, error) {
	path := filepath.Join(Dir(nodeDir, number), nextFile)
	m, err := readMark(path)
	if m != nil && m.Number != number+1 {
		return nil, fmt.Errorf("%s: it marks segment %d, and not %d", path, m.Number, number+1)
	}
	return m, err
}

// Open opens a file of a segment, under whichever name it has now. If the
// segment is over, so that the file will not grow, it also returns where the
// next begins, even if the error is that the segment has no such file.
func Open(nodeDir, name string, number int) (file *os.File, next *Mark, err error) {
	// In this order, a file that was neither moved nor dropped by the end is the segment's own.
	live, liveErr := os.Open(filepath.Join(nodeDir, name))
	if _, err := os.Stat(filepath.Join(nodeDir, Folder)); errors.Is(err, fs.ErrNotExist) {
		return live, nil, liveErr
	}
	next, err = Next(nodeDir, number)
	if err == nil {
		file, err = os.Open(filepath.Join(Dir(nodeDir, number), name))
	}
	if errors.Is(err, fs.ErrNotExist) {
		switch oldest, unknown := Oldest(nodeDir); {
		case unknown != nil:
			next, err = nil, unknown
		case oldest.Number > number:
			next, err = nil, &GoneError{oldest}
		case next == nil:
			if err = missing(nodeDir, number); err == nil {
				return live, nil, liveErr
			}
		default:
			if _, moved := os.Stat(Dir(nodeDir, number)); moved != nil {
				next = nil // the file may well be there, wherever the directory is now
			}
		}
	}
	live.Close()
	return file, next, err
}

// missing refuses a segment that somebody other than Drop has deleted.
func missing(nodeDir string, number int) error {
	over, err := numbers(nodeDir)
	if len(over) == 0 || over[len(over)-1] < number || slices.Contains(over, number) {
		return err
	}
	if oldest, _ := Oldest(nodeDir); oldest.Number > number {
		return &GoneError{oldest}
	}
	return fmt.Errorf("%s is missing, and was never judged", Dir(nodeDir, number))
}

// numbers lists the segments that have a directory, in order.
func numbers(nodeDir string) (found []int, err error) {
	entries, err := os.ReadDir(filepath.Join(nodeDir, Folder))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, e := range entries {
		if n, err := strconv.Atoi(e.Name()); err == nil {
			found = append(found, n)
		}
	}
	slices.Sort(found)
	return found, err
}

// Live returns where the last segment begins. It completes a cut that was
// broken off, and so is only for the process that may cut.
func Live(nodeDir string) (Mark, error) {
	over, err := numbers(nodeDir)
	if err != nil {
		return Mark{}, err
	}
	if len(over) > 0 {
		last := over[len(over)-1]
		if err := complete(nodeDir, last); err != nil {
			return Mark{}, err
		}
		if next, err := Next(nodeDir, last); err != nil {
			return Mark{}, err
		} else if next != nil {
			return *next, nil
		}
	}
	return Oldest(nodeDir)
}

// Cut ends the last segment, whose files must be written no more. It returns
// the mark of the next, with its number. After an error Live says whether it took place.
func Cut(nodeDir string, next Mark) (Mark, error) {
	live, err := Live(nodeDir)
	if err != nil {
		return live, err
	}
	next.Version, next.Number = Version, live.Number+1
	data, _ := json.Marshal(next) // it has only numbers
	draft := filepath.Join(nodeDir, Folder, ".new")
	if err = os.MkdirAll(draft, 0o755); err == nil {
		err = os.WriteFile(filepath.Join(draft, cuttingFile), append(data, '\n'), 0o644)
	}
	if err == nil {
		err = os.Rename(draft, Dir(nodeDir, live.Number))
	}
	if err != nil {
		return live, err
	}
	return next, complete(nodeDir, live.Number)
}

func complete(nodeDir string, number int) error {
	dir := Dir(nodeDir, number)
	if _, err := os.Stat(filepath.Join(dir, cuttingFile)); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, name := range files {
		if err := os.Rename(filepath.Join(nodeDir, name), filepath.Join(dir, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return os.Rename(filepath.Join(dir, cuttingFile), filepath.Join(dir, nextFile))
}

// Drop deletes the segments before one, which must all be over.
func Drop(nodeDir string, before int) error {
	oldest, err := Oldest(nodeDir)
	if err == nil && oldest.Number < before {
		err = os.Rename(filepath.Join(Dir(nodeDir, before-1), nextFile), filepath.Join(nodeDir, Folder, oldestFile))
	}
	if err != nil {
		return err
	}
	over, err := numbers(nodeDir)
	for _, number := range over {
		if number < before {
			err = errors.Join(err, os.RemoveAll(Dir(nodeDir, number)))
		}
	}
	return err
}

// Begin says that a node's files, which were never cut, lack what came before a mark.
func Begin(root *os.Root, nodeDir string, first Mark) error {
	first.Version, first.Number = Version, first.Wipes+1
	data, _ := json.Marshal(first) // it has only numbers
	if err := root.MkdirAll(filepath.Join(nodeDir, Folder), 0o755); err != nil {
		return err
	}
	return root.WriteFile(filepath.Join(nodeDir, Folder, oldestFile), append(data, '\n'), 0o644)
}
