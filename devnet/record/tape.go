package record

import "github.com/cliquenet/cliquenet/node/evidence"

// A Tape is a Fold that keeps everything, by node, for tests to look at and
// tamper with. As Run.Tape it is the source of that run's stream.
type Tape []Track

// A Track is all that one node wrote down.
type Track struct {
	Finals   [][]evidence.Final // by database: a wipe begins a new one
	Events   []evidence.Event
	Exhibits []evidence.Exhibit
	Log      []string

	Sightings []Sighting

	ExhibitsErr, LogErr error // for Stream to leave in the Node
}

// NewTape returns an empty tape for a number of nodes.
func NewTape(nodes int) Tape {
	t := make(Tape, nodes)
	for i := range t {
		t[i].Reach(0)
	}
	return t
}

// Reach adds empty databases up to the one that follows a number of wipes.
func (t *Track) Reach(wipes int) {
	for len(t.Finals) <= wipes {
		t.Finals = append(t.Finals, nil)
	}
}

// Wants returns every part.
func (Tape) Wants() Parts { return Finals | Events | Exhibits | LogLines | Sightings }

// Feed keeps an entry.
func (t Tape) Feed(e *Entry) {
	switch track := &t[e.Node]; {
	case e.Final != nil:
		track.Reach(e.Database)
		track.Finals[e.Database] = append(track.Finals[e.Database], *e.Final)
	case e.Event != nil:
		track.Events = append(track.Events, *e.Event)
	case e.Exhibit != nil:
		track.Exhibits = append(track.Exhibits, *e.Exhibit)
	case e.Sighting != nil:
		track.Sightings = append(track.Sightings, *e.Sighting)
	default:
		track.Log = append(track.Log, string(e.Log))
	}
}

func (t Tape) play(nodes []Node, to Fold) {
	for i, track := range t[:min(len(t), len(nodes))] {
		for db, finals := range track.Finals {
			for _, f := range finals {
				to.Feed(&Entry{Node: i, Database: db, Final: &f})
			}
		}
		for _, e := range track.Events {
			to.Feed(&Entry{Node: i, Event: &e})
		}
		for _, x := range track.Exhibits {
			to.Feed(&Entry{Node: i, Exhibit: &x})
		}
		for _, s := range track.Sightings {
			to.Feed(&Entry{Node: i, Sighting: &s})
		}
		for _, line := range track.Log {
			to.Feed(&Entry{Node: i, Log: []byte(line)})
		}
		nodes[i].Wipes, nodes[i].ExhibitsErr, nodes[i].LogErr = max(len(track.Finals)-1, 0), track.ExhibitsErr, track.LogErr
	}
}
