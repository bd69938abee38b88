package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// alone runs a test in a process of its own, whose limits it may lower.
func alone(t *testing.T, test func(path string)) {
	if path := os.Getenv(childEnv); path != "" {
		test(path)
	} else if out, err := child(t, filepath.Join(t.TempDir(), "database")).CombinedOutput(); err != nil {
		t.Errorf("%v:\n%s", err, out)
	}
}

func limited(t *testing.T, resource int, limit uint64, f func() error) error {
	var old syscall.Rlimit
	must(t, syscall.Getrlimit(resource, &old))
	must(t, syscall.Setrlimit(resource, &syscall.Rlimit{Cur: limit, Max: old.Max}))
	defer func() { must(t, syscall.Setrlimit(resource, &old)) }()
	return f()
}

func blames(t *testing.T, err error, cause syscall.Errno) {
	t.Helper()
	if err == nil || errors.Is(err, ErrCorrupt) || !strings.Contains(err.Error(), cause.Error()) {
		t.Fatalf("got %v, want %q", err, cause)
	}
}

func TestAFileSizeLimitIsNotDamage(t *testing.T) {
	alone(t, func(path string) {
		batch := records()[:9]
		for limit := uint64(0); limit < 100<<10; limit += 3000 {
			path, stored := fmt.Sprint(path, limit), 0
			var s *Store
			blames(t, limited(t, syscall.RLIMIT_FSIZE, limit, func() (err error) {
				for s, err = Open(path, genesis); err == nil; {
					if err = s.Append(batch, nil); err == nil {
						stored += len(batch)
					}
				}
				return err
			}), syscall.EFBIG)
			if s != nil {
				must(t, errors.Join(s.Append(batch, nil), s.Close()))
				stored += len(batch)
			}
			if _, all, err := load(path); err != nil || len(all) != stored {
				t.Fatalf("after a limit of %d: %d of %d records (%v)", limit, len(all), stored, err)
			}
		}
	})
}

func TestTooFewDescriptorsAreNotDamage(t *testing.T) {
	alone(t, func(string) {
		path := filled(t)
		for limit := uint64(0); ; limit++ {
			err := limited(t, syscall.RLIMIT_NOFILE, limit, func() error { _, _, err := load(path); return err })
			if err == nil && limit > 0 {
				return
			}
			blames(t, err, syscall.EMFILE)
		}
	})
}

func TestAMemoryLimitIsNotDamage(t *testing.T) {
	alone(t, func(string) {
		path := filled(t)
		s, err := Open(path, genesis)
		must(t, err)
		must(t, os.Truncate(path, 64<<30)) // a hole, which bbolt maps with the rest
		statm, err := os.ReadFile("/proc/self/statm")
		must(t, err)
		var pages uint64
		_, err = fmt.Sscan(string(statm), &pages)
		must(t, err)
		_ = limited(t, syscall.RLIMIT_AS, pages*uint64(pageSize)+8<<30, func() error {
			for batch := records(); err == nil; {
				err = s.Append(batch, nil)
			}
			_, errRead := s.Read(1)
			must(t, s.Close())
			_, errOpen := Open(path, genesis)
			for _, err := range []error{err, errRead, errOpen} {
				blames(t, err, syscall.ENOMEM)
			}
			return nil
		})
		must(t, os.Truncate(path, 16<<20))
		_, _, err = load(path)
		must(t, err)
	})
}

func TestAMissingPermissionIsNotDamage(t *testing.T) {
	alone(t, func(string) {
		path := filled(t)
		must(t, os.Chmod(path, 0o400))
		if os.Getuid() == 0 {
			if err := syscall.Seteuid(65534); err != nil {
				t.Skip("root needs no permission, and cannot become another user:", err)
			}
			defer func() { must(t, syscall.Seteuid(0)) }()
		}
		_, err := Open(path, genesis)
		blames(t, err, syscall.EACCES)
	})
}
