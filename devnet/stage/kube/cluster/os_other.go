//go:build !linux

package cluster

import (
	"os"
	"syscall"
)

func self() (string, error) { return os.Executable() }

// apart keeps Ctrl-C from a child. If this process is killed, a port-forward ends with its pod.
func apart() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
