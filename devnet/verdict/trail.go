package verdict

import (
	"encoding/binary"
	"hash/maphash"
	"iter"

	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A series is a list of times, each with a number. It keeps their differences,
// so an item takes about four bytes.
type series struct {
	packed spill.Log
	length int

	lastMS, lastNumber int64
}

func newSeries(s *spill.Store) series { return series{packed: spill.NewLog(s)} }

func (s *series) add(atMS int64, number int) {
	var item [2 * binary.MaxVarintLen64]byte
	s.packed.Add(binary.AppendVarint(binary.AppendVarint(item[:0], atMS-s.lastMS), int64(number)-s.lastNumber))
	s.length, s.lastMS, s.lastNumber = s.length+1, atMS, int64(number)
}

func (s series) all(yield func(atMS int64, number int) bool) {
	var atMS, number int64
	for item := range s.packed.All {
		later, size := binary.Varint(item)
		more, _ := binary.Varint(item[size:])
		if atMS, number = atMS+later, number+more; !yield(atMS, int(number)) {
			return
		}
	}
}

// eraOf groups the slots that nodes tell of at about the same time.
func eraOf(s chain.Slot) uint64 { return s.Period() / 8 }

// A trail yields, in order, the facts that a node reported and when it did. Each is valid until the next.
type trail[T any] func(node int) iter.Seq2[int64, *T]

// facts keeps once what many nodes report at about the same time. The numbers
// depend on how the nodes interleave, so no result may.
type facts[T comparable] struct {
	list   spill.List[T]
	seed   maphash.Seed
	lately [256]struct {
		hash   uint32
		number int32
	}
}

func newFacts[T comparable](j *judge) *facts[T] {
	return &facts[T]{list: spill.NewList[T](j.store), seed: maphash.MakeSeed()}
}

func (f *facts[T]) number(fact T) int {
	hash := maphash.Comparable(f.seed, fact)
	l, mark := &f.lately[uint8(hash)], uint32(hash>>32)|1
	if l.hash != mark || f.list.Get(int(l.number)) != fact {
		l.hash, l.number = mark, int32(f.list.Append(fact))
	}
	return int(l.number)
}

// follow keeps one fact of each event of some kinds. Facts that hold strings stay in memory, so those must be rare.
func follow[T comparable](j *judge, fact func(*evidence.Event) (T, bool), kinds ...evidence.Kind) trail[T] {
	return newFacts[T](j).follow(j, fact, kinds...)
}

func (f *facts[T]) follow(j *judge, fact func(*evidence.Event) (T, bool), kinds ...evidence.Kind) trail[T] {
	nodes := make([]series, len(j.plan.Nodes))
	for i := range nodes {
		nodes[i] = newSeries(j.store)
	}
	j.onEvent(func(node int, e *evidence.Event) {
		if told, ok := fact(e); ok {
			nodes[node].add(e.AtMS, f.number(told))
		}
	}, kinds...)
	return func(node int) iter.Seq2[int64, *T] {
		return func(yield func(int64, *T) bool) {
			list := f.list.Reader()
			nodes[node].all(func(atMS int64, number int) bool { return yield(atMS, list.At(number)) })
		}
	}
}
