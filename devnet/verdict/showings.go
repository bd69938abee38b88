package verdict

import (
	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// showings holds the blocks that nodes' events say they admitted against those in their exhibits.
type showings struct {
	numbers *spill.Map[chain.Ref, int]
	last    chain.Ref // a node's event mostly follows its exhibit, and another's comes next
	number  int
	nodes   []spill.List[showing] // by block
	unshown []int                 // by node
}

type showing uint8

const (
	admitted showing = 1 << iota
	shown
)

func (j *judge) beginShowings() {
	if j.showings != nil {
		return
	}
	s := &showings{numbers: spill.NewMap[chain.Ref, int](j.store, eraOfBlock), number: -1, unshown: make([]int, len(j.plan.Nodes))}
	for range j.plan.Nodes {
		s.nodes = append(s.nodes, spill.NewList[showing](j.store))
	}
	j.onEvent(func(n int, e *evidence.Event) { s.note(n, chain.Ref{Slot: e.Slot, ID: e.ID}, admitted) }, evidence.Admitted)
	j.showings, j.exhibits = s, append(j.exhibits, func(n int, x *evidence.Exhibit) {
		if x.Block != nil {
			s.note(n, x.Block.Ref(), shown)
		}
	})
}

func eraOfBlock(b chain.Ref) uint64 { return eraOf(b.Slot) }

// numberIn gives each key a number of its own.
func numberIn[K comparable](numbers *spill.Map[K, int], key K) int {
	number, known := numbers.Get(key)
	if !known {
		number = numbers.Len()
		numbers.Set(key, number)
	}
	return number
}

func (s *showings) note(node int, b chain.Ref, what showing) {
	if s.last != b || s.number < 0 {
		s.last, s.number = b, numberIn(s.numbers, b)
	}
	before := s.nodes[node].Get(s.number)
	s.nodes[node].Set(s.number, before|what)
	if before == admitted {
		s.unshown[node]--
	}
	if before|what == admitted {
		s.unshown[node]++
	}
}

// whole reports whether a node showed every block that it admitted.
func (s *showings) whole(node int) bool { return s.unshown[node] == 0 }
