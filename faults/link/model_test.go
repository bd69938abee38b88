package link

import (
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/topology"
)

func TestDuplicates(t *testing.T) {
	p := NewPipe(1, 0, 1)
	p.Set(topology.Link{Duplicate: 0.25})
	copies := 0
	for range 10_000 {
		copies += len(p.Send(nil, 0, 1, new(Tally)))
	}
	if copies < 12_300 || copies > 12_700 {
		t.Errorf("10000 messages became %d, want about 12500", copies)
	}
}

func TestAFullQueueDropsAndEndsWithItsLimit(t *testing.T) {
	p := NewPipe(1, 0, 1)
	p.Set(topology.Link{Bandwidth: 8000})
	var got []Delivery
	for range 10 {
		got = p.Send(got, 0, 1000, new(Tally))
	}
	if len(got) != 6 || got[5].After != 6*time.Second {
		t.Errorf("ten messages of a second each: %v", got)
	}
	p.Set(topology.Link{Bandwidth: 16_000})
	if got = p.Send(nil, 0, 1000, new(Tally)); len(got) != 1 || got[0].After != time.Second/2 {
		t.Errorf("after the limit changed: %v", got)
	}
}
