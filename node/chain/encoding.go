package chain

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// The encoding uses fixed-width big-endian integers and counted lists, and
// nothing optional, so each value has exactly one byte string.
const (
	slotSize  = 5
	refSize   = slotSize + 32
	countSize = 4
)

func appendSlot(b []byte, s Slot) []byte {
	return append(binary.BigEndian.AppendUint32(b, uint32(s.Period())), byte(s.Thread()))
}

func appendRef(b []byte, r Ref) []byte { return append(appendSlot(b, r.Slot), r.ID[:]...) }

func appendCount(b []byte, n int) []byte { return binary.BigEndian.AppendUint32(b, uint32(n)) }

func appendBytes(b, data []byte) []byte { return append(appendCount(b, len(data)), data...) }

func appendList[T any](b []byte, items []T, appendItem func([]byte, T) []byte) []byte {
	b = appendCount(b, len(items))
	for _, item := range items {
		b = appendItem(b, item)
	}
	return b
}

// A reader consumes an encoding. After its first error it yields zeros, so
// callers check once, at the end.
type reader struct {
	rest []byte
	err  error
}

var errShort = errors.New("cut short")

func (r *reader) fail(err error) {
	if r.err == nil {
		r.err, r.rest = err, nil
	}
}

func (r *reader) take(n int) []byte {
	if n > len(r.rest) {
		r.fail(errShort)
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

func (r *reader) fill(b []byte) { copy(b, r.take(len(b))) }

func (r *reader) uint(size int) (v uint64) {
	for _, c := range r.take(size) {
		v = v<<8 | uint64(c)
	}
	return v
}

func (r *reader) slot() Slot {
	period, thread := r.uint(4), int(r.uint(1))
	if thread >= MaxThreads {
		r.fail(fmt.Errorf("thread %d", thread))
	}
	return SlotAt(period, thread)
}

func (r *reader) ref() (ref Ref) {
	ref.Slot = r.slot()
	r.fill(ref.ID[:])
	return ref
}

// count reads the length of a list, and refuses one that the remaining bytes
// cannot hold, so a few bytes cannot cause a large allocation.
func (r *reader) count(minItemSize, limit int) int {
	n := r.uint(countSize)
	if n > uint64(limit) || n*uint64(minItemSize) > uint64(len(r.rest)) {
		r.fail(fmt.Errorf("a list of %d items", n))
		return 0
	}
	return int(n)
}

func (r *reader) bytes(limit int) []byte { return r.take(r.count(1, limit)) }

func (r *reader) finish(what string) error {
	if len(r.rest) > 0 {
		r.fail(fmt.Errorf("%d bytes too many", len(r.rest)))
	}
	if r.err != nil {
		return fmt.Errorf("malformed %s: %w", what, r.err)
	}
	return nil
}

func readList[T any](r *reader, minItemSize, limit int, readItem func(*reader) T) []T {
	n := r.count(minItemSize, limit)
	if n == 0 {
		return nil
	}
	items := make([]T, 0, n)
	for ; n > 0 && r.err == nil; n-- {
		items = append(items, readItem(r))
	}
	return items
}

func decode[T any](data []byte, what string, read func(*reader) *T) (*T, error) {
	r := reader{rest: data}
	value := read(&r)
	if err := r.finish(what); err != nil {
		return nil, err
	}
	return value, nil
}
