package record

import (
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// ErrLowDisk is why a devnet stops before its writes begin to fail.
var ErrLowDisk = errors.New("the disk is nearly full")

const (
	// A verdict and its report take a MiB or two, and a little for each node.
	verdictBytes, verdictBytesEach = 2 << 20, 8 << 10
	// stoppingBytes is what each node may write until it has stopped.
	stoppingBytes = 256 << 10
	// glance is the least time between two looks at the disk.
	glance = 5 * time.Millisecond
	// foresight is for how long the disk must last at the rate at which it fills, which counts up to fastest.
	foresight, fastest = 2 * time.Second, 32 << 20
)

// A Reserve holds room on a run's disk for its verdict, and watches the rest.
// The room is a file without a name, so it is also given back if its process is killed.
type Reserve struct {
	// Free returns how many bytes may still be written.
	Free func() (int64, error)

	file   *os.File
	floor  int64
	free   int64
	looked time.Time
}

// NewReserve takes the room for the verdict on a run. It fails if that would leave too little for the run.
func NewReserve(run *Run) (*Reserve, error) {
	file, err := os.CreateTemp(run.Dir, ".reserve")
	if err != nil {
		return nil, err
	}
	nodes := int64(len(run.Nodes))
	r := &Reserve{file: file, floor: (2 + nodes) * stoppingBytes}
	r.Free = r.statfs
	size := verdictBytes + nodes*verdictBytesEach
	err = os.Remove(file.Name())
	if free, unknown := r.Free(); err == nil && unknown == nil && free < size+r.floor {
		err = fmt.Errorf("%w: %s are free, and this devnet needs at least %s; free some space, or choose another --out", ErrLowDisk, mebibytes(free), mebibytes(size+r.floor))
	}
	if err != nil {
		r.Release()
		return nil, err
	}
	allocate(file, size)
	return r, nil
}

func (r *Reserve) statfs() (int64, error) {
	var disk unix.Statfs_t
	if err := unix.Fstatfs(int(r.file.Fd()), &disk); err != nil {
		return 0, err
	} else if disk.Blocks == 0 {
		return 0, errors.New("the file system does not tell its size")
	}
	return int64(min(disk.Bavail, 1<<40)) * int64(disk.Bsize), nil //nolint:unconvert // its type depends on the system
}

// Check returns ErrLowDisk if the run must stop now. A disk that does not say is taken to have room.
func (r *Reserve) Check(now time.Time) error {
	if now.Sub(r.looked) < glance {
		return nil
	}
	free, unknown := r.Free()
	if unknown != nil {
		return nil //nolint:nilerr // a write that fails still stops the run
	}
	needed := r.floor
	if elapsed := now.Sub(r.looked); !r.looked.IsZero() && free < r.free {
		needed += int64(min(float64(r.free-free)/max(elapsed, foresight/4).Seconds(), fastest) * foresight.Seconds())
	}
	if r.free, r.looked = free, now; free >= needed {
		return nil
	}
	return fmt.Errorf("%w: only %s were left, so the devnet was stopped; free some space, or choose another --out, or keep less with retain", ErrLowDisk, mebibytes(free))
}

// Release gives the room back.
func (r *Reserve) Release() { r.file.Close() }

func mebibytes(n int64) string { return fmt.Sprintf("%.1f MiB", float64(n)/(1<<20)) }
