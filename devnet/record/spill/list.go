package spill

import (
	"encoding/binary"
	"math/bits"
	"reflect"
	"slices"
	"unsafe"
)

// A List is a slice of which only the end is in memory. Items that hold pointers
// cannot be written out, so all of those stay, as they do in the zero List.
//
// A copy of a List is a snapshot, which may be read, also on another goroutine,
// for as long as the original is only appended to.
type List[T any] struct {
	store   *Store
	extents []int64 // the first page of each; the k-th has 2^k
	base    int     // how many items come before the tail: whole pages
	tail    []T
}

// NewList returns an empty list.
func NewList[T any](s *Store) List[T] {
	if t := reflect.TypeFor[T](); !plain(t) || t.Size() == 0 || t.Size() > pageSize {
		s = nil
	}
	return List[T]{store: s}
}

// plain reports whether a value is no more than its bytes.
func plain(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Array:
		return plain(t.Elem())
	case reflect.Struct:
		for i := range t.NumField() {
			if !plain(t.Field(i).Type) {
				return false
			}
		}
		return true
	}
	return t.Kind() <= reflect.Complex128
}

func (*List[T]) size() int { return int(unsafe.Sizeof(*new(T))) }

func (l *List[T]) perPage() int { return pageSize / max(l.size(), 1) }

func (l *List[T]) bytes(items []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(items))), len(items)*l.size())
}

// locate returns where in the store an item is, and how many from it on share its page.
func (l *List[T]) locate(i int) (page int64, offset, rest int) {
	n, at := i/l.perPage()+1, i%l.perPage()
	k := bits.Len(uint(n)) - 1
	return l.extents[k] + int64(n-1<<k), at * l.size(), l.perPage() - at
}

// Len returns the number of items.
func (l *List[T]) Len() int { return l.base + len(l.tail) }

// Get returns an item. Past the end they are zero.
func (l *List[T]) Get(i int) T {
	if uint(i-l.base) < uint(len(l.tail)) {
		return l.tail[i-l.base]
	}
	var one [1]T
	l.read(i, one[:])
	return one[0]
}

// Set changes an item. It lengthens the list with zeros if need be.
func (l *List[T]) Set(i int, item T) {
	if uint(i-l.base) < uint(len(l.tail)) {
		l.tail[i-l.base] = item
		return
	}
	l.write(i, []T{item})
}

// Append adds an item, and returns its index.
func (l *List[T]) Append(item T) int {
	l.Set(l.Len(), item)
	return l.Len() - 1
}

// A Reader is quick to get items that are near each other, of a List in which none changes.
type Reader[T any] struct {
	list  *List[T]
	first int
	page  []T
}

// Reader returns a new one.
func (l *List[T]) Reader() Reader[T] { return Reader[T]{list: l} }

// At returns an item, which is valid until the next call.
func (r *Reader[T]) At(i int) *T {
	l := r.list
	if i >= l.base {
		return &l.tail[i-l.base]
	}
	if uint(i-r.first) >= uint(len(r.page)) {
		r.first, r.page = i-i%l.perPage(), slices.Grow(r.page[:0], l.perPage())[:l.perPage()]
		l.read(r.first, r.page)
	}
	return &r.page[i-r.first]
}

// All yields the items in order.
func (l *List[T]) All(yield func(int, T) bool) {
	r := l.Reader()
	for i := range l.Len() {
		if !yield(i, *r.At(i)) {
			return
		}
	}
}

func (l *List[T]) read(i int, into []T) {
	for i < l.base && len(into) > 0 {
		page, offset, n := l.locate(i)
		n = min(n, len(into))
		l.store.read(page, offset, l.bytes(into[:n]))
		i, into = i+n, into[n:]
	}
	if len(into) > 0 && i < l.Len() {
		copy(into, l.tail[i-l.base:])
	}
}

func (l *List[T]) write(i int, items []T) {
	for len(items) > 0 {
		n := min(len(items), l.perPage()-i%l.perPage())
		if i < l.base {
			page, offset, _ := l.locate(i)
			l.store.write(page, offset, l.bytes(items[:n]), false)
		} else {
			if l.store != nil && i-l.base >= 2*l.perPage() {
				l.advance((i/l.perPage() - 1) * l.perPage())
			}
			if more := i + n - l.Len(); more > 0 {
				l.tail = append(l.tail, make([]T, more)...)
			}
			copy(l.tail[i-l.base:], items[:n])
		}
		i, items = i+n, items[n:]
	}
}

// advance moves the items before a new base to the store.
func (l *List[T]) advance(base int) {
	for len(l.extents) < bits.Len(uint(base/l.perPage())) {
		l.extents = append(l.extents, l.store.reserve(1<<len(l.extents)))
	}
	for ; l.base < base && len(l.tail) > 0; l.base += l.perPage() {
		page, _, n := l.locate(l.base)
		n = min(n, len(l.tail))
		l.store.write(page, 0, l.bytes(l.tail[:n]), true)
		l.tail = l.tail[n:]
	}
	l.base, l.tail = base, append(make([]T, 0, 2*l.perPage()), l.tail...) // a snapshot may have the old one
}

// A Log is a List of records, each of any number of bytes.
type Log struct{ list List[byte] }

// NewLog returns an empty log.
func NewLog(s *Store) Log { return Log{List[byte]{store: s}} }

// Add appends a record, and returns its position.
func (l *Log) Add(record []byte) (position int) {
	b := &l.list
	position = b.Len()
	if len(b.tail)+binary.MaxVarintLen64+len(record) <= 2*pageSize {
		b.tail = append(binary.AppendUvarint(b.tail, uint64(len(record))), record...)
		return position
	}
	var length [binary.MaxVarintLen64]byte
	b.write(position, binary.AppendUvarint(length[:0], uint64(len(record))))
	b.write(b.Len(), record)
	return position
}

// At returns the record at a position, in a buffer if that has room.
func (l *Log) At(position int, buffer []byte) []byte {
	var head [binary.MaxVarintLen64]byte
	l.list.read(position, head[:])
	length, n := binary.Uvarint(head[:])
	buffer = slices.Grow(buffer[:0], int(length))[:length]
	l.list.read(position+n, buffer)
	return buffer
}

// All yields the records in order. Each is valid until the next.
func (l *Log) All(yield func(record []byte) bool) {
	var buffer, rest []byte
	next := 0
	if l.list.base == 0 {
		rest, next = l.list.tail, l.list.Len()
	}
	for {
		if length, n := binary.Uvarint(rest); n > 0 && n+int(length) <= len(rest) {
			if !yield(rest[n : n+int(length)]) {
				return
			}
			rest = rest[n+int(length):]
			continue
		}
		more := min(max(pageSize, len(rest)), l.list.Len()-next)
		if more == 0 {
			return
		}
		buffer = append(append(buffer[:0], rest...), make([]byte, more)...)
		l.list.read(next, buffer[len(rest):])
		rest, next = buffer, next+more
	}
}
