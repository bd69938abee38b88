package record

import (
	"math"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A Tip is how far a node has come with its present database.
type Tip struct {
	FinalBlocks int  // of a program, its head
	Leading     bool // a program said so when it was last asked
	Settled     chain.Slot
}

// A survey is the fold behind Survey. Its size does not grow with the run.
type survey struct {
	follower *Follower
	latestMS int64
	tips     []Tip
	database []int // of each tip's final blocks
	lengths  []Length
}

func (*survey) Wants() Parts { return Finals | Events | Sightings | Gone }

func (s *survey) Feed(e *Entry) {
	tip := &s.tips[e.Node]
	if gone := e.Gone; gone != nil {
		s.database[e.Node], tip.FinalBlocks, s.latestMS = gone.Wipes, gone.Finals, max(s.latestMS, gone.AtMS)
		return
	}
	if seen := e.Sighting; seen != nil {
		switch s.latestMS = max(s.latestMS, seen.AtMS); {
		case seen.Kind == Head:
			tip.FinalBlocks = int(min(seen.Height, math.MaxInt))
		case seen.Wiped:
			*tip = Tip{}
		case seen.Kind == Leads, seen.Kind == Halted, seen.Kind == Launched:
			tip.Leading = seen.Leading
		}
		return
	}
	if e.Event != nil {
		s.lengths[e.Node].Take(e.Event)
		if s.latestMS = max(s.latestMS, e.Event.AtMS); e.Event.Kind == evidence.Executed || e.Event.Kind == evidence.Jumped {
			tip.Settled = e.Event.Slot
		}
		return
	}
	if s.database[e.Node] != e.Database {
		s.database[e.Node], tip.FinalBlocks = e.Database, 0
	}
	tip.FinalBlocks++
}

// Survey reads on from where it last stopped, and returns each node's tip.
func (r *Record) Survey() ([]Tip, error) {
	tips := make([]Tip, len(r.Run.Nodes))
	if r.survey == nil {
		r.survey = &survey{tips: make([]Tip, len(tips)), database: make([]int, len(tips)), lengths: make([]Length, len(tips))}
		r.survey.follower = Follow(r.survey)
	}
	err := r.survey.follower.Read(r.Run)
	for i, tip := range r.survey.tips {
		if (tip.FinalBlocks > 0 || tip.Leading) && r.survey.database[i] == r.Run.Nodes[i].Wipes {
			tip.FinalBlocks = r.survey.lengths[i].Or(tip.FinalBlocks)
			tips[i] = tip
			tips[i].FinalBlocks += r.Run.Nodes[i].Skipped
		}
	}
	return tips, err
}

// FindEnd moves the end of a stopped run up to the last event of any node. A
// supervisor that was killed did not save when the run ended.
func (r *Record) FindEnd() error {
	_, err := r.Survey()
	r.Run.EndMS = max(r.Run.EndMS, r.survey.latestMS)
	return err
}
