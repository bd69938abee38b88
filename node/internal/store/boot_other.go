//go:build !linux

package store

import "syscall"

// bootID differs each time that the machine starts. It is empty if unknown.
func bootID() string {
	id, _ := syscall.Sysctl("kern.bootsessionuuid")
	return id
}
