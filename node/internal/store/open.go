package store

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

const (
	// A database is made under another name, so an empty or partial one is always damage.
	draftSuffix = ".new"
	lockTimeout = 500 * time.Millisecond
)

// Open opens or creates the database of a chain.
func Open(path string, genesis chain.ID) (*Store, error) { return open(path, genesis, bootID()) }

func open(path string, genesis chain.ID, boot string) (*Store, error) {
	s := &Store{genesis: genesis}
	s.ceiling.boot = sha256.Sum256([]byte(boot))
	s.noSync = boot != "" // without it, a ceiling cannot tell a power cut from a SIGKILL
	if err := s.guarded(func() error { return s.open(path, genesis) }); err != nil {
		_ = s.release(false)
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if abs, err := filepath.Abs(path); err == nil {
		s.path, _ = filepath.EvalSymlinks(abs) // without it, only touch has no effect
	}
	return s, nil
}

func (s *Store) open(path string, genesis chain.ID) error {
	found := &survey{}
	err := s.lock(path, 0)
	isNew := errors.Is(err, fs.ErrNotExist)
	if isNew {
		err = s.draft(path)
	} else if err == nil {
		found = s.recognize(path)
		if s.untouched = found != nil; !s.untouched {
			found, err = s.inspect()
		}
	}
	if err != nil {
		return err
	}
	// The file is sound, so whatever fails here is the machine's doing.
	s.fd = s.file.Fd()
	s.db, err = raftboltdb.New(raftboltdb.Options{Path: path, NoSync: s.noSync, BoltOptions: &bbolt.Options{
		NoGrowSync: s.noSync,
		OpenFile:   func(string, int, os.FileMode) (*os.File, error) { return s.file, nil },
	}})
	if err != nil {
		return err
	}
	s.txid = max(found.txid, 1) + 1 // raft-boltdb commits once
	s.length.Store(uint32(found.records))
	s.dropped.Store(uint32(found.dropped))
	s.pruned = found.pruned
	if err := s.identify(genesis, found); err != nil {
		return err
	}
	var least consensus.SigningRecord
	if least, s.interrupted, err = s.ceiling.open(path, isNew); err != nil {
		return err
	}
	if err := s.resume(least); err != nil {
		return err
	}
	if isNew {
		_ = os.Remove(path + snapshotSuffix) // one that stays does not fit
		if err := os.Rename(path+draftSuffix, path); err != nil {
			return err
		}
	}
	if err := syncDirectory(filepath.Dir(path)); err != nil {
		return err
	}
	s.left, err = s.file.Stat()
	return err
}

// syncDirectory makes sure that a power cut leaves both files there, where the
// file system can.
func syncDirectory(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := dir.Sync(); !errors.Is(err, syscall.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}

// resume checks the signing record, and raises it to the least that it must be.
func (s *Store) resume(least consensus.SigningRecord) error {
	record, err := s.signed()
	if err != nil {
		return err
	}
	mark, err := s.get(signsKey)
	if err != nil {
		return err
	}
	if s.signs = mark != nil; s.signs && record == nil {
		return damaged("the signing record is missing")
	}
	for i := range min(len(least), len(record)) {
		least[i] = max(least[i], record[i])
	}
	if least == nil || slices.Equal(least, record) {
		return nil
	}
	return s.setSigned(least)
}

// lock opens the file, and gives a process that is ending time to let go of it.
func (s *Store) lock(path string, flags int) (err error) {
	if s.file, err = os.OpenFile(path, os.O_RDWR|flags, 0o600); err != nil {
		return err
	}
	for began := time.Now(); time.Since(began) < lockTimeout; time.Sleep(lockTimeout / 20) {
		if err := syscall.Flock(int(s.file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); !errors.Is(err, syscall.EWOULDBLOCK) {
			return os.NewSyscallError("flock", err)
		}
	}
	return ErrLocked
}

func (s *Store) draft(path string) error {
	if err := s.lock(path+draftSuffix, os.O_CREATE); err != nil {
		return err
	}
	if _, err := os.Stat(path); err == nil {
		return ErrLocked // another process has made it meanwhile
	}
	return s.file.Truncate(0)
}

func (s *Store) inspect() (*survey, error) {
	info, err := s.file.Stat()
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, errors.New("the database is not a regular file; move it out of the way")
	}
	return inspect(s.file, info.Size())
}

func newer(found, known byte) error {
	return fmt.Errorf("the database has format version %d, and this build reads version %d; use a newer cliquenet", found, known)
}

// identify checks whose database it is, or marks an empty one.
func (s *Store) identify(genesis chain.ID, found *survey) error {
	format, err := s.get(formatKey)
	switch {
	case err != nil:
		return err
	case found.records == 0 && len(found.keys) == 0:
		return s.set(formatKey, []byte{wholeVersion}, genesis[:])
	case len(format) > 0 && format[0] > Version:
		return newer(format[0], Version)
	case len(format) != 1+len(genesis):
		return damaged("it is not marked as a node's")
	case found.pruned && format[0] == wholeVersion:
		return damaged("record 1 is missing")
	case chain.ID(format[1:]) != genesis:
		return ErrGenesis
	}
	known := []string{formatKey, signedKey, signsKey} // in bbolt's order
	for _, key := range found.keys {
		i := slices.Index(known, key)
		if i < 0 {
			return damaged("the key %q is damaged", key)
		}
		known = known[i+1:]
	}
	return nil
}

// Close syncs and closes the database.
func (s *Store) Close() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	var err error
	usable := s.broken == nil // if not, that has been reported
	if usable {
		err = s.db.Sync()
	}
	s.broken = fs.ErrClosed
	return errors.Join(err, s.release(usable && err == nil))
}

func (s *Store) release(synced bool) error {
	err := s.ceiling.close(synced)
	switch {
	case s.db != nil && !s.panicked:
		return errors.Join(err, s.db.Close())
	case s.file != nil:
		// bbolt may have kept its own locks, and its memory map would keep ours.
		_ = syscall.Flock(int(s.file.Fd()), syscall.LOCK_UN)
		return errors.Join(err, s.file.Close())
	}
	return err
}
