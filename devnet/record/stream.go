package record

import (
	"runtime"
	"slices"
	"sync"

	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/segment"
)

// An Entry is one thing that a node wrote down. Exactly one of its last six fields is set.
type Entry struct {
	Node     int // in the plan
	Database int // of a Final: how many wipes came before it

	Final   *evidence.Final
	Event   *evidence.Event
	Exhibit *evidence.Exhibit
	Log     []byte // a line, without its newline

	Sighting *Sighting // of a user's program, which has no finals, events or exhibits

	// Gone says that what the node wrote before this mark, and was not fed yet, has been dropped.
	Gone *segment.Mark
}

// Parts is a set of the kinds of entry.
type Parts uint8

// The kinds of entry.
const (
	Finals Parts = 1 << iota
	Events
	Exhibits
	LogLines
	Sightings
	Gone
)

// A Fold reads the record once, and keeps only what it needs. Each part of each
// node comes in the order in which it was written. Nodes and parts interleave in
// any way, and the result must not depend on how.
type Fold interface {
	// Wants returns the parts to feed it. It does not change.
	Wants() Parts
	// Feed takes an entry, which is valid only during the call. The blocks, ledgers
	// and other values that its Final, Event or Exhibit points to never change, and may be kept.
	Feed(*Entry)
}

func (e *Entry) part() Parts {
	switch {
	case e.Final != nil:
		return Finals
	case e.Event != nil:
		return Events
	case e.Exhibit != nil:
		return Exhibits
	case e.Log != nil:
		return LogLines
	case e.Sighting != nil:
		return Sightings
	case e.Gone != nil:
		return Gone
	}
	return 0
}

// Each returns a Fold that calls a function.
func Each(wants Parts, feed func(*Entry)) Fold { return each{wants, feed} }

type each struct {
	wants Parts
	feed  func(*Entry)
}

func (f each) Wants() Parts  { return f.wants }
func (f each) Feed(e *Entry) { f.feed(e) }

// Join returns some folds as one, which may be fed any part. Each gets only those that it wants.
func Join(folds ...Fold) Fold {
	var all Parts
	wants := make([]Parts, len(folds))
	for i, f := range folds {
		wants[i] = f.Wants()
		all |= wants[i]
	}
	return Each(all, func(e *Entry) {
		part := e.part()
		for i, f := range folds {
			if wants[i]&part != 0 {
				f.Feed(e)
			}
		}
	})
}

// Beside returns a fold that feeds another on a goroutine of its own, and a
// function that waits for it to finish. It is not for exhibits, whose blocks the nodes still use.
func Beside(f Fold) (fold Fold, finish func()) {
	if runtime.GOMAXPROCS(0) == 1 {
		return f, func() {}
	}
	var batch []Entry
	var feeding sync.WaitGroup
	hand := func() {
		full := batch
		batch = make([]Entry, 0, 1024)
		feeding.Wait()
		feeding.Go(func() {
			for i := range full {
				f.Feed(&full[i])
			}
		})
	}
	return Each(f.Wants(), func(e *Entry) {
		own := Entry{Node: e.Node, Database: e.Database, Log: slices.Clone(e.Log)}
		if e.Final != nil {
			own.Final = new(*e.Final)
		} else if e.Event != nil {
			own.Event = new(*e.Event)
		} else if e.Sighting != nil {
			own.Sighting = new(*e.Sighting)
		}
		if batch = append(batch, own); len(batch) == cap(batch) {
			hand()
		}
	}), func() { hand(); feeding.Wait() }
}

// Stream feeds all that the nodes wrote to some folds, in one pass. Its error is
// about final blocks or events; each Node tells of its exhibits and its log.
func (r *Run) Stream(folds ...Fold) error {
	if r.Tape == nil && r.Dir != "" {
		return Follow(folds...).Read(r)
	}
	r.Tape.play(r.Nodes, Join(folds...))
	return nil
}
