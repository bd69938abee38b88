package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"math"
	"os"

	"github.com/bits-and-blooms/bitset"
)

// bbolt trusts every number in its file, and so does its own Check. This file
// reads the same layout with no trust, before bbolt is let near it.

const (
	headerSize  = 16 // of a page: its id, kind, count of elements, and count of further pages
	elementSize = 16
	bucketSize  = 16 // the root page and a sequence; without a root page, a leaf follows
	metaSize    = headerSize + 64

	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10
	bucketFlag   = 0x01

	boltMagic   = 0xED0CDAED
	boltVersion = 2

	maxKeys        = 64
	maxKeySize     = 64
	maxSettingSize = 64 << 10
	maxDepth       = 16
)

var native = binary.NativeEndian

func damaged(format string, args ...any) error { return corrupt(fmt.Errorf(format, args...)) }

func readAt(file *os.File, into []byte, at uint64) error {
	_, err := file.ReadAt(into, int64(at))
	if errors.Is(err, io.EOF) {
		return damaged("the file is cut short")
	}
	return err
}

// A meta page says where a transaction left things.
type meta struct{ pageSize, root, freelist, pages, txid uint64 }

// newestMeta insists on both meta pages. bbolt would make do with the older, and
// so undo the last transaction. A SIGKILL cannot tear either: each is one write.
func newestMeta(file *os.File) (meta, error) {
	var both [2]meta
	for id := range uint64(2) {
		var page [metaSize]byte
		if err := readAt(file, page[:], id*both[0].pageSize); err != nil {
			return meta{}, err
		}
		b, sum := page[headerSize:], fnv.New64a()
		sum.Write(b[:56])
		m := meta{uint64(native.Uint32(b[8:])), native.Uint64(b[16:]), native.Uint64(b[32:]), native.Uint64(b[40:]), native.Uint64(b[48:])}
		if native.Uint64(page[:]) != id || native.Uint32(b) != boltMagic || native.Uint32(b[4:]) != boltVersion ||
			native.Uint64(b[56:]) != sum.Sum64() || m.txid%2 != id || m.pageSize < 1<<10 || m.pageSize > 1<<16 {
			return meta{}, damaged("meta page %d is damaged", id)
		}
		both[id] = m
	}
	older, newer := both[0], both[1]
	if older.txid > newer.txid {
		older, newer = newer, older
	}
	if older.txid+1 != newer.txid {
		return meta{}, damaged("the meta pages are of transactions %d and %d", older.txid, newer.txid)
	}
	return newer, nil
}

// A survey is a walk over a file. It keeps one page, and two bits for each other.
type survey struct {
	meta
	file       *os.File
	seen, free bitset.BitSet
	records    uint64   // the number of the last
	dropped    uint64   // before the first
	pruned     bool     // there is an entry 0
	keys       []string // of the StableStore

	window []byte
	from   uint64 // where the window lies in the file
}

// A span is a range of the file.
type span struct{ at, end uint64 }

// A visitor is given each key of a bucket, in order.
type visitor func(key []byte, flags uint32, value span) error

// inspect checks that the file holds raft-boltdb's two buckets and a journal
// without gaps, and that every page is used or free exactly once. Values are left
// to their checksums.
func inspect(file *os.File, size int64) (*survey, error) {
	m, err := newestMeta(file)
	if err != nil {
		return nil, err
	}
	if m.pages > uint64(size)/m.pageSize {
		return nil, damaged("the file is cut short: it has %d of %d pages", uint64(size)/m.pageSize, m.pages)
	}
	s := &survey{meta: m, file: file, window: make([]byte, 0, m.pageSize)}
	var buckets string
	err = s.tree(m.root, 0, func(key []byte, flags uint32, value span) error {
		buckets += "/" + string(key)
		switch {
		case flags == bucketFlag && buckets == "/conf":
			return s.bucket(value, s.setting)
		case flags == bucketFlag && buckets == "/conf/logs":
			return s.bucket(value, s.record)
		}
		return damaged("%q is not one of its buckets", key)
	})
	if err != nil {
		return nil, err
	}
	// Transactions 0 and 1 are those of an empty file.
	if buckets != "/conf/logs" && m.txid > 1 {
		return nil, damaged("a bucket is missing")
	}
	if err := s.freePages(); err != nil {
		return nil, err
	}
	if lost := m.pages - 2 - uint64(s.seen.Count()); lost > 0 {
		return nil, damaged("%d pages are neither used nor free", lost)
	}
	return s, nil
}

func (s *survey) setting(key []byte, flags uint32, value span) error {
	if flags != 0 || len(s.keys) == maxKeys || value.end-value.at > maxSettingSize {
		return damaged("the key %q is damaged", key)
	}
	s.keys = append(s.keys, string(key))
	return nil
}

func (s *survey) record(key []byte, flags uint32, _ span) error {
	if flags != 0 || !s.isNext(key) || s.records == math.MaxUint32 {
		return damaged("record %d is missing", s.records+1)
	}
	number := binary.BigEndian.Uint64(key)
	if s.records == 0 && number > 0 {
		s.dropped = number - 1
	}
	s.records, s.pruned = number, s.pruned || number == 0
	return nil
}

// isNext lets a journal begin with a snapshot, and then go on from any record.
func (s *survey) isNext(key []byte) bool {
	if len(key) != 8 {
		return false
	}
	number := binary.BigEndian.Uint64(key)
	return number == s.records+1 || s.records == 0 && s.pruned == (number > 0) && number <= math.MaxUint32
}

// read returns a few bytes that lie within the pages. They are valid until the next call.
func (s *survey) read(at, length uint64) ([]byte, error) {
	if at < s.from || at+length > s.from+uint64(len(s.window)) {
		s.from, s.window = at, s.window[:min(s.pageSize, s.pages*s.pageSize-at)]
		if err := readAt(s.file, s.window, at); err != nil {
			return nil, err
		}
	}
	return s.window[at-s.from:][:length], nil
}

func (s *survey) claim(id uint64) error {
	if id < 2 || id >= s.pages || s.seen.Test(uint(id)) {
		return damaged("page %d is used twice, or is no page of the file", id)
	}
	s.seen.Set(uint(id))
	return nil
}

// page claims a page, with the further pages that it takes.
func (s *survey) page(id uint64) (span, error) {
	if err := s.claim(id); err != nil {
		return span{}, err
	}
	header, err := s.read(id*s.pageSize, headerSize)
	if err != nil {
		return span{}, err
	}
	if native.Uint64(header) != id {
		return span{}, damaged("page %d has the number of another", id)
	}
	end := id + 1 + uint64(native.Uint32(header[12:]))
	for further := id + 1; further < end && err == nil; further++ {
		err = s.claim(further)
	}
	return span{id * s.pageSize, end * s.pageSize}, err
}

func (s *survey) header(page span) (kind uint16, count uint64, err error) {
	header, err := s.read(page.at, headerSize)
	if err != nil {
		return 0, 0, err
	}
	return native.Uint16(header[8:]), uint64(native.Uint16(header[10:])), nil
}

func (s *survey) bucket(value span, visit visitor) error {
	if value.end-value.at < bucketSize {
		return damaged("a bucket is cut short")
	}
	b, err := s.read(value.at, bucketSize)
	if err != nil {
		return err
	}
	switch root, rest := native.Uint64(b), (span{value.at + bucketSize, value.end}); {
	case root != 0 && rest.at == rest.end:
		return s.tree(root, 1, visit)
	case root == 0 && rest.end-rest.at >= headerSize:
		return s.node(rest, inline, visit)
	}
	return damaged("a bucket is damaged")
}

// inline stands for the depth of a leaf that lies within its bucket's value.
const inline = -1

func (s *survey) tree(id uint64, depth int, visit visitor) error {
	page, err := s.page(id)
	if err != nil {
		return err
	}
	return s.node(page, depth, visit)
}

// node relies on bbolt leaving no gap between elements, keys and values: no
// count, position or size can change and still fit.
func (s *survey) node(page span, depth int, visit visitor) error {
	wrong := func() error { return damaged("page %d is damaged", page.at/s.pageSize) }
	kind, count, err := s.header(page)
	if err != nil {
		return err
	}
	next := page.at + headerSize + count*elementSize
	// Only a bucket of the root branches, and only an inline bucket or a new root is empty.
	isBranch := kind == branchPage && depth > 0 && depth < maxDepth
	if !isBranch && kind != leafPage || next > page.end || count == 0 && depth > 0 {
		return wrong()
	}
	for i := range count {
		at := page.at + headerSize + i*elementSize
		e, err := s.read(at, elementSize)
		if err != nil {
			return err
		}
		flags, position, keySize, valueSize := native.Uint32(e), native.Uint32(e[4:]), native.Uint32(e[8:]), native.Uint32(e[12:])
		child := native.Uint64(e[8:])
		if isBranch {
			position, keySize, valueSize = flags, position, 0
		}
		value := span{next + uint64(keySize), next + uint64(keySize) + uint64(valueSize)}
		if at+uint64(position) != next || keySize == 0 || keySize > maxKeySize || value.end > page.end {
			return wrong()
		}
		key, err := s.read(next, uint64(keySize))
		switch {
		case err != nil:
		case !isBranch:
			err = visit(key, flags, value)
		case s.isNext(key):
			err = s.tree(child, depth+1, visit)
		default:
			err = wrong()
		}
		if err != nil {
			return err
		}
		next = value.end
	}
	if depth == inline && next != page.end {
		return wrong()
	}
	return nil
}

func (s *survey) freePages() error {
	page, err := s.page(s.freelist)
	if err != nil {
		return err
	}
	kind, count, err := s.header(page)
	if err != nil {
		return err
	}
	at := page.at + headerSize
	if count == math.MaxUint16 { // the true count comes first
		b, err := s.read(at, 8)
		if err != nil {
			return err
		}
		count, at = native.Uint64(b), at+8
	}
	if kind != freelistPage || count > (page.end-at)/8 {
		return damaged("the list of free pages is damaged")
	}
	for i := range count {
		b, err := s.read(at+8*i, 8)
		if err != nil {
			return err
		}
		if err := s.claim(native.Uint64(b)); err != nil {
			return err
		}
		s.free.Set(uint(native.Uint64(b)))
	}
	return nil
}
