//go:build !linux

package supervisor

import (
	"os"
	"syscall"
	"time"
)

// A child has its own process group, so that Ctrl-C reaches the supervisor
// alone. If the supervisor dies, a running child sees its standard input end,
// and the kernel sends SIGHUP and SIGCONT to the orphaned group of a paused one.
func childAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

func setTimerSlack(time.Duration) {}

func livePeakRSS(int) int64 { return 0 }

func finalPeakRSS(state *os.ProcessState) int64 {
	if usage, ok := state.SysUsage().(*syscall.Rusage); ok {
		return usage.Maxrss
	}
	return 0
}
