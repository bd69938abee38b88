package record

import "github.com/cliquenet/cliquenet/node/evidence"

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

// Folds is several folds as one. Each is fed only the parts that it wants.
type Folds struct {
	folds []Fold
	wants []Parts
	all   Parts
}

// Join returns the folds as one.
func Join(folds ...Fold) *Folds {
	j := &Folds{folds: folds}
	for _, f := range folds {
		j.wants, j.all = append(j.wants, f.Wants()), j.all|f.Wants()
	}
	return j
}

// Wants returns what any of the folds wants.
func (j *Folds) Wants() Parts { return j.all }

// Feed passes an entry on.
func (j *Folds) Feed(e *Entry) {
	part := LogLines
	switch {
	case e.Final != nil:
		part = Finals
	case e.Event != nil:
		part = Events
	case e.Exhibit != nil:
		part = Exhibits
	}
	for i, f := range j.folds {
		if j.wants[i]&part != 0 {
			f.Feed(e)
		}
	}
}

// Stream feeds all that the nodes wrote to some folds, in one pass. Its error is
// about final blocks or events; each Node tells of its exhibits and its log.
func (r *Run) Stream(folds ...Fold) error {
	tape := r.Tape
	if tape == nil {
		tape = NewTape(len(r.Nodes))
		for i, n := range r.Nodes {
			t := &tape[i]
			t.Finals, t.Events, t.ExhibitsErr = n.Finals, n.Events, ErrNoExhibits
			if n.Exhibits != nil && Join(folds...).all&Exhibits != 0 {
				t.ExhibitsErr = n.Exhibits(func(x evidence.Exhibit) { t.Exhibits = append(t.Exhibits, x) })
			}
			if n.Log != nil && Join(folds...).all&LogLines != 0 {
				t.LogErr = n.Log(func(line []byte) { t.Log = append(t.Log, string(line)) })
			}
		}
	}
	tape.play(r.Nodes, Join(folds...))
	return nil
}
