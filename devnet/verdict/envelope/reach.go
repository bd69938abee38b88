package envelope

import (
	"slices"
	"time"
)

// A grouping says who reaches whom within a deadline in a stretch. The nodes of a
// group exchange messages in time with exactly the same honest nodes, so the
// links give no reason for them to end up on different sides.
type grouping struct {
	of     []int // by node; -1 if it is down
	groups int
	// far are two honest nodes that are joined by working links, but too
	// slowly. They are equal if there are none.
	far [2]int
}

// A search finds the paths of one stretch.
type search struct {
	*links
	nodes    []condition
	deadline time.Duration
	apart    time.Duration // between the fastest clock and the slowest

	within  []bool // the nodes that paths may use
	arrival []time.Duration
	timely  []bool
	queued  []bool
	queue   []int
}

func (l *links) group(s *stretch, deadline time.Duration) grouping {
	n := len(s.nodes)
	q := &search{links: l, nodes: s.nodes, deadline: deadline,
		within: make([]bool, n), arrival: make([]time.Duration, n), timely: make([]bool, n), queued: make([]bool, n)}
	g := grouping{of: make([]int, n)}
	var left []int
	var slowest, fastest time.Duration
	for i := range s.nodes {
		g.of[i] = -1
		if c := &s.nodes[i]; c.up {
			left = append(left, i)
			slowest, fastest = min(slowest, c.offset), max(fastest, c.offset)
		}
	}
	q.apart = fastest - slowest
	for len(left) > 0 {
		island := q.island(left)
		q.confine(island)
		if q.compact(island) {
			for _, node := range island {
				g.of[node] = g.groups
			}
			g.groups++
		} else {
			q.divide(island, &g)
		}
		left = slices.DeleteFunc(left, func(node int) bool { return g.of[node] >= 0 })
	}
	return g
}

func (q *search) confine(nodes []int) {
	clear(q.within)
	for _, node := range nodes {
		q.within[node] = true
	}
}

func (q *search) hop(from, to int, backwards bool) time.Duration {
	if backwards {
		from, to = to, from
	}
	return q.times[q.pair(from, to)] + q.nodes[to].disk
}

// island returns the nodes that the first can reach, and be reached by, over
// links that are each quick enough. No timely path between two of them leaves it.
func (q *search) island(nodes []int) []int {
	for _, backwards := range []bool{false, true} {
		q.confine(nodes)
		found := append(make([]int, 0, len(nodes)), nodes[0])
		q.within[nodes[0]] = false
		for i := 0; i < len(found) && len(found) < len(nodes); i++ {
			for _, next := range q.neighbours[found[i]] {
				if q.within[next] && q.hop(found[i], next, backwards) <= q.deadline+q.apart {
					q.within[next] = false
					found = append(found, next)
				}
			}
		}
		nodes = found
	}
	slices.Sort(nodes)
	return nodes
}

// compact is a quick proof that all of an island reach each other in time:
// each is within half the deadline of one relay, both ways.
func (q *search) compact(island []int) bool {
	hub := slices.IndexFunc(island, func(node int) bool { return q.nodes[node].relays() })
	if hub < 0 || q.apart > 0 {
		return false
	}
	return q.spread(island[hub], len(island), q.deadline/2, false) && q.spread(island[hub], len(island), q.deadline/2, true)
}

// spread marks the nodes that a source's message reaches by a deadline on their
// own clocks, and reports whether that is all of the island's. It stops as soon
// as it is, which keeps a mesh from taking cubic time.
func (q *search) spread(source, size int, deadline time.Duration, backwards bool) bool {
	for i := range q.arrival {
		q.arrival[i] = deadline + q.apart + 1
	}
	clear(q.timely)
	clear(q.queued)
	own := &q.nodes[source]
	q.arrival[source], q.timely[source] = own.disk, true
	q.queue = append(q.queue[:0], source)
	reached := 1
	for i := 0; i < len(q.queue) && reached < size; i++ {
		at := q.queue[i]
		q.queued[at] = false
		// A relay whose clock is behind holds a block until its slot begins there.
		leaves := max(q.arrival[at], own.offset-q.nodes[at].offset)
		for _, next := range q.neighbours[at] {
			if !q.within[next] {
				continue
			}
			t := leaves + q.hop(at, next, backwards)
			if t >= q.arrival[next] {
				continue
			}
			q.arrival[next] = t
			if !q.timely[next] && t+q.nodes[next].offset-own.offset <= deadline {
				q.timely[next] = true
				reached++
			}
			if !q.queued[next] && q.nodes[next].relays() {
				q.queued[next] = true
				q.queue = append(q.queue, next)
			}
		}
	}
	return reached == size
}

// divide groups an island's nodes by the honest nodes that they reach in time, both ways.
func (q *search) divide(island []int, g *grouping) {
	size := len(island)
	reaches := make([]bool, size*size)
	for i, source := range island {
		q.spread(source, size, q.deadline, false)
		for k, node := range island {
			reaches[i*size+k] = q.timely[node]
		}
	}
	groups := map[string]int{}
	row := make([]byte, size)
	for i, node := range island {
		clear(row)
		for k, other := range island {
			switch {
			case !q.nodes[other].honest():
			case reaches[i*size+k] && reaches[k*size+i]:
				row[k] = 1
			case q.nodes[node].honest() && g.far[0] == g.far[1]:
				g.far = [2]int{node, other}
			}
		}
		group, known := groups[string(row)]
		if !known {
			group = g.groups
			groups[string(row)] = group
			g.groups++
		}
		g.of[node] = group
	}
}
