package run

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
)

const leaseVersion = 1

// A lease is kube.json, which is there for as long as a devnet may have
// something in a cluster. It is all that a new tether needs.
type lease struct {
	Version  int           `json:"version"`
	Job      *cluster.Job  `json:"job"`
	Pods     []cluster.Pod `json:"pods"`
	Token    string        `json:"token"`
	Origin   string        `json:"origin"`   // the scenario's dir at the start
	Inode    uint64        `json:"inode"`    // of the directory
	Outlives bool          `json:"outlives"` // the devnet runs on without a tether
}

func (l *lease) save(dir string) error {
	l.Inode = inodeOf(dir)
	return record.WritePrivate(filepath.Join(dir, record.KubeFile), l)
}

// readLease returns one without a Job if the directory has none.
func readLease(dir string) (l lease, err error) {
	path := filepath.Join(dir, record.KubeFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) || record.Mode(dir) == "" {
		return l, nil
	} else if err != nil {
		return l, err
	}
	switch err = json.Unmarshal(data, &l); {
	case l.Version > leaseVersion:
		err = fmt.Errorf("format version %d is newer than this build reads (%d); upgrade cliquenet", l.Version, leaseVersion)
	case err != nil || l.Version < 1 || l.Job == nil || !strings.HasPrefix(l.Job.Name, "cliquenet-") || l.Outlives && len(l.Pods) == 0:
		err = errors.New("it does not name a devnet in a cluster; delete it, and the job that kubectl get jobs -l app.kubernetes.io/managed-by=cliquenet shows")
	}
	if err != nil {
		return lease{}, InputError{fmt.Errorf("%s: %w", path, err)}
	}
	if l.Inode != inodeOf(dir) {
		l.Job.Kubeconfig = "" // a copy may come from anyone, and a kubeconfig can name a program to run
	}
	return l, nil
}

func inodeOf(dir string) uint64 {
	var stat syscall.Stat_t
	_ = syscall.Stat(dir, &stat) // whoever uses the directory finds out
	return stat.Ino
}

// refuseLeased keeps a new run out of the directory of one that is still up in a cluster.
func refuseLeased(dir string) error {
	if dir == "" {
		return nil
	}
	l, err := readLease(dir)
	if err == nil && l.Outlives {
		err = InputError{fmt.Errorf("%s: %w, in a cluster; stop it with cliquenet down, or choose another --out", dir, record.ErrLive)}
	}
	return err
}

// Rejoin gives a devnet that is up in a cluster a new tether, if it has lost
// its last. Any other directory it leaves as it is.
func Rejoin(ctx context.Context, dir string) error {
	if l, err := readLease(dir); err != nil || !l.Outlives || record.Live(dir) {
		return err
	}
	b, err := assignment{Rejoin: true, Options: Options{Dir: dir, OpenEnded: true}}.spawn(ctx)
	if err == nil {
		_ = b.Detach() // it has ended already if the devnet has
		go b.reap()
	} else if l, _ := readLease(dir); record.Live(dir) || !l.Outlives {
		return nil // another command was quicker
	}
	return err
}

// rejoin is Rejoin in the process that is to be the tether.
func rejoin(ctx context.Context, dir string) (*tether, error) {
	claim, err := record.Take(dir)
	if err != nil {
		return nil, err
	}
	l, err := readLease(dir)
	var r *record.Record
	if err == nil && !l.Outlives {
		err = ErrStopped
	}
	if err == nil {
		err = removeControlFiles(dir)
	}
	if err == nil {
		r, err = record.Open(claim.Dir)
	}
	if err != nil {
		claim.Release()
		return nil, err
	}
	t, err := newTether(claim, r, l)
	if err == nil {
		t.connect()
		if err = t.reach(ctx); err == nil {
			_ = t.catchUp(ctx) // else it soon will
		} else if errors.Is(err, ErrStopped) {
			err = nil // there is a verdict to write
		}
	}
	if err == nil {
		err = t.open()
	}
	if err != nil {
		t.disconnect()
		t.release()
		return nil, fmt.Errorf("%w; try again, or if the cluster is gone for good, delete %s", err, filepath.Join(dir, record.KubeFile))
	}
	return t, nil
}

// endLease deletes what a tether that was killed has left in a cluster.
func endLease(dir string) error {
	l, err := readLease(dir)
	if err != nil || l.Job == nil || l.Outlives {
		return err
	}
	if err := l.Job.Delete(); err != nil {
		return fmt.Errorf("%w; try again, or if the cluster is gone for good, delete %s", err, filepath.Join(dir, record.KubeFile))
	}
	return os.Remove(filepath.Join(dir, record.KubeFile))
}
