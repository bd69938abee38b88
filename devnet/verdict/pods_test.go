package verdict

import (
	"slices"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/record"
)

func TestALostPodIsAnErrorThatBlamesNoNode(t *testing.T) {
	x := healthy(6, 4, 30)
	x.stop(9000, 1)
	x.run.Nodes[1].Exits = []record.Exit{{AtMS: 9000, Reason: "signal: killed"}}
	failed := func(c Check) bool { return !c.OK }
	if s := x.inAnyOrder(t); !slices.ContainsFunc(s.Checks, failed) {
		t.Fatal("the example fails no check")
	}
	x.run.Error, x.run.Incomplete = "pod b was lost", true
	s := x.inAnyOrder(t)
	if s.Verdict != Error || s.Error != x.run.Error || slices.ContainsFunc(s.Checks, failed) {
		t.Errorf("verdict %s, error %q: %v", s.Verdict, s.Error, s.Checks)
	}
	wantCheck(t, s, "progress", true, "a pod was lost")

	x.fork(2)
	wantCheck(t, x.inAnyOrder(t), "agreement", false, "conflicts")
}

func TestTheSummaryGivesEachNodesHostAndWorstClockOffset(t *testing.T) {
	x := healthy(6, 4, 30)
	n := &x.run.Nodes[1]
	n.Host, n.Clock = "worker", &record.Clock{Start: record.Offset{AheadUS: 500}, End: &record.Offset{AheadUS: -1500}}
	s := x.inAnyOrder(t)
	if got := s.Nodes[1]; got.Host != "worker" || *got.ClockOffsetMS != -1.5 || s.Nodes[0].ClockOffsetMS != nil {
		t.Errorf("got %+v", s.Nodes[:2])
	}
}
