package place

import (
	"os"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

// pathOf asks the kernel for the present path of an open file, or returns "".
func pathOf(file *os.File) string {
	path := new([unix.PathMax]byte)
	var pinner runtime.Pinner // the address travels as an integer
	pinner.Pin(path)
	defer pinner.Unpin()
	if _, err := unix.FcntlInt(file.Fd(), unix.F_GETPATH, int(uintptr(unsafe.Pointer(path)))); err != nil {
		return ""
	}
	return unix.ByteSliceToString(path[:])
}
