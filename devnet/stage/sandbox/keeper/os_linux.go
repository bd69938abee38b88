package keeper

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// This comes before any main function, so that a test program can be its own keeper.
func init() {
	role := os.Getenv(roleEnv)
	play, cast := map[string]func() error{keeperRole: keep, initRole: attend}[role]
	if !cast {
		return
	}
	_ = os.WriteFile("/proc/self/comm", []byte("cliquenet"), 0) // else ps calls it exe
	if err := play(); err != nil {
		fmt.Fprintf(os.Stderr, "cliquenet: %s: %v\n", role, err)
		os.Exit(1)
	}
	syscall.Exit(0) // os.Exit dawdles under the race detector
}

// self returns a command for this very program, even if its file has been replaced.
func self(role string) *exec.Cmd {
	return &exec.Cmd{Path: "/proc/self/exe", Args: []string{"cliquenet", role}, Dir: "/", Env: append(os.Environ(), roleEnv+"="+role)}
}

// keeperCommand keeps the user's own ids, since some programs refuse to run as
// root. Only ambient capabilities outlast the exec of one who is not.
func keeperCommand() (*exec.Cmd, error) {
	cmd := self(keeperRole)
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Setsid:      true,
		Cloneflags:  unix.CLONE_NEWUSER | unix.CLONE_NEWPID | unix.CLONE_NEWNS | unix.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{ContainerID: os.Geteuid(), HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{ContainerID: os.Getegid(), HostID: os.Getegid(), Size: 1}},
		AmbientCaps: []uintptr{unix.CAP_SYS_ADMIN, unix.CAP_NET_ADMIN, unix.CAP_NET_RAW},
	}
	return cmd, nil
}

func explain(err error) error {
	return diagnose(err, func(path string) string {
		text, _ := os.ReadFile(path) // a kernel without the setting is not closed by it
		return strings.TrimSpace(string(text))
	})
}

// diagnose adds the cause and the fix to the error of a keeper that did not start.
func diagnose(err error, read func(path string) string) error {
	is := func(setting, value string) bool {
		return read("/proc/sys/"+strings.ReplaceAll(setting, ".", "/")) == value
	}
	cause := ""
	switch denied := errors.Is(err, os.ErrPermission); {
	case errors.Is(err, unix.ENOSPC), errors.Is(err, unix.EUSERS):
		cause = "this user may make no more namespaces; raise the limits that `sysctl user` lists"
		for _, kind := range []string{"net", "pid", "mnt", "user"} {
			if setting := "user.max_" + kind + "_namespaces"; is(setting, "0") {
				cause = setting + " is 0; allow them with `sudo sysctl " + setting + "=15000`"
			}
		}
	case denied && is("kernel.unprivileged_userns_clone", "0"):
		cause = "kernel.unprivileged_userns_clone is 0; allow them with `sudo sysctl kernel.unprivileged_userns_clone=1`"
	case denied && is("kernel.apparmor_restrict_unprivileged_userns", "1") && !filtered(read):
		cause = "AppArmor restricts them, as on Ubuntu 24.04; allow them with `sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0`, or give cliquenet an AppArmor profile with the rule `userns,`"
	case (denied || errors.Is(err, unix.ENOSYS)) && filtered(read):
		cause = "a seccomp filter forbids them, as Docker's does by default; start the container with `--security-opt seccomp=unconfined --security-opt apparmor=unconfined`"
	case denied:
		cause = "this system forbids them, as a chroot or a security module may; run cliquenet where `unshare --user --net true` works"
	case errors.Is(err, unix.EINVAL), errors.Is(err, unix.ENOSYS), errors.Is(err, unix.EOPNOTSUPP):
		cause = "this kernel seems to lack them, or veth devices (" + err.Error() + "); try `sudo modprobe veth`, or use a kernel with CONFIG_USER_NS, CONFIG_NET_NS and CONFIG_VETH"
	default:
		return fmt.Errorf("making the nodes' namespaces: %w", err)
	}
	// The error's own text is left out, since "no space left on device" only misleads.
	return fmt.Errorf("programs run in user namespaces, and %s. Scenarios of validators need none", cause)
}

func filtered(read func(string) string) bool {
	return strings.Contains(read("/proc/self/status"), "Seccomp:\t2")
}

// pair returns two ends of a socket. The near one is told which process writes.
func pair(kind int) (near *net.UnixConn, far *os.File, err error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, kind|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, err
	}
	far = os.NewFile(uintptr(fds[1]), "far end")
	_ = unix.SetsockoptInt(fds[0], unix.SOL_SOCKET, unix.SO_PASSCRED, 1) // every Unix socket takes it
	if near, err = connect(os.NewFile(uintptr(fds[0]), "near end")); err != nil {
		far.Close()
	}
	return near, far, err
}

// replace makes a descriptor stand for another socket, which does not block.
func replace(fd uintptr, socket *os.File) error {
	return errors.Join(unix.Dup3(int(socket.Fd()), int(fd), unix.O_CLOEXEC), unix.SetNonblock(int(fd), true))
}

// pidIn returns the process that a message names, as the kernel has translated it for this one.
func pidIn(m *syscall.SocketControlMessage) int {
	if credentials, err := syscall.ParseUnixCredentials(m); err == nil {
		return int(credentials.Pid)
	}
	return 0
}

func sameUser(conn *net.UnixConn) (same bool) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { // if it fails, the answer is no
			peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
			same = err == nil && int(peer.Uid) == os.Geteuid()
		})
	}
	return same
}
