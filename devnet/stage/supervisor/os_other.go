//go:build !linux

package supervisor

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

// prepareChild has no death signal to ask for. If the supervisor dies, a running
// validator sees its standard input end, and the kernel sends SIGHUP and SIGCONT
// to the orphaned group of a paused one.
func prepareChild(*syscall.SysProcAttr, time.Duration) {}

// PeakRSS returns 0, since this system tells only once a process has ended.
func PeakRSS(int) int64 { return 0 }

func finalPeakRSS(state *os.ProcessState) int64 {
	if usage, ok := state.SysUsage().(*syscall.Rusage); ok {
		return usage.Maxrss
	}
	return 0
}

func keepSelf(path, dir string) (*os.File, error) { return keepCopy(path, dir) }

func statSelf(path string) (os.FileInfo, error) { return os.Stat(path) }

// keepCopy copies a program into a directory, since only a file with a name can be started.
func keepCopy(path, dir string) (*os.File, error) {
	if err := os.Mkdir(dir, 0o700); err != nil && !os.IsExist(err) {
		return nil, err
	}
	kept, err := os.CreateTemp(dir, "cliquenet-")
	if err != nil {
		return nil, err
	}
	return kept, errors.Join(copyProgram(kept, path), kept.Chmod(0o700), kept.Close())
}

func keptPath(kept *os.File, dir string) string {
	return filepath.Join(dir, filepath.Base(kept.Name()))
}
