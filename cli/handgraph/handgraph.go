// Package handgraph runs the nodes' fork choice on a block graph written by hand.
//
// It is part of cliquenet's implementation and is not for import.
package handgraph

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"reflect"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/clique"
)

// Limits on a file. Nothing is forgotten here, so time grows with the cube of
// the number of blocks.
const (
	maxBlocks       = 1000
	maxCertificates = 1_000_000
)

type file struct {
	Threads  int     `yaml:"threads" strict:"required"`
	Finality *int    `yaml:"finality"`
	Blocks   []block `yaml:"blocks"`
}

type block struct {
	ID           string   `yaml:"id" strict:"required"`
	Period       int      `yaml:"period" strict:"required"`
	Thread       int      `yaml:"thread"`
	Parents      []string `yaml:"parents" strict:"required"`
	Certificates int      `yaml:"certificates"`
}

// A Clique is a maximal clique, with its blocks in slot order.
type Clique struct {
	Fitness int      `json:"fitness"`
	Blocks  []string `json:"blocks"`
}

// A Result is where the blocks stand after the last has been fed in.
type Result struct {
	Cliques []Clique `json:"cliques"` // the blockclique first
	Final   []string `json:"final"`   // these three in the order decided
	Stale   []string `json:"stale"`
	Invalid []string `json:"invalid"`
	Capped  bool     `json:"capped,omitzero"` // there are more cliques than were counted
	// Reasons say why each invalid block is.
	Reasons []string `json:"-"`
}

// Run reads a file and feeds its blocks, in order, to the fork choice.
func Run(path string) (*Result, error) {
	data, err := strictyaml.ReadFile(path)
	if err != nil {
		return nil, err
	}
	document, err := strictyaml.Parse(path, data)
	if err != nil {
		return nil, err
	}
	var f file
	d := strictyaml.Decoder{File: path, Positions: strictyaml.Positions{}}
	if err := d.Decode(document, "", reflect.ValueOf(&f).Elem()); err != nil {
		return nil, err
	}
	if err := f.check(d.Positions); err != nil {
		return nil, err
	}
	return f.decide(), nil
}

func (f *file) check(positions strictyaml.Positions) error {
	refuse := func(path, format string, args ...any) error {
		return &strictyaml.Error{Position: positions.Find(path), Path: path, Message: fmt.Sprintf(format, args...)}
	}
	if f.Finality == nil {
		f.Finality = new(max(16, 4*f.Threads))
	}
	switch {
	case f.Threads < 1 || f.Threads > chain.MaxThreads:
		return refuse("threads", "%d is out of range; write 1 to %d", f.Threads, chain.MaxThreads)
	case *f.Finality < 0:
		return refuse("finality", "%d is negative; write 0 or more", *f.Finality)
	case len(f.Blocks) > maxBlocks:
		return refuse(strictyaml.Item("blocks", maxBlocks), "there are more than %d blocks; split the graph", maxBlocks)
	}
	taken := map[string]bool{}
	for k := range f.Threads {
		taken[genesisName(k)] = true
	}
	for i, b := range f.Blocks {
		key := func(name string) string { return strictyaml.Key(strictyaml.Item("blocks", i), name) }
		switch {
		case b.ID == "" || taken[b.ID]:
			return refuse(key("id"), "%s is empty or taken; give each block its own, other than g0, g1, …", strictyaml.Quote(b.ID))
		case b.Period < 1 || b.Period > chain.MaxPeriod:
			return refuse(key("period"), "%d is out of range; write 1 to %d, since period 0 is genesis", b.Period, chain.MaxPeriod)
		case b.Thread < 0 || b.Thread >= f.Threads:
			return refuse(key("thread"), "%d is out of range; write 0 to %d", b.Thread, f.Threads-1)
		case b.Certificates < 0 || b.Certificates > maxCertificates:
			return refuse(key("certificates"), "%d is out of range; write 0 to %d", b.Certificates, maxCertificates)
		}
		taken[b.ID] = true
	}
	return nil
}

func genesisName(thread int) string { return fmt.Sprint("g", thread) }

// idOf gives a name the number that breaks ties: a real id if it is one, so
// that a graph copied from a run decides as the run did, and else its hash.
func idOf(name string) chain.ID {
	if id, err := hex.DecodeString(name); err == nil && len(id) == len(chain.ID{}) {
		return chain.ID(id)
	}
	return sha256.Sum256([]byte(name))
}

func (f *file) decide() *Result {
	roots := make([]chain.Ref, f.Threads)
	for k := range roots {
		roots[k] = chain.Ref{Slot: chain.SlotAt(0, k), ID: idOf(genesisName(k))}
	}
	// Nothing is ever forgotten here, so any earlier block can be a parent.
	graph, genesis := clique.New(*f.Finality, roots)
	vertices, names := map[string]*clique.Vertex{}, map[*clique.Vertex]string{}
	for k, v := range genesis {
		vertices[genesisName(k)] = v
	}
	named := func(list []*clique.Vertex) []string {
		out := make([]string, len(list))
		for i, v := range list {
			out[i] = names[v]
		}
		return out
	}

	r := &Result{Final: []string{}, Stale: []string{}, Invalid: []string{}}
	for _, b := range f.Blocks {
		v, err := b.add(graph, f.Threads, vertices)
		if err != nil {
			r.Invalid, r.Reasons = append(r.Invalid, b.ID), append(r.Reasons, err.Error())
			continue
		}
		vertices[b.ID], names[v] = v, b.ID
		if v.Status() == clique.Stale {
			r.Stale = append(r.Stale, b.ID)
		}
		graph.SetWeight(v, 1+b.Certificates)
		stale, final := graph.Decide()
		r.Stale, r.Final = append(r.Stale, named(stale)...), append(r.Final, named(final)...)
	}
	for _, c := range graph.Cliques() {
		r.Cliques = append(r.Cliques, Clique{c.Fitness, named(c.Blocks)})
	}
	_, r.Capped = graph.Count()
	return r
}

func (b *block) add(graph *clique.Graph, threads int, vertices map[string]*clique.Vertex) (*clique.Vertex, error) {
	if len(b.Parents) != threads {
		return nil, fmt.Errorf("it needs one parent per thread, %d in all, and has %d", threads, len(b.Parents))
	}
	if i := slices.IndexFunc(b.Parents, func(name string) bool { return vertices[name] == nil }); i >= 0 {
		return nil, fmt.Errorf("its parent %s is unknown or invalid", strictyaml.Quote(b.Parents[i]))
	}
	parents := make([]*clique.Vertex, len(b.Parents))
	for k, name := range b.Parents {
		parents[k] = vertices[name]
	}
	return graph.Add(chain.Ref{Slot: chain.SlotAt(uint64(b.Period), b.Thread), ID: idOf(b.ID)}, parents)
}
