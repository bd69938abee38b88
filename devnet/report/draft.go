package report

import (
	"slices"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A Draft is the fold that a page is drawn from. Only the verdict tells which
// nodes and slots the page will show, so it keeps a few numbers for each block
// on each node. Nodes and parts are kept apart, so their interleaving cannot matter.
type Draft struct{ digests []digest }

// A digest is what a Draft keeps of one node. Its slices only grow.
type digest struct {
	finals  [][]evidence.Final // by database
	notes   []note
	cliques []cliqueCount
	slashes []slash
	blank   []int64        // when it started with an empty database
	lines   [hclog.Off]int // how many it would log at each level
	trail   trail          // of a program
}

// A note says that something befell a block, or a slot, on a node.
type note struct {
	block *evidence.Block // if it was admitted
	id    blockKey
	slot  chain.Slot
	atMS  int64
	seats int32
	what  fate
}

// A blockKey is enough of an id to tell the blocks of a run apart.
type blockKey [8]byte

type fate uint8

// The first four are the times of a view's row, in its order.
const (
	admitted fate = iota
	final
	stale
	lapsed
	certified
	signedTwice // the producer did
	endorsedTwice
)

type cliqueCount struct{ fromMS, count int64 }

// Begin returns the draft of a run that has recorded nothing yet.
func Begin(plan *scenario.Plan) *Draft { return &Draft{make([]digest, len(plan.Nodes))} }

// Snapshot returns a copy to draw a page from, even while d is fed. It must not be fed itself.
func (d *Draft) Snapshot() *Draft {
	digests := slices.Clone(d.digests)
	for i := range digests {
		digests[i].finals = slices.Clone(digests[i].finals)
	}
	return &Draft{digests}
}

// Wants leaves out the logs, which HTML samples once it knows the moment to open on.
func (*Draft) Wants() record.Parts { return record.Finals | record.Events | record.Sightings }

// Feed takes a final block, an event or a sighting.
func (d *Draft) Feed(e *record.Entry) {
	switch n := &d.digests[e.Node]; {
	case e.Event != nil:
		n.add(e.Event)
	case e.Sighting != nil:
		n.trail.add(e.Sighting)
	case e.Final != nil:
		for len(n.finals) <= e.Database {
			n.finals = append(n.finals, nil)
		}
		n.finals[e.Database] = append(n.finals[e.Database], *e.Final)
		n.lines[hclog.Info]++
	}
}

func (n *digest) add(e *evidence.Event) {
	n.lines[e.Level()]++
	keep := func(what fate) {
		n.notes = append(n.notes, note{e.Block, blockKey(e.ID[:]), e.Slot, e.AtMS, int32(e.Count), what})
	}
	switch {
	case e.Kind == evidence.Admitted && e.Block != nil:
		keep(admitted)
	case e.Kind == evidence.Certified:
		keep(certified)
	case e.Kind == evidence.Stale:
		keep(stale)
	case e.Kind == evidence.Lapsed:
		keep(lapsed)
	case e.Kind == evidence.Proven && e.What == "block":
		keep(signedTwice)
	case e.Kind == evidence.Proven:
		keep(endorsedTwice)
	case e.Kind == evidence.Cliques:
		n.cliques = append(n.cliques, cliqueCount{e.AtMS, e.Count})
	case e.Kind == evidence.Slashed && e.Penalty != nil:
		n.slashes = append(n.slashes, slash{*e.Penalty, e.AtMS, offence{e.Who, e.What, e.Slot}, e.Count})
	case e.Kind == evidence.Started:
		n.cliques = append(n.cliques, cliqueCount{e.AtMS, 1})
		if e.Start != nil && e.Start.Restored == 0 {
			n.blank = append(n.blank, e.AtMS)
		}
	}
}
