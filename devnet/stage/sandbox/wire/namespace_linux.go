package wire

import (
	"fmt"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

const threadNamespace = "/proc/thread-self/ns/net"

// NewNamespace returns an empty network namespace, which lasts while the file
// is open or anything is inside.
func NewNamespace() (netns *os.File, err error) {
	err = away(func() (err error) {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return fmt.Errorf("making a network namespace: %w", err)
		}
		netns, err = os.Open(threadNamespace)
		return err
	})
	return netns, err
}

// Within calls do inside a network namespace. The sockets that it makes and the
// processes that it starts stay there; the goroutines that it starts are outside.
func Within(netns *os.File, do func() error) error {
	return away(func() error {
		if err := enter(netns); err != nil {
			return err
		}
		return do()
	})
}

func enter(netns *os.File) error {
	defer runtime.KeepAlive(netns)
	if err := unix.Setns(int(netns.Fd()), unix.CLONE_NEWNET); err != nil {
		return fmt.Errorf("entering a network namespace: %w", err)
	}
	return nil
}

// away lends do a thread, and brings the thread back to its namespace. To let it
// end would be simpler, but would send every child it ever started its Pdeathsig.
func away(do func() error) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		home, err := os.Open(threadNamespace)
		if err != nil {
			runtime.UnlockOSThread()
			done <- err
			return
		}
		defer home.Close()
		err = do()
		if enter(home) == nil {
			runtime.UnlockOSThread()
		}
		done <- err
	}()
	return <-done
}
