package topology

import (
	"math/rand/v2"

	"github.com/bits-and-blooms/bitset"
)

// A matrix is an undirected graph: row a has bit b if a and b are neighbours.
type matrix []*bitset.BitSet

func newMatrix(n int) matrix {
	m := make(matrix, n)
	for i := range m {
		m[i] = bitset.New(uint(n))
	}
	return m
}

func (m matrix) has(a, b int) bool { return m[a].Test(uint(b)) }

func (m matrix) put(a, b int, joined bool) {
	m[a].SetTo(uint(b), joined)
	m[b].SetTo(uint(a), joined)
}

// neighbours lists each row, leaving out the node itself.
func (m matrix) neighbours() []Set {
	sets := make([]Set, len(m))
	for a, row := range m {
		sets[a] = make(Set, 0, row.Count())
		for b := range row.EachSet() {
			if int(b) != a {
				sets[a] = append(sets[a], int(b))
			}
		}
	}
	return sets
}

func bitsOf(s Set, n int) *bitset.BitSet {
	bits := bitset.New(uint(n))
	for _, node := range s {
		bits.Set(uint(node))
	}
	return bits
}

// Mesh returns the neighbours of n nodes that all relay to each other.
func Mesh(n int) []Set {
	m := newMatrix(n)
	for _, row := range m {
		row.SetAll()
	}
	return m.neighbours()
}

// Line joins each node to the next.
func Line(n int) []Set {
	m := newMatrix(n)
	for i := 1; i < n; i++ {
		m.put(i-1, i, true)
	}
	return m.neighbours()
}

// Ring joins each node to the next, and the last to the first.
func Ring(n int) []Set {
	m := newMatrix(n)
	for i := range n {
		m.put(i, (i+1)%n, true)
	}
	return m.neighbours()
}

// Star joins the first node to every other.
func Star(n int) []Set {
	m := newMatrix(n)
	for i := range n {
		m.put(0, i, true)
	}
	return m.neighbours()
}

// Edges joins every node on one side of each pair to every node on the other.
func Edges(n int, pairs [][2]Set) []Set {
	m := newMatrix(n)
	for _, pair := range pairs {
		for side, nodes := range pair {
			others := bitsOf(pair[1-side], n)
			for _, node := range nodes {
				m[node].InPlaceUnion(others)
			}
		}
	}
	return m.neighbours()
}

// Random returns a connected graph in which every node has degree neighbours;
// one node has one fewer if n and degree are both odd. A degree below 2 counts
// as 2, and one of n-1 or more gives a mesh.
//
// It lays a ring through the nodes in a random order, adds regular chords, and
// then shuffles the chords. The ring stays, so no attempt can fail.
func Random(n, degree int, seed uint64) []Set {
	degree = max(degree, 2)
	if degree >= n-1 {
		return Mesh(n)
	}
	// Only PCG's raw output is fixed for good; rand.Rand's methods may change.
	source := rand.NewPCG(seed, 0x746f706f6c6f6779)
	below := func(bound int) int { return int(source.Uint64() % uint64(bound)) }
	order, m := Shuffled(n, below), newMatrix(n)
	var chords [][2]int
	for i, a := range order {
		m.put(a, order[(i+1)%n], true)
		for step := 2; step <= degree/2; step++ {
			chords = append(chords, [2]int{a, order[(i+step)%n]})
		}
		if degree%2 == 1 && i < n/2 {
			chords = append(chords, [2]int{a, order[i+n/2]})
		}
	}
	for _, c := range chords {
		m.put(c[0], c[1], true)
	}
	m.shuffle(chords, below)
	return m.neighbours()
}

// Shuffled returns the numbers from 0 to n-1, in an order that below decides.
func Shuffled(n int, below func(bound int) int) []int {
	order := make([]int, n)
	for i := range order {
		j := below(i + 1)
		order[i], order[j] = order[j], i
	}
	return order
}

// shuffle swaps the ends of random pairs of chords, which keeps every degree.
func (m matrix) shuffle(chords [][2]int, below func(int) int) {
	const swapsPerChord, maxSwaps = 10, 1 << 20
	for range min(swapsPerChord*len(chords), maxSwaps) {
		x := &chords[below(len(chords))]
		y := &chords[below(len(chords))]
		end := below(2)
		a, b, c, d := x[0], x[1], y[end], y[1-end]
		if a == c || b == d || m.has(a, c) || m.has(b, d) {
			continue
		}
		m.put(a, b, false)
		m.put(c, d, false)
		m.put(a, c, true)
		m.put(b, d, true)
		*x, *y = [2]int{a, c}, [2]int{b, d}
	}
}
