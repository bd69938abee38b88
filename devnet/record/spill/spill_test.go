package spill

import (
	"bytes"
	"cmp"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func newStore(t *testing.T) *Store {
	s := new(Store)
	s.In(t.TempDir())
	t.Cleanup(s.Close)
	return s
}

func wantSpilled(t *testing.T, s *Store) {
	t.Helper()
	if left, _ := os.ReadDir(s.dir); s.file == nil || len(s.ring) != cachedPages || s.Err() != nil || len(left) > 0 {
		t.Errorf("file %v, %d pages in memory, error %v, left in the directory %v", s.file, len(s.ring), s.Err(), left)
	}
}

// exercise holds a list against a slice.
func exercise(t *testing.T, s *Store) List[[25]int64] {
	l, random := NewList[[25]int64](s), rand.New(rand.NewPCG(1, 1))
	var want [][25]int64
	for n := range int64(20_000) {
		i := len(want)
		if n%3 == 1 {
			i = random.IntN(i)
		} else if n%500 == 2 {
			i += random.IntN(300)
		}
		want = append(want, make([][25]int64, max(i+1-len(want), 0))...)
		want[i] = [25]int64{0: n, 24: -n}
		l.Set(i, want[i])
		if i = random.IntN(len(want)); l.Get(i) != want[i] || l.Len() != len(want) {
			t.Fatalf("item %d of %d is %v, want %v of %d", i, l.Len(), l.Get(i), want[i], len(want))
		}
	}
	var got [][25]int64
	for _, item := range l.All {
		got = append(got, item)
	}
	if !slices.Equal(got, want) {
		t.Error("All yields other items")
	}
	return l
}

func TestAListIsASlice(t *testing.T) {
	s := newStore(t)
	if l := exercise(t, s); cap(l.tail) > 2*l.perPage() {
		t.Errorf("%d items are in memory", cap(l.tail))
	}
	wantSpilled(t, s)
}

func TestWithoutADiskNothingIsLost(t *testing.T) {
	s := newStore(t)
	s.In(filepath.Join(s.dir, "gone"))
	t.Setenv("TMPDIR", s.dir)
	if exercise(t, s); s.file != nil || s.Err() != nil {
		t.Errorf("file %v, error %v", s.file, s.Err())
	}
}

func TestAFailedReadIsTold(t *testing.T) {
	s := newStore(t)
	l := exercise(t, s)
	s.Close()
	for range l.All {
	}
	if s.Err() == nil {
		t.Error("no error")
	}
}

func TestPointersStayInMemory(t *testing.T) {
	if l := NewList[struct{ names [1]string }](newStore(t)); l.store != nil {
		t.Error("strings would be written out")
	}
}

func TestALogAndItsSnapshot(t *testing.T) {
	s, random := newStore(t), rand.New(rand.NewPCG(2, 2))
	l := NewLog(s)
	var snapshot Log
	var want [][]byte
	var positions []int
	for n := range 3000 {
		if n == 1000 {
			snapshot = l
		}
		want = append(want, bytes.Repeat([]byte{byte(n)}, random.IntN(1<<(n%15))))
		positions = append(positions, l.Add(want[n]))
	}
	for length, log := range map[int]Log{1000: snapshot, 3000: l} {
		n := 0
		for record := range log.All {
			if !bytes.Equal(record, want[n]) || !bytes.Equal(log.At(positions[n], nil), want[n]) {
				t.Fatalf("record %d differs", n)
			}
			n++
		}
		if n != length {
			t.Errorf("%d records, want %d", n, length)
		}
	}
	wantSpilled(t, s)
}

func TestAMapIsAMap(t *testing.T) {
	s, random := newStore(t), rand.New(rand.NewPCG(3, 3))
	m, want := NewMap[uint64, [8]int](s, func(k uint64) uint64 { return k / 300 }), map[uint64][8]int{}
	for n := range 30_000 {
		k := uint64(n + random.IntN(100))
		if n%10 == 0 {
			k = random.Uint64N(k + 1)
		} else if n%9999 == 1 {
			k = random.Uint64()
		}
		old, had := want[k]
		if got, ok := m.Get(k); got != old || ok != had {
			t.Fatalf("key %d has %v, %v, want %v, %v", k, got, ok, old, had)
		}
		want[k] = [8]int{n}
		m.Set(k, want[k])
	}
	var keys []uint64
	for k, v := range m.Sorted(cmp.Compare) {
		if keys = append(keys, k); v != want[k] {
			t.Fatalf("key %d has %v, want %v", k, v, want[k])
		}
	}
	if !slices.Equal(keys, slices.Sorted(maps.Keys(want))) || m.Len() != len(want) || len(m.open) != openEras {
		t.Errorf("%d keys, length %d, %d eras in memory; want %d keys in order", len(keys), m.Len(), len(m.open), len(want))
	}
	wantSpilled(t, s)
}
