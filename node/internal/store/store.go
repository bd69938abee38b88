// Package store is a node's database: raft-boltdb's LogStore holds the journal
// of blocks, certificates and finality, and its StableStore the signing record.
// There is no Raft consensus.
package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// Version is the format version of a database that may lack its first records.
// Until then it has wholeVersion.
const (
	Version      = 2
	wholeVersion = 1
)

const (
	formatKey = "format" // the version and the genesis hash
	signedKey = "signed"
	signsKey  = "signs" // optional: if it is there, so is signedKey
)

// Why a database cannot be used.
var (
	ErrLocked  = errors.New("the database is locked by another process; stop the node that is using it")
	ErrCorrupt = errors.New("the database is corrupt; delete it, and the node will fetch the chain from its neighbours")
	ErrGenesis = errors.New("the database belongs to another genesis; use the scenario that made it, or delete it")
)

func corrupt(detail error) error { return fmt.Errorf("%w (%w)", ErrCorrupt, detail) }

// A Store is an open database. Only Read, First, Len and Snapshot may be called
// concurrently with the other methods.
type Store struct {
	length, dropped atomic.Uint32

	mutex sync.Mutex
	file  *os.File // shared with bbolt
	db    *raftboltdb.BoltStore
	txid  uint64      // bbolt's last transaction
	left  fs.FileInfo // the file as the last write left it

	ceiling                    ceiling
	noSync, signs, interrupted bool

	genesis   chain.ID
	pruned    bool // the journal has a snapshot
	untouched bool // Open found the file as the last write left it

	broken   error // why nothing can be done any more
	panicked bool

	path    string // absolute, without links
	fd      uintptr
	touched int
}

// maxTouched is how many bytes of records are written or read between two calls of unmapPages.
const maxTouched = 256 << 10

// touch keeps the node's resident memory from growing with its database, all
// of which bbolt maps, and none of which it ever unmaps.
func (s *Store) touch(bytes int) {
	if s.touched += bytes; s.touched > maxTouched {
		s.touched = 0
		unmapPages(s.path)
	}
}

// guarded turns the ways in which bbolt reacts to a damaged file, panics and
// memory faults, into ErrCorrupt. After that error, the file is left alone.
func (s *Store) guarded(f func() error) (err error) {
	if s.broken != nil {
		return s.broken
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err, s.panicked = damaged("%.200v", cause), true
		}
		if errors.Is(err, ErrCorrupt) {
			s.broken = err
		}
	}()
	return f()
}

// unchanged inspects the file again if something else has written to it.
func (s *Store) unchanged() error {
	info, err := s.file.Stat()
	if err != nil || info.Size() == s.left.Size() && info.ModTime().Equal(s.left.ModTime()) {
		return err
	}
	found, err := s.inspect()
	if err == nil {
		s.left, err = info, s.isLatest(found.meta)
	}
	return err
}

func (s *Store) isLatest(m meta) error {
	if m.txid != s.txid {
		return damaged("it has changed from transaction %d to %d while open", s.txid, m.txid)
	}
	return nil
}

func (s *Store) use(f func() error) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.guarded(func() error {
		if err := s.unchanged(); err != nil {
			return err
		}
		return f()
	})
}

// write does not go by the file's time alone, which may be coarse: it would
// replace a damaged meta page, and hide what was lost with it.
func (s *Store) write(f func() error) error {
	return s.use(func() error {
		m, err := newestMeta(s.file)
		if err != nil {
			return err
		}
		if err := s.isLatest(m); err != nil {
			return err
		}
		err = f()
		_ = s.leave() // if not, the next use inspects the file
		return err
	})
}

// committed takes the result of a transaction.
func (s *Store) committed(err error) error {
	if err == nil {
		s.txid++
		return nil
	}
	if _, unusable := s.db.LastIndex(); errors.Is(unusable, bolterrors.ErrInvalidMapping) {
		s.broken = err // bbolt could not map the file again, and will not say why a second time
	} else if m, unread := newestMeta(s.file); unread == nil && m.txid == s.txid+1 {
		s.txid++ // only its last sync failed
	}
	return err
}

// get returns nil for a missing key.
func (s *Store) get(key string) ([]byte, error) {
	sealed, err := s.db.Get([]byte(key))
	if errors.Is(err, raftboltdb.ErrKeyNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return unseal(sealed)
}

func (s *Store) set(key string, parts ...[]byte) error {
	return s.committed(s.db.Set([]byte(key), seal(parts...)))
}

// Interrupted reports whether the machine has gone down, or the files have moved
// to another, since a process that did not close them. The latest writes may be
// lost, so Open has raised the signing record past all that can have been signed.
func (s *Store) Interrupted() bool { return s.interrupted }

// Signed returns the signing record, or nil if there is none.
func (s *Store) Signed() (record consensus.SigningRecord, err error) {
	err = s.use(func() error {
		record, err = s.signed()
		return err
	})
	return record, err
}

func (s *Store) signed() (consensus.SigningRecord, error) {
	data, err := s.get(signedKey)
	return decodeSigned(data), err
}

// SetSigned stores the signing record. No later Open gives a lower one, even after a power cut.
func (s *Store) SetSigned(record consensus.SigningRecord) error {
	if s.noSync {
		if err := s.ceiling.cover(record); err != nil {
			return err
		}
	}
	return s.write(func() error { return s.setSigned(record) })
}

func (s *Store) setSigned(record consensus.SigningRecord) error {
	if err := s.ceiling.keepCopy(record); err != nil {
		return err
	}
	err := s.set(signedKey, encodeSigned(record))
	if err == nil && !s.signs {
		err = s.set(signsKey, []byte{1})
		s.signs = err == nil
	}
	return err
}

// Len returns the number of the journal's last record.
func (s *Store) Len() uint32 { return s.length.Load() }

// Append adds records to the journal, all or none, so that they outlive the
// process. A snapshot may come with them.
func (s *Store) Append(records []consensus.Record, snapshot *consensus.Snapshot) error {
	logs, size := make([]*raft.Log, len(records)), 0
	for i, r := range records {
		logs[i] = &raft.Log{Index: uint64(s.Len()) + uint64(i) + 1, Data: encode(r)}
	}
	pruned := snapshot != nil && snapshot.Pruned()
	if pruned {
		logs = append(logs, &raft.Log{Data: seal(snapshot.Encode())})
	}
	for _, log := range logs {
		size += len(log.Data)
	}
	return s.write(func() error {
		if pruned && !s.pruned {
			if err := s.set(formatKey, []byte{Version}, s.genesis[:]); err != nil {
				return err
			}
		}
		s.touch(size)
		err := s.committed(s.db.StoreLogs(logs))
		if err == nil {
			s.length.Add(uint32(len(records)))
			s.pruned = s.pruned || pruned
		}
		return err
	})
}

// Read returns the record with the given number, counted from 1.
func (s *Store) Read(number uint32) (r consensus.Record, err error) {
	if number == 0 || number > s.Len() {
		return r, fmt.Errorf("the database has no record %d", number)
	}
	err = s.use(func() error {
		if number < s.First() {
			return consensus.ErrPruned
		}
		data, err := s.entry(number)
		if err != nil {
			return err
		}
		if r, err = consensus.DecodeRecord(data); err != nil {
			return corrupt(err)
		}
		return nil
	})
	return r, err
}
