package supervisor

import (
	"cmp"
	"os/exec"
	"runtime"
	"sync"
	"syscall"
	"time"
)

// Linux sends the death signal when the thread that made the child ends, so
// all children are made on threads that never do.
var lastingThreads = sync.OnceValue(func() chan<- func() {
	jobs := make(chan func())
	for range min(4, runtime.NumCPU()) {
		go func() {
			runtime.LockOSThread()
			for job := range jobs {
				job()
			}
		}()
	}
	return jobs
})

// spawn starts a child that cannot outlive this process. It is the one place
// where processes are made.
func (s *Supervisor) spawn(cmd *exec.Cmd) error {
	cmd.SysProcAttr, cmd.WaitDelay = cmp.Or(cmd.SysProcAttr, new(syscall.SysProcAttr)), time.Second
	cmd.SysProcAttr.Setpgid = true // so that Ctrl-C reaches the supervisor alone
	done := make(chan error)
	lastingThreads() <- func() {
		prepareChild(cmd.SysProcAttr, s.options.TimerSlack)
		done <- cmd.Start()
	}
	return <-done
}

// reap waits for a child, and kills what it leaves behind.
func reap(cmd *exec.Cmd) error {
	err := cmd.Wait()
	// Its children are in its group, and a group's id is not reused while it has members.
	_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
	return err
}
