package sandbox

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/cliquenet/cliquenet/devnet/record"
)

// maxHolder is the size of the largest file in which a path is looked for.
const maxHolder = 1 << 20

// unmoved ends the devnet if its directory is not where the programs were told.
// They would stall, or make the old path again and write there.
func (s *Stage) unmoved() error {
	dir, err := s.options.Claim.Path()
	if err == nil && dir != s.dir {
		err = fmt.Errorf("the run directory was moved from %s while programs used that path, so they were killed; go on with cliquenet up --out %s", s.dir, record.Quote(dir))
		s.Abandon(err)
	}
	return err
}

// holders lists the links and text files that name a directory, in some of its
// subdirectories. No node has run yet, so none of them is a node's own data.
func holders(dir string, subdirectories []string) (names []string) {
	for _, top := range subdirectories {
		_ = fs.WalkDir(os.DirFS(dir), top, func(name string, _ fs.DirEntry, _ error) error { // what cannot be read cannot be mended
			if text, _, _ := readHolder(filepath.Join(dir, name)); strings.Contains(text, dir) {
				names = append(names, name)
			}
			return nil
		})
	}
	return names
}

// readHolder returns a link's target or a small file's text, and nothing of anything else.
func readHolder(path string) (text string, mode fs.FileMode, err error) {
	info, err := os.Lstat(path)
	switch {
	case err != nil:
		return "", 0, err
	case info.Mode()&fs.ModeSymlink != 0:
		text, err = os.Readlink(path)
	case info.Mode().IsRegular() && info.Size() <= maxHolder:
		var data []byte
		if data, err = os.ReadFile(path); utf8.Valid(data) && bytes.IndexByte(data, 0) < 0 {
			text = string(data)
		}
	}
	return text, info.Mode(), err
}

// readdress puts the present path in the holders of a devnet that was set up elsewhere.
func (s *Stage) readdress(state setup) error {
	if state.Dir == s.dir {
		return nil
	}
	root, err := os.OpenRoot(s.dir) // an edited list must not reach the user's own files
	if err != nil {
		return err
	}
	defer root.Close()
	// The new path stands for itself, so that none is replaced twice after a try that was cut short.
	paths, err := regexp.Compile(regexp.QuoteMeta(s.dir) + "/(nodes|shared)|" + regexp.QuoteMeta(state.Dir) + "/(nodes|shared)")
	if err != nil {
		return err
	}
	for _, name := range state.Holders {
		text, mode, err := readHolder(filepath.Join(s.dir, name))
		mended := paths.ReplaceAllString(text, strings.ReplaceAll(s.dir, "$", "$$")+"/$1$2")
		if err != nil || mended == text {
			continue // the node has deleted it, or written it anew
		}
		next := name + ".moved"
		if _ = root.Remove(next); mode&fs.ModeSymlink != 0 {
			err = root.Symlink(mended, next)
		} else {
			err = root.WriteFile(next, []byte(mended), mode.Perm())
		}
		if err == nil {
			err = root.Rename(next, name)
		}
		if err != nil {
			return errors.Join(fmt.Errorf("the nodes were set up in %s, and that path cannot be replaced", state.Dir), err)
		}
	}
	s.Warn("the nodes were set up in " + state.Dir + "; that path was replaced in the text files and links from then, and not in what the nodes wrote since")
	state.Dir = s.dir
	return s.saveSetup(state)
}
