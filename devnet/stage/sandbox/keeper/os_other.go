//go:build !linux

package keeper

import (
	"errors"
	"net"
	"os"
	"os/exec"
	"syscall"
)

var errNotLinux = errors.New("programs run in Linux namespaces, which this system does not have; run cliquenet on Linux, in a virtual machine if need be. Scenarios of validators work here")

func keeperCommand() (*exec.Cmd, error) { return nil, errNotLinux }

func pair(int) (*net.UnixConn, *os.File, error) { return nil, nil, errNotLinux }

func explain(err error) error { return err }

func replace(uintptr, *os.File) error { return errNotLinux }

func pidIn(*syscall.SocketControlMessage) int { return 0 }

func sameUser(*net.UnixConn) bool { return false }
