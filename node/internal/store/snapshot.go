package store

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/hashicorp/raft"

	"github.com/cliquenet/cliquenet/node/consensus"
)

// While the journal is whole, a snapshot only saves time. It lies in a file beside
// the database, which keeps its first format, and is passed over if it does not fit.
//
// Once records are to be dropped, the snapshot is the journal's entry 0, written in
// one transaction with the last records that it stands for. Dropping comes later,
// so a crash at any instant leaves a snapshot and all that follows it.

const snapshotSuffix = ".snapshot"

// First returns the number of the oldest record in the journal.
func (s *Store) First() uint32 { return s.dropped.Load() + 1 }

// Snapshot returns the latest snapshot, or nil.
func (s *Store) Snapshot() (snapshot *consensus.Snapshot, err error) {
	err = s.use(func() error {
		if !s.pruned {
			return nil
		}
		data, err := s.entry(0)
		if err != nil {
			return err
		}
		if len(data) > 0 && data[0] > consensus.SnapshotVersion {
			return newer(data[0], consensus.SnapshotVersion)
		}
		if snapshot, err = consensus.DecodeSnapshot(data); err != nil {
			return corrupt(err)
		}
		if snapshot.First < s.First() || snapshot.Records > s.Len() {
			return damaged("the snapshot needs records %d to %d, and there are %d to %d", snapshot.First, snapshot.Records, s.First(), s.Len())
		}
		return nil
	})
	if snapshot == nil && err == nil {
		snapshot = s.beside()
	}
	return snapshot, err
}

func (s *Store) beside() *consensus.Snapshot {
	sealed, _ := os.ReadFile(s.name() + snapshotSuffix)
	data, err := unseal(sealed)
	if err != nil || len(data) < sha256.Size {
		return nil
	}
	snapshot, err := consensus.DecodeSnapshot(data[sha256.Size:])
	if err != nil {
		return nil
	}
	if tie, err := s.tie(snapshot); err != nil || !bytes.HasPrefix(data, tie) {
		return nil
	}
	return snapshot
}

// tie tells a snapshot's journal from another that has taken its place.
func (s *Store) tie(snapshot *consensus.Snapshot) ([]byte, error) {
	sum := sha256.New()
	for number := snapshot.Records; number > 0 && number+16 > snapshot.Records; number-- {
		r, err := s.Read(number)
		if err != nil {
			return nil, err
		}
		sum.Write(r.Encode())
	}
	return sum.Sum(nil), nil
}

// Compact follows the Append of a snapshot, once nothing will read the records
// before its First. It drops them, or else puts the snapshot beside the database.
func (s *Store) Compact(snapshot *consensus.Snapshot) error {
	name := s.name() + snapshotSuffix
	if !snapshot.Pruned() {
		tie, err := s.tie(snapshot)
		if err == nil {
			err = os.WriteFile(name+draftSuffix, seal(tie, snapshot.Encode()), 0o600)
		}
		if err == nil {
			err = os.Rename(name+draftSuffix, name)
		}
		return err
	}
	if err := os.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	first := min(snapshot.First, s.Len()) // the last record stays, for its number
	if first <= s.First() {
		return nil
	}
	return s.write(func() error {
		err := s.committed(s.db.DeleteRange(1, uint64(first-1)))
		if err == nil {
			s.dropped.Store(first - 1)
		}
		return err
	})
}

// name returns where the database is now: its directory may be moved under a running node.
func (s *Store) name() string {
	if now, err := os.Readlink(fmt.Sprintf("/proc/self/fd/%d", s.fd)); err == nil {
		return now
	}
	return s.path
}

// entry returns what the journal holds under a number.
func (s *Store) entry(number uint32) ([]byte, error) {
	var log raft.Log
	if err := s.db.GetLog(uint64(number), &log); err != nil {
		return nil, damaged("record %d: %.200s", number, err.Error())
	}
	if log.Index != uint64(number) {
		return nil, damaged("record %d has the number of another", number)
	}
	s.touch(len(log.Data))
	return unseal(log.Data)
}

// Verify reads the records up to a number for their checksums, unless the file is
// as this node left it. A snapshot would hide their damage until they are asked for.
func (s *Store) Verify(through uint32) error {
	if s.untouched {
		return nil
	}
	return s.use(func() (err error) {
		for number := s.First(); number <= through && err == nil; number++ {
			_, err = s.entry(number)
		}
		return err
	})
}
