// Package spill has lists and maps that take a fixed amount of memory however
// long they get. A fold that may not forget keeps its past in them.
//
// It is part of cliquenet's implementation and is not for import.
package spill

import (
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
)

const (
	pageSize    = 4096
	cachedPages = 256
)

// A Store is a scratch file behind a cache. The file is made once the cache is
// full, and has no name, so it never outlives the process. What the disk does
// not take stays in memory. In a nil Store everything does.
type Store struct {
	mu       sync.Mutex
	dir      string
	file     *os.File
	reserved int64 // pages
	cached   map[int64]*page
	ring     []*page
	hand     int
	stuck    int // how many more pages to keep before the disk is tried again
	err      error
}

type page struct {
	number      int64
	dirty, used bool
	bytes       *[pageSize]byte
}

// In names the directory for the file. Failing that, it is the one for temporary files.
func (s *Store) In(dir string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dir = dir
}

// Beside returns a new Store in the same directory.
func (s *Store) Beside() *Store {
	s.mu.Lock()
	defer s.mu.Unlock()
	return &Store{dir: s.dir}
}

// Err tells of a failed read. What was lost has read as zeros.
func (s *Store) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err
}

// Close frees the disk now, which the garbage collector would do later.
func (s *Store) Close() {
	if s != nil && s.file != nil {
		_ = s.file.Close() // nothing in it is needed any more
	}
}

func (s *Store) reserve(pages int64) (first int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reserved += pages
	return s.reserved - pages
}

func (s *Store) read(number int64, offset int, into []byte) {
	s.mu.Lock()
	copy(into, s.page(number, true).bytes[offset:])
	s.mu.Unlock()
}

// write changes part of a page. A fresh one was never written before.
func (s *Store) write(number int64, offset int, from []byte, fresh bool) {
	s.mu.Lock()
	p := s.page(number, !fresh)
	copy(p.bytes[offset:], from)
	p.dirty = true
	s.mu.Unlock()
}

func (s *Store) page(number int64, load bool) *page {
	p := s.cached[number]
	if p != nil {
		p.used = true
		return p
	}
	p = s.vacate()
	*p = page{number: number, bytes: p.bytes}
	s.cached[number] = p
	n := 0
	if load && s.file != nil {
		var err error
		if n, err = s.file.ReadAt(p.bytes[:], number*pageSize); err != nil && !errors.Is(err, io.EOF) && s.err == nil {
			s.err = fmt.Errorf("reading back a scratch file: %w", err)
		}
	}
	clear(p.bytes[n:])
	return p
}

// vacate returns a page that was not used lately, or else a new one.
func (s *Store) vacate() *page {
	for len(s.ring) >= cachedPages && s.stuck == 0 {
		s.hand = (s.hand + 1) % len(s.ring)
		switch p := s.ring[s.hand]; {
		case p.used:
			p.used = false
		case p.dirty && s.save(p) != nil:
			s.stuck = cachedPages
		default:
			delete(s.cached, p.number)
			return p
		}
	}
	if s.cached == nil {
		s.cached = map[int64]*page{}
	}
	s.stuck, s.ring = max(s.stuck-1, 0), append(s.ring, &page{bytes: new([pageSize]byte)})
	return s.ring[len(s.ring)-1]
}

func (s *Store) save(p *page) error {
	if s.file == nil {
		file, err := os.CreateTemp(s.dir, ".cliquenet-scratch-")
		if err != nil {
			if file, err = os.CreateTemp("", ".cliquenet-scratch-"); err != nil {
				return err
			}
		}
		_ = os.Remove(file.Name()) // it works as well with a name
		s.file = file
	}
	_, err := s.file.WriteAt(p.bytes[:], p.number*pageSize)
	return err
}
