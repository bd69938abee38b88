package batch

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/run"
)

// The files of a batch's directory, beside junit.xml and the runs' directories.
const (
	IndexFile = "index.html"
	listFile  = "batch.json"
)

const listVersion = 1

// A listing is batch.json. It marks a directory as a batch's, and says which run directories are its own.
type listing struct {
	Version int      `json:"version"`
	Dirs    []string `json:"run_dirs"`
}

// Claim locks a directory that is new, empty or an earlier batch's, and removes
// that batch's runs, so that none is taken for one of this batch's. If it
// refuses the directory, it has removed nothing.
func (b *Batch) Claim(dir string) (release func(), err error) {
	refuse := func(err error) error { return run.InputError{Err: fmt.Errorf("%w; choose another --out", err)} }
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, refuse(err)
	}
	lock, err := os.Open(dir)
	if err != nil {
		return nil, refuse(err)
	}
	defer func() {
		if err != nil {
			lock.Close()
		}
	}()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		return nil, refuse(fmt.Errorf("%s: %w", dir, record.ErrLive))
	}
	now := listing{Version: listVersion}
	for _, r := range b.Runs {
		now.Dirs = append(now.Dirs, r.Dir)
	}
	stale, err := earlierRuns(dir, now.Dirs)
	if err != nil {
		return nil, refuse(err)
	}
	for _, name := range []string{IndexFile, record.JUnitFile} {
		if err := os.Remove(filepath.Join(dir, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	for _, path := range stale {
		if err := run.Discard(path); err != nil {
			return nil, err
		}
	}
	return func() { lock.Close() }, record.WriteJSON(filepath.Join(dir, listFile), now)
}

// earlierRuns returns the run directories that a batch replaces, or what is in its way.
func earlierRuns(dir string, wanted []string) (stale []string, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil || len(entries) == 0 {
		return nil, err
	}
	var earlier listing
	data, err := os.ReadFile(filepath.Join(dir, listFile))
	switch {
	case record.Mode(dir) != "":
		return nil, fmt.Errorf("%s holds a single run, which many runs do not replace", dir)
	case err != nil || json.Unmarshal(data, &earlier) != nil || earlier.Version == 0 || len(earlier.Dirs) == 0:
		return nil, fmt.Errorf("%s is not empty, and was not written by many runs", dir)
	case earlier.Version > listVersion:
		return nil, fmt.Errorf("%s was written by a newer cliquenet", dir)
	}
	for _, entry := range entries {
		needed, listed := slices.Contains(wanted, entry.Name()), slices.Contains(earlier.Dirs, entry.Name())
		if !needed && !listed {
			continue
		}
		path := filepath.Join(dir, entry.Name())
		inside, err := os.ReadDir(path)
		// One that was discarded, but kept for the user's files in it, is no longer listed and has no verdict.
		ours := listed || !slices.ContainsFunc(inside, func(e fs.DirEntry) bool { return e.Name() == record.SummaryFile })
		switch {
		case entry.IsDir() && record.Live(path):
			return nil, fmt.Errorf("%s: %w", path, record.ErrLive)
		case entry.IsDir() && err == nil && ours && (len(inside) == 0 || record.Mode(path) != ""):
			stale = append(stale, path)
		case needed:
			return nil, fmt.Errorf("%s is in the way of a run, and is not one that many runs wrote", path)
		}
	}
	return stale, nil
}
