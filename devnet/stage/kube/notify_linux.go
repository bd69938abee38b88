package kube

import (
	"bytes"
	"context"
	"encoding/binary"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cliquenet/cliquenet/devnet/record"
)

// notify tells of the folders in which a file of lines has grown, until the context ends.
func notify(ctx context.Context, dir string, folders []string, grown func(...string)) error {
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return err
	}
	events, watched := os.NewFile(uintptr(fd), "inotify"), map[uint32]string{}
	context.AfterFunc(ctx, func() { events.Close() })
	for _, folder := range folders {
		id, err := unix.InotifyAddWatch(fd, filepath.Join(dir, folder), unix.IN_MODIFY)
		if err != nil {
			return err
		}
		watched[uint32(id)] = folder
	}
	go func() {
		for buffer := make([]byte, 64<<10); ; time.Sleep(breath) {
			n, err := events.Read(buffer)
			if err != nil {
				return
			}
			for rest := buffer[:n]; len(rest) > 0; {
				end := unix.SizeofInotifyEvent + binary.NativeEndian.Uint32(rest[12:])
				switch string(bytes.TrimRight(rest[unix.SizeofInotifyEvent:end], "\x00")) {
				case record.EventsFile, record.FinalFile, record.LogFile:
					grown(watched[binary.NativeEndian.Uint32(rest)])
				}
				rest = rest[end:]
			}
		}
	}()
	return nil
}
