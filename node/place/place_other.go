//go:build !darwin

package place

import (
	"fmt"
	"os"
)

// pathOf asks the kernel for the present path of an open file, or returns "".
func pathOf(file *os.File) string {
	path, _ := os.Readlink(fmt.Sprint("/proc/self/fd/", file.Fd()))
	return path
}
