package scenario

import (
	"cmp"

	"github.com/cliquenet/cliquenet/topology"
)

const (
	shapeMesh   = "mesh"
	shapeRing   = "ring"
	shapeLine   = "line"
	shapeStar   = "star"
	shapeRandom = "random"
	shapeEdges  = "edges"
)

func shapeNames() []string {
	return []string{shapeMesh, shapeRing, shapeLine, shapeStar, shapeRandom, shapeEdges}
}

// shapeOf returns the shape that is written, or else the one its keys imply.
func shapeOf(t *Topology) string {
	switch {
	case t.Shape != "":
		return t.Shape
	case t.Edges != nil:
		return shapeEdges
	case t.Degree != 0:
		return shapeRandom
	}
	return shapeMesh
}

func (r *resolver) network(s *Scenario) {
	p := r.plan
	regions := make([]string, len(p.Nodes))
	for i, n := range p.Nodes {
		regions[i] = n.Region
	}
	p.Network = topology.Network{Neighbours: r.neighbours("topology", &s.Topology), Rules: topology.RegionRules(regions)}
	each(r, "topology.links", s.Topology.Links, MaxLinks, func(at path, l Link) {
		p.Network.Rules = append(p.Network.Rules, r.link(at, l))
	})
}

func (r *resolver) neighbours(at path, t *Topology) []topology.Set {
	shape, n := shapeOf(t), len(r.plan.Nodes)
	r.oneOf(at.key("shape"), "shape", shape, shapeNames())
	switch {
	case t.Degree != 0 && shape != shapeRandom:
		r.failf(at.key("degree"), "the shape %s has no degree; write shape: random, or remove the key", shape)
	case t.Edges != nil && shape != shapeEdges:
		r.failf(at.key("edges"), "the shape %s takes no edges; write shape: edges, or remove the key", shape)
	case t.Edges == nil && shape == shapeEdges:
		r.failf(at.key("shape"), "the edges are missing; add edges: [[a, b], [b, c]]")
	}
	switch shape {
	case shapeRing:
		return topology.Ring(n)
	case shapeLine:
		return topology.Line(n)
	case shapeStar:
		return topology.Star(n)
	case shapeRandom:
		return topology.Random(n, r.within(at.key("degree"), cmp.Or(t.Degree, defaultDegree), 2, MaxNodes), r.plan.Seed)
	case shapeEdges:
		return topology.Edges(n, r.edges(at.key("edges"), t.Edges))
	}
	return topology.Mesh(n)
}

func (r *resolver) edges(at path, edges [][]Selector) [][2]topology.Set {
	var pairs [][2]topology.Set
	each(r, at, edges, MaxEdges, func(at path, ends []Selector) {
		if len(ends) != 2 {
			r.failf(at, "an edge has two ends, not %d; write edges: [[a, b], [b, c]]", len(ends))
			return
		}
		span := topology.Span{From: r.nodes(at.item(0), ends[0]), To: r.nodes(at.item(1), ends[1])}
		r.joinsTwo(at, span)
		pairs = append(pairs, [2]topology.Set{span.From, span.To})
	})
	return pairs
}

// joinsTwo refuses a span that covers no link.
func (r *resolver) joinsTwo(at path, s topology.Span) {
	if len(s.From) == 1 && len(s.To) == 1 && s.From[0] == s.To[0] {
		r.failf(at, "both ends are %s; name two different nodes", r.plan.Nodes[s.From[0]].Name)
	}
}
