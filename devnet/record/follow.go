package record

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/playback"
	"github.com/cliquenet/cliquenet/node/segment"
)

// ErrNoExhibits is the ExhibitsErr of a node that kept none: one of an older
// build, or one in the directory of a simulated run.
var ErrNoExhibits = errors.New("the node kept no exhibits")

// A Follower feeds the nodes' files to some folds while they grow.
type Follower struct {
	// Only, if not nil, is the nodes whose files are read.
	Only []int

	folds   Fold
	readers []*Reader
}

// Follow returns a Follower that has read nothing yet.
func Follow(folds ...Fold) *Follower { return &Follower{folds: Join(folds...)} }

// Read feeds what was appended since the last call, from wherever the run's
// directory is now. One node's bad file does not keep the others from being
// read; the first error is returned.
func (f *Follower) Read(run *Run) (err error) {
	if f.readers == nil {
		f.readers = run.Readers()
	}
	for i, r := range f.readers {
		if f.Only != nil && !slices.Contains(f.Only, i) {
			continue
		}
		r.dir = NodeDir(run.Dir, run.Nodes[i].Name)
		err = cmp.Or(err, r.feed(i, &run.Nodes[i], f.folds))
		defer clear(r.decoder) // or following would keep every block
	}
	return err
}

// A Reader reads one node's files, an entry at a time.
type Reader struct {
	Wipes int // before the final block last returned; after the last, in all

	dir                 string
	decoder             decoder
	finals, events, log lines
	sightings           lines
	exhibits            lines                   // only for its place among the segments
	shown               *playback.ExhibitReader // of that segment
	exhibited           bool                    // some segment had a file of them
	told                segment.Mark            // the last that was fed as gone
}

// Gone returns the mark that it last skipped to, since what came before had been dropped.
func (r *Reader) Gone() (gone segment.Mark) {
	for _, l := range []*lines{&r.finals, &r.events, &r.log, &r.sightings, &r.exhibits} {
		if l.gone.Number > gone.Number {
			gone = l.gone
		}
	}
	return gone
}

// Oldest returns where the oldest segment that is kept of a node begins.
func (r *Run) Oldest(node int) (segment.Mark, error) {
	return segment.Oldest(NodeDir(r.Dir, r.Nodes[node].Name))
}

// Reader returns a Reader at the start of a node's files.
func (r *Run) Reader(node int) *Reader {
	return &Reader{
		dir: NodeDir(r.Dir, r.Nodes[node].Name), decoder: decoder{},
		finals: lines{name: FinalFile, aside: AsideName(1)}, events: lines{name: EventsFile}, log: lines{name: LogFile},
		sightings: lines{name: SightingsFile}, exhibits: lines{name: evidence.ExhibitsFile},
	}
}

// Readers returns one for each node. They share their blocks, and so are for one goroutine.
func (r *Run) Readers() []*Reader {
	readers, shared := make([]*Reader, len(r.Nodes)), decoder{}
	for i := range readers {
		readers[i] = r.Reader(i)
		readers[i].decoder = shared
	}
	return readers
}

// Final returns the next final block, over all databases, or nil if there is none yet.
func (r *Reader) Final() (*evidence.Final, error) {
	for {
		f, err := decodeNext(&r.finals, r.dir, r.decoder.final)
		if r.Wipes = max(r.Wipes, r.finals.segment.Wipes); f != nil || err != nil || r.finals.name == FinalFile {
			return f, err
		}
		r.Wipes++
		r.finals = lines{name: FinalFile, aside: AsideName(r.Wipes + 1), segment: r.finals.segment, gone: r.finals.gone}
	}
}

// Event returns the next event, or nil if there is none yet.
func (r *Reader) Event() (*evidence.Event, error) {
	return decodeNext(&r.events, r.dir, r.decoder.event)
}

func decodeNext[T any](l *lines, dir string, decode func([]byte) (T, error)) (*T, error) {
	line, err := l.next(dir)
	if line == nil {
		return nil, err
	}
	value, err := decode(line)
	if err != nil {
		return nil, l.refuse(dir, err)
	}
	return &value, nil
}

func (r *Reader) feed(index int, n *Node, to Fold) error {
	// drain feeds a part until next leaves the entry empty.
	drain := func(part Parts, next func(*Entry) error) error {
		for e := new(Entry); to.Wants()&part != 0; to.Feed(e) {
			*e = Entry{Node: index}
			err := next(e)
			if r.tellGone(index, n, to); err != nil || e.part() == 0 {
				return err
			}
		}
		return nil
	}
	// Events first: then the final blocks and exhibits that an event speaks of are read too.
	err := errors.Join(
		drain(Sightings, func(e *Entry) (err error) {
			e.Sighting, err = decodeNext(&r.sightings, r.dir, decodeSighting)
			return err
		}),
		drain(Events, func(e *Entry) (err error) { e.Event, err = r.Event(); return err }),
		drain(Finals, func(e *Entry) (err error) { e.Final, err = r.Final(); e.Database = r.Wipes; return err }))
	n.LogErr = drain(LogLines, func(e *Entry) (err error) { e.Log, err = r.log.next(r.dir); return err })
	if to.Wants()&Finals != 0 {
		n.Wipes, n.Skipped = r.Wipes, r.finals.segment.Skipped
	}
	if to.Wants()&Exhibits != 0 {
		n.ExhibitsErr = r.feedExhibits(index, n, to)
	}
	return err
}

func (r *Reader) tellGone(index int, n *Node, to Fold) {
	if gone := r.Gone(); gone.Number > r.told.Number {
		r.told = gone
		to.Feed(&Entry{Node: index, Gone: &gone})
	}
	n.Gone = r.told
}

func (r *Reader) feedExhibits(index int, n *Node, to Fold) error {
	for {
		err := r.readExhibits(index, to)
		if !r.exhibits.turn(err) {
			if err == nil && !r.exhibited {
				return ErrNoExhibits
			}
			return err
		}
		r.shown = nil
		r.tellGone(index, n, to)
	}
}

func (r *Reader) readExhibits(index int, to Fold) error {
	file, err := r.exhibits.open(r.dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer file.Close()
	r.exhibited = true
	if r.shown == nil {
		r.shown = new(playback.ExhibitReader)
	}
	err = r.shown.Read(file, func(x evidence.Exhibit) { to.Feed(&Entry{Node: index, Exhibit: &x}) })
	if err != nil {
		return fmt.Errorf("%s: %w", file.Name(), err)
	}
	return nil
}
