package verdict

import (
	"encoding/binary"
	"iter"

	"github.com/cliquenet/cliquenet/node/evidence"
)

// A series is a list of times, each with a number. It keeps their differences,
// so an item takes about three bytes.
type series struct {
	packed []byte
	length int

	lastMS, lastNumber int64
}

func (s *series) add(atMS int64, number int) {
	s.packed = binary.AppendVarint(binary.AppendVarint(s.packed, atMS-s.lastMS), int64(number)-s.lastNumber)
	s.length, s.lastMS, s.lastNumber = s.length+1, atMS, int64(number)
}

func (s series) all(yield func(atMS int64, number int) bool) {
	var atMS, number int64
	for rest := s.packed; len(rest) > 0; {
		later, a := binary.Varint(rest)
		more, b := binary.Varint(rest[a:])
		if atMS, number, rest = atMS+later, number+more, rest[a+b:]; !yield(atMS, int(number)) {
			return
		}
	}
}

// A numbering gives the things that many nodes mention a number each. The
// numbers depend on how the nodes interleave, so no result may.
type numbering[T comparable] map[T]int

func (n numbering[T]) of(thing T) int {
	number, known := n[thing]
	if !known {
		number = len(n)
		n[thing] = number
	}
	return number
}

// reach returns an element of a list, which it lengthens if need be.
func reach[T any](list *[]T, i int) *T {
	if i >= len(*list) {
		*list = append(*list, make([]T, i+1-len(*list))...)
	}
	return &(*list)[i]
}

// A trail yields, in order, the facts that a node reported and when it did.
type trail[T any] func(node int) iter.Seq2[int64, *T]

// follow keeps one fact of each event of some kinds. A fact that many nodes report is kept once.
func follow[T comparable](j *judge, fact func(*evidence.Event) (T, bool), kinds ...evidence.Kind) trail[T] {
	var facts []T
	numbers, nodes := numbering[T]{}, make([]series, len(j.plan.Nodes))
	j.onEvent(func(node int, e *evidence.Event) {
		f, ok := fact(e)
		if !ok {
			return
		}
		number := int(nodes[node].lastNumber) + 1 // nodes mostly report the same facts in the same order
		if number >= len(facts) || facts[number] != f {
			number = numbers.of(f)
			*reach(&facts, number) = f
		}
		nodes[node].add(e.AtMS, number)
	}, kinds...)
	return func(node int) iter.Seq2[int64, *T] {
		return func(yield func(int64, *T) bool) {
			nodes[node].all(func(atMS int64, number int) bool { return yield(atMS, &facts[number]) })
		}
	}
}
