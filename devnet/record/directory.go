package record

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/place"
)

// The files of a run directory, and of each node's directory inside it.
const (
	RunFile        = "run.json"
	ScenarioFile   = "scenario.yaml"
	AsPlayedFile   = "as-played.yaml"
	SummaryFile    = "summary.json"
	JUnitFile      = "junit.xml"
	ReportFile     = "report.html"
	TargetsFile    = "targets.json"
	TokenFile      = "token"
	ControlFile    = "control.json"
	KubeFile       = "kube.json"
	SupervisorFile = "supervisor.log"
	ProgramsDir    = ".programs"

	FinalFile  = evidence.FinalFile
	EventsFile = evidence.EventsFile
	LogFile    = evidence.LogFile
)

// A Place is a directory, wherever it is moved.
type Place = place.Place

// ErrDeleted says that a directory is gone for good.
var ErrDeleted = place.ErrDeleted

// Hold begins to follow the directory at an absolute path.
func Hold(path string) (*Place, error) { return place.Hold(path) }

// NodeDir returns the directory that holds a node's files.
func NodeDir(dir, name string) string { return filepath.Join(dir, "nodes", name) }

// AsideName returns what a node's nth wipe, counted from 1, calls its final.jsonl.
func AsideName(n int) string { return fmt.Sprintf("final.%d.jsonl", n) }

// SetAside records a wipe of a stopped node: it renames final.jsonl to the
// first free name of final.1.jsonl, final.2.jsonl and so on. Without a
// final.jsonl it leaves an empty file there, so that the files count the wipes.
func SetAside(nodeDir string) error {
	for n := 1; ; n++ {
		path := filepath.Join(nodeDir, AsideName(n))
		if _, err := os.Stat(path); err == nil {
			continue
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		err := os.Rename(filepath.Join(nodeDir, FinalFile), path)
		if errors.Is(err, fs.ErrNotExist) {
			return WriteFile(path, nil)
		}
		return err
	}
}

// WriteFile replaces a file in one step, so that a reader sees the old content
// or the new. It creates the directory if need be. Everyone may read the file.
func WriteFile(path string, data []byte) error {
	return WriteWith(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// WriteWith is WriteFile for what is too large to hold twice.
func WriteWith(path string, write func(io.Writer) error) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	f, err := os.CreateTemp(dir, "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	buffer := bufio.NewWriter(f)
	if err = write(buffer); err == nil {
		err = buffer.Flush()
	}
	if err = errors.Join(err, f.Chmod(0o644), f.Sync(), f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		return fmt.Errorf("writing %s: %w", path, errors.Join(err, os.Remove(f.Name())))
	}
	return nil
}

// WritePrivate is WriteJSON for a file that holds a secret, and has one writer. It
// does not wait for the disk, since a devnet's start writes one for each node.
func WritePrivate[T any](path string, value T) error {
	data, err := json.Marshal(value)
	if err == nil {
		err = os.WriteFile(path+".new", append(data, '\n'), 0o600)
	}
	if err == nil {
		err = os.Rename(path+".new", path)
	}
	return err
}

// WriteJSON replaces a file by a value's indented JSON.
func WriteJSON[T any](path string, value T) error {
	data, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return WriteFile(path, append(data, '\n'))
}
