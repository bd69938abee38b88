package record

import (
	"os"

	"golang.org/x/sys/unix"
)

// allocate gives a file blocks of the disk, if it can.
func allocate(file *os.File, size int64) {
	if unix.Fallocate(int(file.Fd()), 0, 0, size) != nil {
		_, _ = file.Write(make([]byte, size)) // the run's own writes report a disk that fails
	}
}
