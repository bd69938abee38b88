package faults

import (
	"reflect"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/topology"
)

type set = topology.Set

const sec = time.Second

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

// inForce returns three nodes in a line, under all of some faults.
func inForce(faults ...Fault) *State {
	s := &State{Network: &topology.Network{Neighbours: topology.Line(3)}, Faults: faults}
	for i := range faults {
		s.Active = append(s.Active, i)
	}
	return s
}

func onFirstLink(change topology.Change) Fault {
	return Fault{Span: topology.Span{From: set{0}, To: set{1}}, Change: change}
}

func TestAFaultCoversItsStartAndNotItsEnd(t *testing.T) {
	for at, want := range map[time.Duration][3]bool{
		sec - 1: {false, false, false}, sec: {true, true, false}, 3*sec - 1: {true, true, false}, 3 * sec: {false, true, false},
	} {
		brief, endless, instant := Fault{At: sec, For: 2 * sec}, Fault{At: sec}, Fault{At: sec, Instant: true}
		same(t, at.String(), [3]bool{brief.Covers(at), endless.Covers(at), instant.Covers(at)}, want)
	}
}

func TestConditionsAddUpAndEndOnTheirOwn(t *testing.T) {
	s := inForce(
		Fault{Nodes: set{0, 1}, Imposes: Condition{Crashed: true, Skew: 3 * sec}},
		Fault{Nodes: set{0}, Imposes: Condition{DiskDelay: sec, DiskFail: 0.5, Orders: Orders{Does: []Behaviour{Late, Flood}, FloodSize: 7}}},
		Fault{Nodes: set{0}, Imposes: Condition{Paused: true, Skew: -sec}},
		Fault{Nodes: set{0}, Imposes: Condition{DiskDelay: sec, Orders: Orders{Does: []Behaviour{Late, Censor}, FloodSize: 200}}},
	)
	same(t, "under all", s.Condition(0), Condition{
		Crashed: true, Paused: true, Skew: 2 * sec, DiskDelay: 2 * sec, DiskFail: 0.5,
		DiskCauses: []link.Cause{{Fault: 1, Of: link.Timed | link.Lost}, {Fault: 3, Of: link.Timed}},
		Orders:     Orders{Does: []Behaviour{Censor, Flood, Late}, FloodSize: 7},
	})
	same(t, "under one", s.Condition(1), Condition{Crashed: true, Skew: 3 * sec})
	same(t, "under none", s.Condition(2), Condition{})
	s.Active = []int{2}
	same(t, "once the others end", s.Condition(0), Condition{Paused: true, Skew: -sec})
}

func TestALaterLinkSettingWinsAndTakesTheBlame(t *testing.T) {
	s := inForce(onFirstLink(topology.Change{Delay: new(sec), Loss: new(0.1)}), onFirstLink(topology.Change{Delay: new(2 * sec)}))
	same(t, "link", s.Link(0, 1), topology.Link{Delay: 2 * sec, Loss: 0.1})
	same(t, "the other way", s.Link(1, 0), topology.Link{})
	same(t, "causes", s.Causes(0, 1), []link.Cause{{Fault: 0, Of: link.Lost}, {Fault: 1, Of: link.Timed}})
}

func TestNoLaterSettingMendsACut(t *testing.T) {
	s := inForce(onFirstLink(topology.Change{Cut: true}), onFirstLink(topology.Change{Loss: new(0.0)}))
	same(t, "link", s.Link(0, 1), topology.Link{Cut: true})
	same(t, "whom the receiver cannot hear", s.Settings(1).Deaf, []int{0})
	same(t, "whom the sender cannot hear", s.Settings(0).Deaf, nil)
}

func TestAPartitionCutsEveryPairAndCountsBetweenNeighbours(t *testing.T) {
	settings := inForce(Fault{Sides: []set{{0}, {1, 2}}}).Settings(0)
	same(t, "links", settings.Out, map[int]topology.Link{1: {Cut: true}, 2: {Cut: true}})
	same(t, "causes", settings.Causes, map[int][]link.Cause{1: {{Fault: 0, Of: link.Severed}}})
}
