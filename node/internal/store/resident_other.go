//go:build !linux

package store

func unmapPages(string) {}
