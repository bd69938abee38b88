package record

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/cliquenet/cliquenet/node/place"
)

// Home holds the run directories that the user did not name.
const Home = ".cliquenet"

// Why a directory cannot be used.
var (
	ErrLive    = errors.New("a devnet is running there")
	ErrForeign = errors.New("it is not empty, and is not a run directory")
	ErrNoRun   = errors.New("there is no run there")
)

// A Claim is the sole right to write to a run directory. It is a lock that the
// kernel drops when its holder dies, so no saved pid is ever trusted.
type Claim struct {
	Dir   string   // where it was taken, absolute
	file  *os.File // the directory, locked
	place *Place
}

// Take claims a directory that is new, empty or a stopped run's.
func Take(dir string) (*Claim, error) {
	abs, err := filepath.Abs(dir)
	if err == nil {
		err = os.MkdirAll(abs, 0o755)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; choose another --out", err)
	}
	c := &Claim{Dir: abs}
	if c.file, err = lock(abs); err != nil {
		if errors.Is(err, ErrLive) {
			err = fmt.Errorf("%s: %w; stop it with cliquenet down, or choose another --out", dir, err)
		}
		return nil, err
	}
	c.place = place.Of(c.file, abs)
	if names, _ := c.file.Readdirnames(1); len(names) > 0 && Mode(abs) == "" {
		c.Release()
		return nil, fmt.Errorf("%s: %w; choose another --out", dir, ErrForeign)
	}
	return c, nil
}

// Path returns where the directory of a saved run is now, and is safe from any
// goroutine. A directory that has been emptied counts as deleted.
func (c *Claim) Path() (string, error) {
	for {
		dir, err := c.place.Path()
		if _, missing := os.Stat(filepath.Join(dir, RunFile)); err != nil || !errors.Is(missing, fs.ErrNotExist) {
			return dir, err
		}
		if again, _ := c.place.Path(); again == dir {
			return dir, fmt.Errorf("what the directory %s held %w", dir, ErrDeleted)
		}
	}
}

// lock locks the directory itself. It waits a moment, since Live, or a child
// between its fork and its exec, may hold the lock briefly.
func lock(dir string) (*os.File, error) {
	f, err := os.Open(dir)
	for tries := 0; err == nil; tries++ {
		if err = syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err == nil {
			return f, nil
		}
		if errors.Is(err, syscall.EWOULDBLOCK) {
			if err = ErrLive; tries < 10 {
				err = nil
				time.Sleep(10 * time.Millisecond)
				continue
			}
		}
		f.Close()
	}
	return nil, err
}

// Live reports whether some process holds the claim on a directory.
func Live(dir string) bool {
	f, err := os.Open(dir)
	if err != nil {
		return false
	}
	defer f.Close()
	return errors.Is(syscall.Flock(int(f.Fd()), syscall.LOCK_SH|syscall.LOCK_NB), syscall.EWOULDBLOCK)
}

// Mode returns the mode of the run in a directory, or "" if it holds none.
func Mode(dir string) string {
	var run Run
	data, err := os.ReadFile(filepath.Join(dir, RunFile))
	if err != nil || json.Unmarshal(data, &run) != nil || run.Version == 0 || run.Mode != Real && run.Mode != Sim {
		return ""
	}
	return run.Mode
}

// Clear removes an earlier run, and nothing that a run does not write.
// run.json stays until it is replaced, so the directory is always known as a run's.
func (c *Claim) Clear() (err error) {
	for _, name := range []string{"nodes", JudgedFile, AsPlayedFile, SummaryFile, JUnitFile, ReportFile, TargetsFile, TokenFile, ControlFile, KubeFile, SupervisorFile, ProgramsDir} {
		err = errors.Join(err, os.RemoveAll(filepath.Join(c.Dir, name)))
	}
	return err
}

// Release gives the directory up.
func (c *Claim) Release() {
	_ = syscall.Flock(int(c.file.Fd()), syscall.LOCK_UN) // Close would do it too, but not while a fork shares the descriptor
	c.place.Close()
}

// Fresh makes a new directory under Home, named for a scenario and the time.
func Fresh(name string) (string, error) {
	slug := strings.Trim(strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || '0' <= r && r <= '9' {
			return r
		}
		return '-'
	}, strings.ToLower(name)), "-")
	base := filepath.Join(Home, "runs", strings.TrimPrefix(fmt.Sprintf("%.40s-%s", slug, time.Now().Format("20060102-150405")), "-"))
	if err := os.MkdirAll(filepath.Dir(base), 0o755); err != nil {
		return "", fmt.Errorf("%w; name a directory with --out", err)
	}
	for n, dir := 2, base; ; n, dir = n+1, fmt.Sprintf("%s-%d", base, n) {
		if err := os.Mkdir(dir, 0o755); !errors.Is(err, fs.ErrExist) {
			return dir, err
		}
	}
}
