//go:build !linux

package record

import "os"

// allocate gives a file blocks of the disk, if it can.
func allocate(file *os.File, size int64) {
	_, _ = file.Write(make([]byte, size)) // the run's own writes report a disk that fails
}
