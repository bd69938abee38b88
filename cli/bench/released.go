package main

import (
	"errors"
	"os"
	"path/filepath"
)

// release is the commit that some rows take as their baseline.
const release = "ebfc496"

// released returns the release's binary, which it builds from the checkout's history.
func (b *bench) released() (string, error) {
	source, binary := filepath.Join(b.dir, "release"), filepath.Join(b.dir, "cliquenet-"+release)
	if _, err := os.Stat(binary); err == nil {
		return binary, nil
	}
	top, err := output(b.command(nil, "git", "rev-parse", "--show-toplevel"))
	if err = errors.Join(err, os.MkdirAll(source, 0o755)); err != nil {
		return "", err
	}
	for _, words := range [][]string{
		{"git", "-C", top, "archive", "-o", source + ".tar", release},
		{"tar", "-xf", source + ".tar", "-C", source},
		{"go", "build", "-C", source, "-o", binary, "./cli/cliquenet"},
	} {
		if _, err := output(b.command([]string{"CGO_ENABLED=0"}, words[0], words[1:]...)); err != nil {
			return "", err
		}
	}
	return binary, nil
}
