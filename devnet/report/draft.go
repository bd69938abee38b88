package report

import (
	"iter"
	"slices"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A Draft is the fold that a page is drawn from. Only the verdict tells which
// nodes and slots the page will show, so it keeps a few numbers for each block
// on each node, on disk. Nodes and parts are kept apart, so their interleaving cannot matter.
type Draft struct {
	store   *spill.Store
	shelf   shelf
	digests []digest
}

// A digest is what a Draft keeps of one node. Its lists only grow.
type digest struct {
	finals  []database
	notes   notes
	cliques spill.List[cliqueCount]
	slashes []slash
	blank   []int64        // when it started with an empty database
	lines   [hclog.Off]int // how many it would log at each level
	goneMS  int64          // what it wrote before was dropped unread
	trail   trail          // of a program
}

type database struct {
	notes
	lost int // lines that were dropped unread
}

type cliqueCount struct{ fromMS, count int64 }

// Begin returns the draft of a run that has recorded nothing yet.
func Begin(plan *scenario.Plan) *Draft {
	s := new(spill.Store)
	empty := digest{notes: notes{log: spill.NewLog(s)}, cliques: spill.NewList[cliqueCount](s), trail: trail{heads: spill.NewList[head](s), blocks: spill.NewLog(s)}}
	return &Draft{s, shelf{log: spill.NewLog(s), lately: new([256]shelved)}, slices.Repeat([]digest{empty}, len(plan.Nodes))}
}

// SpillTo names the directory for the scratch files of a long run.
func (d *Draft) SpillTo(dir string) { d.store.In(dir) }

// Snapshot returns a copy to draw a page from, even while d is fed. It must not be fed itself.
func (d *Draft) Snapshot() *Draft {
	digests := slices.Clone(d.digests)
	for i := range digests {
		digests[i].finals = slices.Clone(digests[i].finals)
	}
	return &Draft{d.store, shelf{log: d.shelf.log}, digests}
}

// Wants leaves out the logs, which HTML samples once it knows the moment to open on.
func (*Draft) Wants() record.Parts {
	return record.Finals | record.Events | record.Sightings | record.Gone
}

// Feed takes a final block, an event or a sighting.
func (d *Draft) Feed(e *record.Entry) {
	switch n := &d.digests[e.Node]; {
	case e.Event != nil:
		n.add(e.Event, &d.shelf)
	case e.Sighting != nil:
		n.trail.add(e.Sighting)
	case e.Gone != nil:
		db := n.database(e.Gone.Wipes, d.store)
		n.goneMS, db.lost = e.Gone.AtMS, max(e.Gone.Finals-db.length, db.lost)
	case e.Final != nil:
		f := note{block: d.shelf.put(e.Final.Block), slot: e.Final.Slot(), atMS: e.Final.AtMS, what: final}
		if e.Final.Jumped {
			f.what = jumped
		}
		n.database(e.Database, d.store).add(f)
		n.lines[hclog.Info]++
	}
}

func (n *digest) database(wipes int, s *spill.Store) *database {
	for len(n.finals) <= wipes {
		n.finals = append(n.finals, database{notes: notes{log: spill.NewLog(s)}})
	}
	return &n.finals[wipes]
}

// allFinals yields the final blocks of every database.
func (n *digest) allFinals() iter.Seq[note] {
	return func(yield func(note) bool) {
		for _, db := range n.finals {
			for f := range db.all {
				if !yield(f) {
					return
				}
			}
		}
	}
}

func (n *digest) add(e *evidence.Event, blocks *shelf) {
	n.lines[e.Level()]++
	keep := func(what fate) {
		n.notes.add(note{id: blockKey(e.ID[:]), slot: e.Slot, atMS: e.AtMS, seats: int32(e.Count), what: what})
	}
	switch {
	case e.Kind == evidence.Admitted && e.Block != nil:
		n.notes.add(note{block: blocks.put(e.Block), slot: e.Slot, atMS: e.AtMS, what: admitted})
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
		n.cliques.Append(cliqueCount{e.AtMS, e.Count})
	case e.Kind == evidence.Slashed && e.Penalty != nil:
		n.slashes = append(n.slashes, slash{*e.Penalty, e.AtMS, offence{e.Who, e.What, e.Slot}, e.Count})
	case e.Kind == evidence.Started:
		n.cliques.Append(cliqueCount{e.AtMS, 1})
		if e.Start != nil && e.Start.Restored == 0 {
			n.blank = append(n.blank, e.AtMS)
		}
	}
}
