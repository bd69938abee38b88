package topology

import (
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"
)

// hops is a plain breadth-first search; -1 is unreachable.
func hops(neighbours []Set, from int) []int {
	distance := slices.Repeat([]int{-1}, len(neighbours))
	distance[from] = 0
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		for _, next := range neighbours[queue[0]] {
			if distance[next] < 0 {
				distance[next] = distance[queue[0]] + 1
				queue = append(queue, next)
			}
		}
	}
	return distance
}

func TestShapes(t *testing.T) {
	for name, c := range map[string]struct {
		got      []Set
		want     string
		diameter int
	}{
		"mesh":        {Mesh(3), "[[1 2] [0 2] [0 1]]", 1},
		"mesh of one": {Mesh(1), "[[]]", 0},
		"line":        {Line(4), "[[1] [0 2] [1 3] [2]]", 3},
		"ring":        {Ring(5), "[[1 4] [0 2] [1 3] [2 4] [0 3]]", 2},
		"ring of two": {Ring(2), "[[1] [0]]", 1},
		"ring of one": {Ring(1), "[[]]", 0},
		"star":        {Star(4), "[[1 2 3] [0] [0] [0]]", 2},
		"edges":       {Edges(6, [][2]Set{{{0}, {1, 2}}, {{3, 4}, {3, 4}}}), "[[1 2] [0] [0] [4] [3] []]", 2},
		// Recorded runs rely on a seed giving the same graph in every release.
		"random": {Random(8, 3, 1), "[[3 4 7] [2 5 7] [1 4 5] [0 6 7] [0 2 6] [1 2 6] [3 4 5] [0 1 3]]", 3},
	} {
		if got := fmt.Sprint(c.got); got != c.want {
			t.Errorf("%s: neighbours %s, want %s", name, got, c.want)
		}
		if got := (&Network{Neighbours: c.got}).Diameter(); got != c.diameter {
			t.Errorf("%s: diameter %d, want %d", name, got, c.diameter)
		}
	}
}

func TestRandomIsRegularAndConnected(t *testing.T) {
	for n := 1; n <= 24; n++ {
		for degree := 2; degree <= n+1; degree++ {
			graph := Random(n, degree, uint64(n*degree))
			want, missing, diameter := min(degree, n-1), 0, 0
			for a, neighbours := range graph {
				distance := hops(graph, a)
				oneWay := slices.ContainsFunc(neighbours, func(b int) bool { return !graph[b].Has(a) })
				if oneWay || len(neighbours) > want || neighbours.Has(a) || slices.Contains(distance, -1) {
					t.Fatalf("n=%d degree=%d: node %d is wrong in %v", n, degree, a, graph)
				}
				missing += want - len(neighbours)
				diameter = max(diameter, slices.Max(distance))
			}
			if missing != n*want%2 {
				t.Errorf("n=%d degree=%d: %d ends are missing", n, degree, missing)
			}
			if got := (&Network{Neighbours: graph}).Diameter(); got != diameter {
				t.Errorf("n=%d degree=%d: diameter %d, want %d", n, degree, got, diameter)
			}
		}
	}
}

func TestRandomIsWellMixed(t *testing.T) {
	graph := Random(1000, 8, 1)
	if d := (&Network{Neighbours: graph}).Diameter(); d > 6 {
		t.Errorf("diameter %d; a random graph of this size has 5 or 6", d)
	}
	if reflect.DeepEqual(graph, Random(1000, 8, 2)) {
		t.Error("two seeds gave one graph")
	}
}

func TestSelect(t *testing.T) {
	names := Names{}
	names.Add(0, All, "a", "a")
	names.Add(1, All, "b", "b-1")
	names.Add(2, All, "b", "b-2")
	if got, unknown := names.Select([]string{"b-2", "a", "b-2", "b"}); !slices.Equal(got, Set{0, 1, 2}) || unknown != -1 {
		t.Errorf("got %v, %d", got, unknown)
	}
	if _, unknown := names.Select([]string{"a", "B"}); unknown != 1 {
		t.Errorf("unknown word at %d, want 1", unknown)
	}
}

func TestRegions(t *testing.T) {
	all := Regions()
	n := Network{Rules: RegionRules(slices.Concat(all, []string{"eu-west", ""}))}
	for a := range all {
		for b := range a {
			if d := n.Link(a, b).Delay; d < 10*time.Millisecond || d != n.Link(b, a).Delay {
				t.Errorf("%s to %s takes %v, and back %v", all[a], all[b], d, n.Link(b, a).Delay)
			}
		}
	}
	for to, want := range map[int]time.Duration{slices.Index(all, "us-east"): 35 * time.Millisecond, len(all): time.Millisecond, len(all) + 1: 0} {
		if got := n.Link(0, to).Delay; got != want {
			t.Errorf("eu-west to node %d takes %v, want %v", to, got, want)
		}
	}
}

func BenchmarkRandom2000(b *testing.B) {
	for b.Loop() {
		Random(2000, 8, 1)
	}
}

func BenchmarkDiameterOfMesh1000(b *testing.B) {
	n := Network{Neighbours: Mesh(1000)}
	for b.Loop() {
		n.Diameter()
	}
}
