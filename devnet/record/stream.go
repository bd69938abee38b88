package record

import (
	"errors"

	"github.com/cliquenet/cliquenet/node/evidence"
)

// An Entry is one thing that a node wrote down. Exactly one of its last four fields is set.
type Entry struct {
	Node     int // in the plan
	Database int // of a Final: how many wipes came before it

	Final   *evidence.Final
	Event   *evidence.Event
	Exhibit *evidence.Exhibit
	Log     []byte // a line, without its newline
}

// Parts is a set of the kinds of entry.
type Parts uint8

// The kinds of entry.
const (
	Finals Parts = 1 << iota
	Events
	Exhibits
	LogLines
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

// Stream feeds all that the nodes wrote to some folds, in one pass.
func (r *Run) Stream(folds ...Fold) (err error) {
	for _, f := range folds {
		for i := range r.Nodes {
			n, wants := &r.Nodes[i], f.Wants()
			for db := 0; db < len(n.Finals) && wants&Finals != 0; db++ {
				for k := range n.Finals[db] {
					f.Feed(&Entry{Node: i, Database: db, Final: &n.Finals[db][k]})
				}
			}
			for k := 0; k < len(n.Events) && wants&Events != 0; k++ {
				f.Feed(&Entry{Node: i, Event: &n.Events[k]})
			}
			if n.Exhibits != nil && wants&Exhibits != 0 {
				if failure := n.Exhibits(func(x evidence.Exhibit) { f.Feed(&Entry{Node: i, Exhibit: &x}) }); !errors.Is(failure, ErrNoExhibits) {
					err = errors.Join(err, failure)
				}
			}
			if n.Log != nil && wants&LogLines != 0 {
				err = errors.Join(err, n.Log(func(line []byte) { f.Feed(&Entry{Node: i, Log: line}) }))
			}
		}
	}
	return err
}
