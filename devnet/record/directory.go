package record

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cliquenet/cliquenet/node/evidence"
)

// The files of a run directory, and of each node's directory inside it.
const (
	RunFile    = "run.json"
	FinalFile  = evidence.FinalFile
	EventsFile = evidence.EventsFile
	LogFile    = evidence.LogFile
)

// NodeDir returns the directory that holds a node's files.
func NodeDir(dir, name string) string { return filepath.Join(dir, "nodes", name) }

// checkName keeps a name from an edited run.json from leading out of the run directory.
func checkName(name string) error {
	if !filepath.IsLocal(name) || name != filepath.Base(name) || name == "." {
		return fmt.Errorf("%.80q cannot be the name of a node's directory", name)
	}
	return nil
}

// asidePath returns where a node's nth wipe, counted from 1, puts its final.jsonl.
func asidePath(nodeDir string, n int) string {
	return filepath.Join(nodeDir, fmt.Sprintf("final.%d.jsonl", n))
}

func exists(path string) (bool, error) {
	_, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

// SetAside records a wipe of a stopped node: it renames final.jsonl to the
// first free name of final.1.jsonl, final.2.jsonl and so on. Without a
// final.jsonl it leaves an empty file there, so that the files count the wipes.
func SetAside(nodeDir string) error {
	for n := 1; ; n++ {
		path := asidePath(nodeDir, n)
		taken, err := exists(path)
		if err != nil {
			return err
		}
		if taken {
			continue
		}
		err = os.Rename(filepath.Join(nodeDir, FinalFile), path)
		if errors.Is(err, fs.ErrNotExist) {
			return WriteFile(path, nil)
		}
		return err
	}
}

// WriteFile replaces a file in one step, so that a reader sees the old content
// or the new. It creates the directory if need be. Everyone may read the file.
func WriteFile(path string, data []byte) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	f, err := os.CreateTemp(dir, "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err = errors.Join(err, f.Chmod(0o644), f.Sync(), f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		return fmt.Errorf("writing %s: %w", path, errors.Join(err, os.Remove(f.Name())))
	}
	return nil
}

// Save writes run.json.
func (r *Run) Save(dir string) error {
	saved := *r
	saved.Version = Version
	saved.Faults, saved.Probes, saved.Nodes = listed(r.Faults), listed(r.Probes), listed(r.Nodes)
	data, err := json.MarshalIndent(&saved, "", "  ")
	if err != nil {
		return fmt.Errorf("encoding %s: %w", RunFile, err)
	}
	return WriteFile(filepath.Join(dir, RunFile), append(data, '\n'))
}

// listed makes a nil slice encode as [] and not as null.
func listed[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}

// ReadRun reads a run directory: run.json and every node's files.
func ReadRun(dir string) (*Run, error) {
	path := filepath.Join(dir, RunFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s is not the directory of a finished run: %w", dir, err)
	}
	if err != nil {
		return nil, err
	}
	run, err := decodeRun(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	names := make([]string, len(run.Nodes))
	for i := range run.Nodes {
		names[i] = run.Nodes[i].Name
	}
	if err := Follow(dir, names).Update(run.Nodes); err != nil {
		return nil, err
	}
	return run, nil
}

func decodeRun(data []byte) (*Run, error) {
	var run Run
	err := json.Unmarshal(data, &run)
	// The version comes first: a newer format may well not fit this one's types.
	switch {
	case run.Version > Version:
		return nil, newerError(run.Version, Version)
	case err != nil:
		return nil, err
	case run.Version < 1:
		return nil, errors.New("it has no version, so cliquenet did not write it")
	}
	return &run, nil
}

func newerError(found, known int) error {
	return fmt.Errorf("format version %d is newer than this build reads (%d); upgrade cliquenet", found, known)
}
