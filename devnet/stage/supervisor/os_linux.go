package supervisor

import (
	"bytes"
	"fmt"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// prepareChild asks for the death signal, which ends even a child that is paused,
// and sets the timer slack of this thread, which the child inherits.
func prepareChild(attributes *syscall.SysProcAttr, slack time.Duration) {
	attributes.Pdeathsig = syscall.SIGKILL
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(slack), 0, 0, 0) // without it they only use more CPU
}

// PeakRSS returns a running process's peak memory, or 0.
func PeakRSS(pid int) (size int64) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if _, rest, found := bytes.Cut(status, []byte("VmHWM:")); found {
		_, _ = fmt.Sscan(string(rest), &size)
	}
	return size << 10
}

// finalPeakRSS is of no use on Linux, where a child's figure starts at its parent's.
func finalPeakRSS(*os.ProcessState) int64 { return 0 }

// keepSelf needs no copy, since Linux lets nobody write to a running program.
func keepSelf(_, _ string) (*os.File, error) { return os.Open("/proc/self/exe") }

func statSelf(string) (os.FileInfo, error) { return os.Stat("/proc/self/exe") }

// keepCopy copies a program into memory, where it ends with this process.
func keepCopy(path, _ string) (*os.File, error) {
	fd, err := unix.MemfdCreate("cliquenet", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("keeping a copy of %s: %w", path, err)
	}
	kept := os.NewFile(uintptr(fd), path)
	return kept, copyProgram(kept, path)
}

// keptPath names this process by number, since a child's own descriptors are others.
func keptPath(kept *os.File, _ string) string {
	pid, _ := os.Readlink("/proc/self") // without /proc, starting the path says so
	return fmt.Sprintf("/proc/%s/fd/%d", pid, kept.Fd())
}
