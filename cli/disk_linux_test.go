package cli

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/cliquenet/cliquenet/fixtures/needs"
)

// macOS takes about 18 ms for each sync. The test is not parallel, since fast
// leaves no room for other devnets.
func TestFastPassesWithSlowSyncs(t *testing.T) {
	sh := &shell{T: t, dir: t.TempDir()}
	delayed := delaySyncs(t, 18*time.Millisecond)
	sh.contains(sh.ok("run", "fast"), "PASS")
	if n := delayed.Load(); n < 20 {
		t.Errorf("only %d syncs were delayed, and each of four nodes needs several", n)
	}
}

// delaySyncs holds up each fsync and fdatasync of the processes that this
// goroutine starts, and of theirs, and counts them.
func delaySyncs(t *testing.T, delay time.Duration) *atomic.Int64 {
	runtime.LockOSThread() // for good: the thread ends with the test, and its filter with it
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}, // the number of the call
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.SYS_FSYNC, Jt: 2},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.SYS_FDATASYNC, Jt: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_USER_NOTIF},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	_ = unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) // if it is needed and fails, so does the next call
	listener, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER,
		unix.SECCOMP_FILTER_FLAG_NEW_LISTENER|unix.SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV, uintptr(unsafe.Pointer(&program)))
	if errno != 0 {
		needs.Lack(t, "the kernel refuses seccomp notifications, which need Linux 5.19: "+errno.Error())
	}

	var delayed atomic.Int64
	var serving sync.WaitGroup
	serving.Go(func() {
		for t.Context().Err() == nil {
			polled := []unix.PollFd{{Fd: int32(listener), Events: unix.POLLIN}}
			if _, err := unix.Poll(polled, 50); err != nil || polled[0].Revents&unix.POLLIN == 0 {
				continue
			}
			var call [10]uint64 // struct seccomp_notif, which begins with its id
			if _, _, errno := unix.Syscall(unix.SYS_IOCTL, listener, unix.SECCOMP_IOCTL_NOTIF_RECV, uintptr(unsafe.Pointer(&call))); errno != 0 {
				continue // the caller was interrupted
			}
			serving.Go(func() {
				time.Sleep(delay)
				delayed.Add(1)
				answer := struct {
					id, result   uint64
					errno, flags uint32
				}{id: call[0], flags: unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE}
				for errno := unix.EINTR; errno == unix.EINTR; {
					_, _, errno = unix.Syscall(unix.SYS_IOCTL, listener, unix.SECCOMP_IOCTL_NOTIF_SEND, uintptr(unsafe.Pointer(&answer)))
				}
			})
		}
	})
	t.Cleanup(func() {
		serving.Wait()
		_ = unix.Close(int(listener))
	})
	return &delayed
}
