package cluster

import "syscall"

// self is this very program, even if its file has been replaced since.
func self() (string, error) { return "/proc/self/exe", nil }

// apart keeps Ctrl-C from a child, which is needed for what follows it, and ends the child with this process.
func apart() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
