//go:build !linux

package batch

import (
	"math"

	"golang.org/x/sys/unix"
)

func physicalMemory() float64 {
	size, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return math.Inf(1)
	}
	return float64(size)
}
