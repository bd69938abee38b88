package keeper

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cliquenet/cliquenet/devnet/stage/supervisor"
)

// The descriptors that an init starts with.
const (
	lineFD = 3 + iota
	stdinFD
	stdoutFD
	stderrFD
	executableFD
)

// errNotFirst guards kill(-1), which anywhere else would reach all of the user's processes.
var errNotFirst = errors.New(roleEnv + " is for cliquenet's own use; unset it")

// A watch is what an init knows of its tree.
type watch struct {
	mu       sync.Mutex // also for writing to the line
	ownProc  bool
	stopping bool
	peakRSS  int64
}

// attend is an init's main function.
func attend() error {
	if os.Getpid() != 1 {
		return errNotFirst
	}
	// What the job sends to process 1 must not end it.
	signal.Notify(make(chan os.Signal, 1), unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGABRT)
	line, err := connect(os.NewFile(lineFD, "line"))
	if err != nil {
		return err
	}
	orders, news := json.NewDecoder(line), json.NewEncoder(line)
	var l launch
	if err := orders.Decode(&l); err != nil {
		return err
	}
	// The kernel refuses where parts of /proc are masked, as in a container. The job then sees the outer one.
	w := &watch{ownProc: unix.Mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "") == nil}
	first, err := l.start()
	answer(line, err, unix.UnixCredentials(&unix.Ucred{Pid: int32(first), Uid: uint32(os.Getuid()), Gid: uint32(os.Getgid())}))
	if err != nil || orders.Decode(new(syscall.Signal)) != nil {
		return nil //nolint:nilerr // the caller has been told, or has left
	}
	go func() {
		for s := syscall.Signal(0); orders.Decode(&s) == nil; {
			w.mu.Lock()
			w.signal(s)
			_ = news.Encode(nil) // if the line has ended, so does this loop
			w.mu.Unlock()
		}
		syscall.Exit(0) // and the kernel kills the tree
	}()
	status := w.reap(first, l.Daemon)
	w.mu.Lock() // for good
	var used unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_CHILDREN, &used) // it cannot fail
	if w.peakRSS == 0 {
		// Of the largest process, and never less than this one's.
		w.peakRSS = int64(used.Maxrss) << 10 //nolint:unconvert // it has 32 bits on some systems
	}
	return news.Encode(supervisor.End{Status: status, CPU: time.Duration(used.Utime.Nano() + used.Stime.Nano()), PeakRSS: w.peakRSS})
}

// start executes the program, from a thread that has given up every capability.
// With one, a node could leave its namespace, and so get round the switch.
func (l *launch) start() (pid int, err error) {
	args, env, dir := convert[string](l.Args), convert[string](l.Env), string(l.Dir)
	files := []uintptr{stdinFD, stdoutFD, stderrFD}
	if l.Kept {
		files = append(files, executableFD)
	}
	for _, fd := range files {
		unix.CloseOnExec(int(fd))
		defer os.NewFile(fd, "passed").Close()
	}
	if err := os.Chdir(dir); err != nil {
		return 0, fmt.Errorf("the directory %s: %v", dir, errors.Unwrap(err)) //nolint:errorlint // it is not the program that is missing
	}
	path := "/proc/self/fd/3"
	if !l.Kept {
		if path, err = lookPath(args[0], env); err != nil {
			return 0, err
		}
	}
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // the thread ends with this goroutine
		var none [2]unix.CapUserData
		err := errors.Join(
			unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0),     // the other threads keep theirs, so none may trace them
			unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), // else root would get them back
			unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]))
		if err == nil {
			pid, err = syscall.ForkExec(path, args, &syscall.ProcAttr{Env: env, Files: files, Sys: &syscall.SysProcAttr{Setsid: true}})
		}
		done <- err
	}()
	switch err := <-done; {
	case errors.Is(err, unix.ENOEXEC):
		return 0, fmt.Errorf("%s: %w; a script needs a first line such as #!/bin/sh", args[0], err)
	case errors.Is(err, unix.ENOENT):
		return 0, fmt.Errorf("%s: its interpreter: %w", args[0], err)
	case err != nil:
		return 0, fmt.Errorf("%s: %w", args[0], err)
	}
	return pid, nil
}

func lookPath(name string, env []string) (string, error) {
	for _, variable := range env {
		if path, found := strings.CutPrefix(variable, "PATH="); found {
			_ = os.Setenv("PATH", path) // with a NUL in it, the exec fails
		}
	}
	path, err := exec.LookPath(name)
	var errno syscall.Errno
	switch {
	case err == nil || errors.Is(err, exec.ErrDot):
		return path, nil
	case errors.Is(err, exec.ErrNotFound):
		return "", Refusal{reply{name + " is not in PATH", unix.ENOENT}}
	case errors.As(err, &errno):
		return "", fmt.Errorf("%s: %w", name, errno)
	}
	return "", fmt.Errorf("%s: %w", name, fs.ErrPermission)
}

// signal sends a signal to all in this pid namespace. It needs the lock.
func (w *watch) signal(s syscall.Signal) {
	if s == unix.SIGTERM || s == unix.SIGKILL {
		w.stopping = true
		w.weigh()
	}
	_ = unix.Kill(-1, s) // none may be left
}

// weigh adds up the peak memory of the tree's processes.
func (w *watch) weigh() {
	if !w.ownProc {
		return
	}
	var sum int64
	entries, _ := os.ReadDir("/proc") // without them, the end has a rougher figure
	for _, entry := range entries {
		if pid, _ := strconv.Atoi(entry.Name()); pid > 1 {
			sum += supervisor.PeakRSS(pid)
		}
	}
	w.peakRSS = max(w.peakRSS, sum)
}

// reap waits until no process is left. It returns how the first one ended or,
// if that left a daemon behind, the last.
func (w *watch) reap(first int, daemon bool) (result syscall.WaitStatus) {
	for detached := false; ; {
		var status syscall.WaitStatus
		pid, err := syscall.Wait4(-1, &status, syscall.WALL, nil)
		switch {
		case errors.Is(err, unix.EINTR):
		case err != nil:
			return result
		case detached:
			result = status
		case pid == first:
			result, first, detached = status, 0, daemon && status == 0
			w.mu.Lock()
			// A wrapper script dies of SIGTERM at once, while what it wraps is still closing its files.
			if !detached && (!daemon || !w.stopping) {
				_ = unix.Kill(-1, unix.SIGKILL) // none may be left
			}
			w.mu.Unlock()
		}
	}
}
