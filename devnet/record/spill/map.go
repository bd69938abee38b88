package spill

import (
	"iter"
	"slices"
)

const (
	openEras = 16
	lastEra  = 1 << 22 // it takes in all later ones
	// searched is the most entries of an era that are searched without an index.
	searched = 96
)

// A Map has in memory only the eras that were last used. An era is the keys
// that are mostly used together, such as those of a few periods.
type Map[K comparable, V any] struct {
	eraOf   func(K) uint64
	length  int
	first   int          // the lowest era that has a key
	open    []*era[K, V] // the last used first
	places  List[place]  // by era
	entries List[entry[K, V]]
}

type entry[K comparable, V any] struct {
	value V
	key   K
}

// A place is where in a Map's entries an era is kept.
type place struct {
	at           int
	length, room int32
}

type era[K comparable, V any] struct {
	number  int
	entries []entry[K, V]
	index   map[K]int32 // of the first so many
	dirty   bool
}

// NewMap returns an empty map.
func NewMap[K comparable, V any](s *Store, era func(K) uint64) *Map[K, V] {
	return &Map[K, V]{eraOf: era, first: lastEra, places: NewList[place](s), entries: NewList[entry[K, V]](s)}
}

// Len returns the number of keys.
func (m *Map[K, V]) Len() int { return m.length }

// Get returns a key's value, and whether it has one.
func (m *Map[K, V]) Get(key K) (value V, ok bool) {
	e, i := m.find(key)
	if i < 0 {
		return value, false
	}
	return e.entries[i].value, true
}

// Set gives a key a value.
func (m *Map[K, V]) Set(key K, value V) {
	e, i := m.find(key)
	if e.dirty = true; i >= 0 {
		e.entries[i].value = value
		return
	}
	e.entries, m.length, m.first = append(e.entries, entry[K, V]{value, key}), m.length+1, min(m.first, e.number)
}

// Sorted yields the entries era by era. Within one they are in the order that
// compare gives, unless it is nil, and then in that in which they were added.
func (m *Map[K, V]) Sorted(compare func(a, b K) int) iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		for _, e := range m.open {
			m.save(e)
		}
		var entries []entry[K, V]
		places := m.places.Reader()
		for number := m.first; number < m.places.Len(); number++ {
			if entries = m.load(*places.At(number), entries); compare != nil {
				slices.SortStableFunc(entries, func(a, b entry[K, V]) int { return compare(a.key, b.key) })
			}
			for _, e := range entries {
				if !yield(e.key, e.value) {
					return
				}
			}
		}
	}
}

func (m *Map[K, V]) find(key K) (*era[K, V], int) {
	e := m.era(int(min(m.eraOf(key), lastEra)))
	if len(e.entries) <= searched {
		i := len(e.entries) - 1
		for i >= 0 && e.entries[i].key != key {
			i--
		}
		return e, i
	}
	if e.index == nil {
		e.index = make(map[K]int32, len(e.entries))
	}
	for i := len(e.index); i < len(e.entries); i++ {
		e.index[e.entries[i].key] = int32(i)
	}
	if i, ok := e.index[key]; ok {
		return e, int(i)
	}
	return e, -1
}

func (m *Map[K, V]) era(number int) *era[K, V] {
	i := 0
	for i < len(m.open) && m.open[i].number != number {
		i++
	}
	if i == len(m.open) {
		if i < openEras {
			m.open = append(m.open, new(era[K, V]))
		} else {
			i--
		}
		e := m.open[i]
		m.save(e)
		clear(e.index)
		e.number, e.entries = number, m.load(m.places.Get(number), e.entries)
	}
	e := m.open[i]
	if i > 0 {
		copy(m.open[1:], m.open[:i])
		m.open[0] = e
	}
	return e
}

func (m *Map[K, V]) load(p place, buffer []entry[K, V]) []entry[K, V] {
	buffer = slices.Grow(buffer[:0], int(p.length))[:p.length]
	m.entries.read(p.at, buffer)
	return buffer
}

func (m *Map[K, V]) save(e *era[K, V]) {
	if !e.dirty {
		return
	}
	p := m.places.Get(e.number)
	if p.length = int32(len(e.entries)); p.length > p.room {
		p.at, p.room = m.entries.Len(), max(p.length, 2*p.room)
	}
	m.entries.write(p.at, e.entries)
	if end := p.at + int(p.room); end > m.entries.Len() {
		m.entries.Set(end-1, entry[K, V]{})
	}
	m.places.Set(e.number, p)
	e.dirty = false
}
