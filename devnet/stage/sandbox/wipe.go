package sandbox

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// preparedDir, beside a node's Dir, is a copy of it as prepare left it.
const preparedDir = "prepared"

// keepPrepared makes that copy, unless the program says what a wipe deletes.
func (s *Stage) keepPrepared(node int) error {
	f := s.Facts(node)
	if data, err := s.plan.Nodes[node].Program.Data(f); err != nil || data != nil {
		return err
	}
	return replaceTree(filepath.Join(filepath.Dir(f.Dir), preparedDir), f.Dir)
}

// wipe deletes a node's data, or else undoes all that it has written, also to the files that it was given.
func (s *Stage) wipe(node int, dir string) error {
	f := s.Facts(node)
	data, err := s.plan.Nodes[node].Program.Data(f)
	if err != nil {
		return err
	}
	if info, err := os.Lstat(f.Dir); err == nil && !info.IsDir() {
		return fmt.Errorf("%s has been replaced by a link or a file, so it is left alone", f.Dir)
	}
	if data == nil {
		return replaceTree(f.Dir, filepath.Join(dir, preparedDir))
	}
	found := false
	for _, name := range data {
		_, missing := os.Lstat(filepath.Join(f.Dir, name))
		if err := removeWithin(f.Dir, name); err != nil {
			return fmt.Errorf("%w; data must be within %s", err, f.Dir)
		}
		found = found || missing == nil
	}
	if !found {
		s.Warn("the wipe of " + f.Name + " deleted nothing: its directory has none of the program's data")
	}
	return nil
}

// removeWithin removes a path, read-only parts and all, and follows no link out of a directory.
func removeWithin(dir, name string) error {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	if err := root.RemoveAll(name); !errors.Is(err, fs.ErrPermission) {
		return err
	}
	_ = fs.WalkDir(root.FS(), name, func(path string, entry fs.DirEntry, err error) error { // the second try tells
		if err == nil && entry.IsDir() {
			return root.Chmod(path, 0o700)
		}
		return nil
	})
	return root.RemoveAll(name)
}

// renew makes a directory that is empty, and the user's alone, as databases demand.
func renew(dir string) error {
	if err := removeWithin(filepath.Split(dir)); err != nil {
		return err
	}
	return os.Mkdir(dir, 0o700)
}

// replaceTree makes one directory a copy of another, with its modes. Links stay links, and sockets are left out.
func replaceTree(to, from string) error {
	info, err := os.Lstat(from)
	if err == nil {
		err = removeWithin(filepath.Split(to))
	}
	if err != nil {
		return err
	}
	return copyTree(to, from, info)
}

func copyTree(to, from string, info fs.FileInfo) error {
	switch mode := info.Mode(); {
	case mode&fs.ModeSymlink != 0:
		target, err := os.Readlink(from)
		return errors.Join(err, os.Symlink(target, to))
	case mode.IsRegular():
		if err := copyFile(to, from); err != nil {
			return err
		}
	case mode.IsDir():
		entries, err := os.ReadDir(from)
		if err := errors.Join(err, os.Mkdir(to, 0o700)); err != nil {
			return err
		}
		for _, entry := range entries {
			info, err := entry.Info()
			if err == nil {
				err = copyTree(filepath.Join(to, entry.Name()), filepath.Join(from, entry.Name()), info)
			}
			if err != nil {
				return err
			}
		}
	default:
		return nil
	}
	return errors.Join(os.Chmod(to, info.Mode()), os.Chtimes(to, info.ModTime(), info.ModTime()))
}

func copyFile(to, from string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	copied, err := os.OpenFile(to, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(copied, source)
	return errors.Join(err, copied.Close())
}
