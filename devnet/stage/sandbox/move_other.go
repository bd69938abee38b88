//go:build !linux

package sandbox

import "io"

func watchMoves(string, func()) io.Closer { return io.NopCloser(nil) }
