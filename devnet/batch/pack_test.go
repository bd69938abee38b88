package batch

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestUnpackStaysInItsDirectory(t *testing.T) {
	parent := t.TempDir()
	for _, c := range []struct {
		entry tar.Header
		taken bool
	}{
		{tar.Header{Name: "summary.json"}, true},
		{tar.Header{Name: "../outside"}, false},
		{tar.Header{Name: filepath.Join(parent, "outside")}, false},
		{tar.Header{Name: "../outside/", Typeflag: tar.TypeDir}, false},
		{tar.Header{Name: "link", Typeflag: tar.TypeSymlink, Linkname: ".."}, false},
	} {
		var packed bytes.Buffer
		zip := gzip.NewWriter(&packed)
		archive := tar.NewWriter(zip)
		if err := errors.Join(archive.WriteHeader(&c.entry), archive.Close(), zip.Close()); err != nil {
			t.Fatal(err)
		}
		if err := unpack(&packed, filepath.Join(parent, "run")); (err == nil) != c.taken {
			t.Errorf("%s: %v", c.entry.Name, err)
		}
	}
	if entries, err := os.ReadDir(parent); len(entries) != 1 {
		t.Errorf("beside the run: %v, %v", entries, err)
	}
}
