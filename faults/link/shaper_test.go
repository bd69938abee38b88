package link

import (
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/topology"
)

func TestTheRoundTripIsThatOfTheSlowestWorkingLink(t *testing.T) {
	const second = time.Second
	s := NewShaper(1, 0)
	for _, c := range []struct {
		out      topology.Link
		in, want time.Duration
	}{
		{topology.Link{Delay: 2 * second, Jitter: second}, 0, 6 * second},
		{topology.Link{Delay: second, Reorder: 0.1}, 0, 6*second + 2*reorderHold},
		{topology.Link{Delay: second}, 4 * second, 8 * second},
		{topology.Link{Delay: second, Cut: true}, 0, 0},
		{topology.Link{Delay: time.Hour}, 0, 0},
	} {
		s.Set(Settings{Out: map[int]topology.Link{1: c.out}, SlowestIn: c.in})
		if got := s.RoundTrip(); got != c.want {
			t.Errorf("%+v out and %v in: got %v, want %v", c.out, c.in, got, c.want)
		}
	}
}
