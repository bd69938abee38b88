package store

import (
	"fmt"
	"os"
	"strings"
	"syscall"
)

// unmapPages drops the pages of a file that this process has mapped. They stay
// in the page cache, and come back when read. The mapping must not move meanwhile.
func unmapPages(path string) {
	maps, _ := os.ReadFile("/proc/self/maps")
	for line := range strings.Lines(string(maps)) {
		var start, end uintptr
		var access string
		if path == "" || !strings.HasSuffix(line, " "+path+"\n") {
			continue
		}
		// Only a read-only shared mapping has nothing to lose.
		if _, err := fmt.Sscanf(line, "%x-%x %s", &start, &end, &access); err == nil && access == "r--s" {
			_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, start, end-start, syscall.MADV_DONTNEED)
		}
	}
}
