package sandbox

import (
	"io"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// watchMoves calls a function as soon as a directory, or one above it, has moved.
// Where the kernel refuses, the next command that is run finds out.
func watchMoves(dir string, moved func()) io.Closer {
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return io.NopCloser(nil)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		_, _ = unix.InotifyAddWatch(fd, dir, unix.IN_MOVE_SELF)
	}
	events := os.NewFile(uintptr(fd), "moves")
	go func() {
		for buffer := make([]byte, 4096); ; moved() {
			if _, err := events.Read(buffer); err != nil {
				return
			}
		}
	}()
	return events
}
