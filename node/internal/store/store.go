// Package store is a node's database: raft-boltdb's LogStore holds the journal
// of blocks, certificates and finality, and its StableStore the signing record.
// There is no Raft consensus.
package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// Version is the format version of the database.
const Version = 1

const (
	formatKey = "format" // the version and the genesis hash
	signedKey = "signed"

	// Without a timeout, bbolt waits for ever for a locked file.
	lockTimeout = 500 * time.Millisecond
)

// Why a database cannot be used.
var (
	ErrLocked  = errors.New("the database is locked by another process; stop the node that is using it")
	ErrCorrupt = errors.New("the database is corrupt; delete it, and the node will fetch the chain from its neighbours")
	ErrGenesis = errors.New("the database belongs to another genesis; use the scenario that made it, or delete it")
)

// A Store is an open database. Only Read and Len may be called concurrently
// with the other methods.
type Store struct {
	db      *raftboltdb.BoltStore
	genesis chain.ID
	marked  bool // the format is on disk
	length  atomic.Uint32

	path    string     // absolute, without links
	writing sync.Mutex // a write may move bbolt's memory map
	touched atomic.Int64
}

// maxTouched is how many bytes of records are written or read between two calls of unmapPages.
const maxTouched = 256 << 10

// touch keeps the node's resident memory from growing with its database, all
// of which bbolt maps, and none of which it ever unmaps.
func (s *Store) touch(bytes int) {
	if s.touched.Add(int64(bytes)) > maxTouched && s.writing.TryLock() {
		defer s.writing.Unlock()
		s.touched.Store(0)
		unmapPages(s.path)
	}
}

// guarded turns the ways in which bbolt reacts to a damaged file, panics and
// memory faults, into ErrCorrupt.
func guarded(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = corrupt(fmt.Errorf("%.200v", cause))
		}
	}()
	return f()
}

func corrupt(detail error) error { return fmt.Errorf("%w (%w)", ErrCorrupt, detail) }

// Open opens or creates the database of a chain.
func Open(path string, genesis chain.ID) (*Store, error) {
	s := &Store{genesis: genesis}
	err := guarded(func() (err error) {
		s.db, err = raftboltdb.New(raftboltdb.Options{Path: path, BoltOptions: &bbolt.Options{Timeout: lockTimeout}})
		var errno interface{ Temporary() bool } // any error from the operating system
		switch {
		case errors.Is(err, bolterrors.ErrTimeout):
			return ErrLocked
		case errors.As(err, &errno):
			return err
		case err != nil:
			return corrupt(err)
		}
		if err = s.check(); err != nil {
			s.db.Close()
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if abs, err := filepath.Abs(path); err == nil {
		s.path, _ = filepath.EvalSymlinks(abs) // without it, only touch has no effect
	}
	return s, nil
}

func (s *Store) check() error {
	last, err := s.db.LastIndex()
	if err != nil {
		return corrupt(err)
	}
	s.length.Store(uint32(last))
	format, err := s.get(formatKey)
	switch {
	case err != nil:
		return err
	case format == nil && last == 0:
		return nil
	case len(format) > 0 && format[0] > Version:
		return fmt.Errorf("the database has format version %d, and this build reads version %d; use a newer cliquenet", format[0], Version)
	case len(format) != 1+len(s.genesis) || last >= 1<<32:
		return corrupt(errors.New("it is not marked as a node's"))
	case chain.ID(format[1:]) != s.genesis:
		return ErrGenesis
	}
	s.marked = true
	return nil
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

// write marks a new database first. Putting that off until there is something
// to keep saves two syncs while the devnet is starting.
func (s *Store) write(f func() error) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	return guarded(func() error {
		if !s.marked {
			if err := s.db.Set([]byte(formatKey), seal([]byte{Version}, s.genesis[:])); err != nil {
				return err
			}
			s.marked = true
		}
		return f()
	})
}

// Close closes the database.
func (s *Store) Close() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.path = ""
	return s.db.Close()
}

// Signed returns the signing record, or nil if there is none.
func (s *Store) Signed() (signed consensus.SigningRecord, err error) {
	err = guarded(func() error {
		data, err := s.get(signedKey)
		for ; len(data) >= 4; data = data[4:] {
			signed = append(signed, binary.BigEndian.Uint32(data))
		}
		return err
	})
	return signed, err
}

// SetSigned stores the signing record durably.
func (s *Store) SetSigned(signed consensus.SigningRecord) error {
	var data []byte
	for _, period := range signed {
		data = binary.BigEndian.AppendUint32(data, period)
	}
	return s.write(func() error { return s.db.Set([]byte(signedKey), seal(data)) })
}

// Len returns the number of records in the journal.
func (s *Store) Len() uint32 { return s.length.Load() }

// Append adds records to the journal durably, all or none.
func (s *Store) Append(records []consensus.Record) error {
	logs := make([]*raft.Log, len(records))
	for i, r := range records {
		logs[i] = &raft.Log{Index: uint64(s.Len()) + uint64(i) + 1, Data: encode(r)}
		s.touch(len(logs[i].Data))
	}
	err := s.write(func() error { return s.db.StoreLogs(logs) })
	if err == nil {
		s.length.Add(uint32(len(records)))
	}
	return err
}

// Read returns the record with the given number, counted from 1.
func (s *Store) Read(number uint32) (r consensus.Record, err error) {
	err = guarded(func() error {
		var log raft.Log
		if err := s.db.GetLog(uint64(number), &log); err != nil {
			return corrupt(fmt.Errorf("record %d: %w", number, err))
		}
		s.touch(len(log.Data))
		r, err = decode(log.Data)
		return err
	})
	return r, err
}
