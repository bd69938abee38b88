package report

import (
	"fmt"
	"strings"

	"github.com/cliquenet/cliquenet/topology"
)

const (
	maxEdges          = 2100 // a mesh of 64 nodes
	maxDescribedEdges = 300
)

type wiring struct {
	Total int `json:"total"`
	// Edges are pairs of neighbours, each with an index into Links.
	Edges [][3]int `json:"edges"`
	Links []string `json:"links"` // the first is empty, for an edge that is not described
}

func (b *builder) wiring() wiring {
	network := &b.Plan.Network
	w := wiring{Edges: [][3]int{}, Links: []string{""}}
	for _, neighbours := range network.Neighbours {
		w.Total += len(neighbours)
	}
	w.Total /= 2
	stride := (w.Total + maxEdges - 1) / maxEdges
	if stride > 1 {
		b.leaveOut("topology", "One link in %d is drawn; scenario.yaml gives the whole topology.", stride)
	}
	described := w.Total <= maxDescribedEdges
	if !described && len(network.Rules) > 0 {
		b.leaveOut("topology", "The links' delays and losses are in scenario.yaml.")
	}

	kinds, passed := map[string]int{"": 0}, 0
	for from, neighbours := range network.Neighbours {
		for _, to := range neighbours {
			if to < from {
				continue
			}
			if passed++; passed%stride != 0 {
				continue
			}
			text := ""
			if described {
				text = describeEdge(network.Link(from, to), network.Link(to, from))
			}
			if _, ok := kinds[text]; !ok {
				kinds[text], w.Links = len(w.Links), append(w.Links, text)
			}
			w.Edges = append(w.Edges, [3]int{from, to, kinds[text]})
		}
	}
	return w
}

func describeEdge(there, back topology.Link) string {
	if there == back {
		return describeLink(there)
	}
	return describeLink(there) + " one way; " + describeLink(back) + " back"
}

func describeLink(l topology.Link) string {
	var parts []string
	add := func(set bool, format string, value any) {
		if set {
			parts = append(parts, fmt.Sprintf(format, value))
		}
	}
	add(l.Delay > 0, "delay %v", l.Delay)
	add(l.Jitter > 0, "jitter %v", l.Jitter)
	add(l.Loss > 0, "loss %.4g%%", 100*l.Loss)
	add(l.Duplicate > 0, "duplicate %.4g%%", 100*l.Duplicate)
	add(l.Reorder > 0, "reorder %.4g%%", 100*l.Reorder)
	add(l.Corrupt > 0, "corrupt %.4g%%", 100*l.Corrupt)
	add(l.Bandwidth > 0, "%g Mbit/s", float64(l.Bandwidth)/1e6)
	if len(parts) == 0 {
		return "no delay or loss"
	}
	return strings.Join(parts, ", ")
}
