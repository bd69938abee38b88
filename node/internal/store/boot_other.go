//go:build !linux

package store

import (
	"os"
	"syscall"
)

// bootID differs each time that the machine starts. It is empty if unknown.
func bootID() string {
	id, _ := syscall.Sysctl("kern.bootsessionuuid")
	return id
}

// identity returns a file's inode, and when it was last written.
func identity(info os.FileInfo) (inode, changed uint64) {
	return info.Sys().(*syscall.Stat_t).Ino, uint64(info.ModTime().UnixNano())
}
