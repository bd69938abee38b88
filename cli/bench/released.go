package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// release is the commit that some rows take as their baseline.
const release = "ebfc496"

// released returns the release's binary, which it builds from the checkout's history.
func (b *bench) released() (string, error) {
	source, binary := b.releasedSource(), filepath.Join(b.dir, "cliquenet-"+release)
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

func (b *bench) releasedSource() string { return filepath.Join(b.dir, "release") }

// drawing is a test for the release's package explore, which has no other way to show its schedules.
const drawing = `package explore

import (
	"fmt"
	"os"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestDraw(*testing.T) {
	b := must(newBase(must(scenario.Load(%q)), false))
	for n := range %d {
		s, _, err := b.schedule(n)
		must(0, os.WriteFile(fmt.Sprint("schedule-", n, ".yaml"), must(scenario.Marshal(must(s, err))), 0o644))
	}
}
`

// releasedSchedules has the release write out the first schedules of a scenario, and returns where each is.
func (b *bench) releasedSchedules(file string, runs int) (path func(n int) string, err error) {
	dir := filepath.Join(b.releasedSource(), "devnet", "explore")
	if err = os.WriteFile(filepath.Join(dir, "explore_test.go"), fmt.Appendf(nil, drawing, file, runs), 0o644); err == nil {
		_, err = output(b.command([]string{"CGO_ENABLED=0"}, "go", "test", "-C", dir, "-count=1"))
	}
	return func(n int) string { return filepath.Join(dir, fmt.Sprint("schedule-", n, ".yaml")) }, err
}
