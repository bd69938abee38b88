// Package mirror keeps a copy of a run directory in step while its files grow.
// A Source cuts what has changed into pieces, and Apply adds each to the copy.
// What carries them may break at any point: Survey says where to go on from.
//
// It is part of cliquenet's implementation and is not for import.
package mirror

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path"
	"strings"

	"github.com/cliquenet/cliquenet/node"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A Piece is one change to one file. Paths are relative, with slashes.
type Piece struct {
	Path   string `json:"path"`
	Offset int64  `json:"offset,omitzero"`
	Data   []byte `json:"data,omitzero"`
	// Draft is set if the piece belongs to a new version, which replaces the file once it is Whole.
	Draft   bool `json:"draft,omitzero"`
	Whole   bool `json:"whole,omitzero"`
	Private bool `json:"private,omitzero"` // only its owner may read the file
	// Rename, if set, is the file's new path, and the piece says no more.
	Rename string `json:"rename,omitzero"`
}

// Holdings are what a copy has, by path.
type Holdings map[string]Mark

// A Mark tells one version of a file from another.
type Mark struct {
	Size int64  `json:"size"`
	Sum  uint32 `json:"sum"` // of the end of a file that grows, and all of any other
}

// tail is how much of a growing file is summed. A node that starts again cuts
// off what a crash left torn, and changes nothing before that.
const tail = 1 << 10

func grows(name string) bool {
	base, extension := path.Base(name), path.Ext(name)
	return extension == ".jsonl" || extension == ".log" || base == evidence.ExhibitsFile || base == node.RecordingFile
}

func markOf(file *os.File, name string, size int64) (Mark, error) {
	from, sum := int64(0), crc32.NewIEEE()
	if grows(name) {
		from = max(0, size-tail)
	}
	_, err := io.CopyBuffer(sum, io.NewSectionReader(file, from, size-from), make([]byte, min(size-from+1, maxPiece)))
	return Mark{size, sum.Sum32()}, err
}

// allowed leaves out dotfiles, which are drafts, and so also the way up.
func allowed(name string, wanted func(string) bool) bool {
	return fs.ValidPath(name) && !strings.Contains("/"+name, "/.") && (wanted == nil || wanted(name))
}

// Survey returns what a copy holds of the wanted files, or with nil, of all.
func Survey(dir string, wanted func(path string) bool) (Holdings, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	held := Holdings{}
	return held, fs.WalkDir(root.FS(), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() || !allowed(name, wanted) {
			return err
		}
		file, err := root.Open(name)
		if err != nil {
			return err
		}
		defer file.Close()
		size, err := file.Seek(0, io.SeekEnd)
		if err == nil {
			held[name], err = markOf(file, name, size)
		}
		return err
	})
}

// Apply makes a change to a copy. It does not trust the piece: it writes only
// wanted files, inside the directory, and leaves no hole in one.
func Apply(dir string, p *Piece, wanted func(path string) bool) error {
	if !allowed(p.Path, wanted) || p.Rename != "" && !allowed(p.Rename, wanted) {
		return fmt.Errorf("the far side sent %.200q, which is no file of a run", strings.TrimSpace(p.Path+" "+p.Rename))
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	if p.Rename != "" {
		return root.Rename(p.Path, p.Rename)
	}
	name, mode := p.Path, fs.FileMode(0o644)
	if p.Draft {
		name = path.Join(path.Dir(name), "."+path.Base(name)+".part")
	}
	if p.Private {
		mode = 0o600
	}
	flags := os.O_WRONLY
	if p.Offset == 0 {
		if err := root.MkdirAll(path.Dir(name), 0o755); err != nil {
			return err
		}
		if flags |= os.O_CREATE; p.Draft {
			flags |= os.O_TRUNC
		}
	}
	file, err := root.OpenFile(name, flags, mode)
	if err != nil {
		return err
	}
	size, err := file.Seek(0, io.SeekEnd)
	if err == nil && size != p.Offset {
		err = fmt.Errorf("the copy of %q has %d bytes, and the far side goes on from %d", p.Path, size, p.Offset)
	}
	if err == nil {
		_, err = file.Write(p.Data)
	}
	if err = errors.Join(err, file.Close()); err == nil && p.Whole {
		err = root.Rename(name, p.Path)
	}
	return err
}
