package store

import (
	"os"
	"syscall"
)

// bootID differs each time that the machine starts. It is empty if unknown.
func bootID() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return string(id)
}

// identity returns a file's inode, and when it last changed in any way.
func identity(info os.FileInfo) (inode, changed uint64) {
	stat := info.Sys().(*syscall.Stat_t)
	return stat.Ino, uint64(stat.Ctim.Nano())
}
