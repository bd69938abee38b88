package supervisor

import (
	"bytes"
	"fmt"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A child has its own process group, so that Ctrl-C reaches the supervisor
// alone. The death signal ends even one that is paused.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}

// setTimerSlack sets the slack of this thread, which its children inherit.
func setTimerSlack(slack time.Duration) {
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(slack), 0, 0, 0) // without it they only use more CPU
}

// livePeakRSS returns a running process's peak memory, or 0.
func livePeakRSS(pid int) (size int64) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if _, rest, found := bytes.Cut(status, []byte("VmHWM:")); found {
		_, _ = fmt.Sscan(string(rest), &size)
	}
	return size << 10
}

// finalPeakRSS is of no use on Linux, where a child's figure starts at its parent's.
func finalPeakRSS(*os.ProcessState) int64 { return 0 }
