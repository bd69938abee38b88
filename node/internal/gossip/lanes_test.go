package gossip

import (
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

func TestALaneLosesItsPartOfABundle(t *testing.T) {
	for name, refs := range map[string]int{"packet": 1, "stream": readBuffer / 16} {
		t.Run(name, func(t *testing.T) {
			got := make(chan *chain.Message, 2)
			a, _ := pair(t, func(c *Config) {
				c.Deliver = func(_ int, data []byte) {
					m, err := chain.DecodeMessage(data, nil)
					if err != nil {
						t.Error(err)
					}
					got <- m
				}
			})
			cut := link.Lane{Only: topology.Blocks, Link: topology.Link{Cut: true}, Causes: []link.Cause{{Fault: 7, Of: link.Severed}}}
			a.shaper.Set(link.Settings{Out: map[int]topology.Link{1: {}}, Lanes: map[int][]link.Lane{1: {cut}}})
			a.Relay([]int{1}, &chain.Message{Announced: make([]chain.Ref, refs), Requests: make([]chain.Ref, refs)})
			select {
			case m := <-got:
				if len(m.Announced) != 0 || len(m.Requests) != refs {
					t.Errorf("%d announcements and %d requests came, want 0 and %d", len(m.Announced), len(m.Requests), refs)
				}
			case <-time.After(30 * time.Second):
				t.Fatal("the rest of the bundle never came")
			}
			if tally := a.shaper.Tally(); tally.Effects[7] != 1 || tally.MessagesDropped != 1 {
				t.Errorf("the tally is %+v, want one message dropped by the fault", tally)
			}
		})
	}
}
