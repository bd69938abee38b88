package batch

import (
	"archive/tar"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

func pack(w io.Writer, dir string) error {
	zip, _ := gzip.NewWriterLevel(w, gzip.BestSpeed)
	archive := tar.NewWriter(zip)
	return errors.Join(archive.AddFS(os.DirFS(dir)), archive.Close(), zip.Close())
}

// unpack writes only plain files and directories, and only within dir.
func unpack(r io.Reader, dir string) error {
	zip, err := gzip.NewReader(r)
	if err := errors.Join(err, os.MkdirAll(dir, 0o755)); err != nil {
		return err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	for archive := tar.NewReader(zip); err == nil; {
		var entry *tar.Header
		switch entry, err = archive.Next(); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
		case entry.Typeflag == tar.TypeDir:
			err = root.MkdirAll(filepath.Clean(entry.Name), os.FileMode(entry.Mode)&0o755|0o700)
		case entry.Typeflag == tar.TypeReg:
			var file *os.File
			if file, err = root.OpenFile(entry.Name, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, os.FileMode(entry.Mode)&0o644|0o600); err == nil {
				_, err = io.Copy(file, archive)
				err = errors.Join(err, file.Close())
			}
		default:
			err = fmt.Errorf("%.200q is neither a file nor a directory", entry.Name)
		}
	}
	return err
}
