package sandbox

import (
	"fmt"
	"reflect"
	"time"

	"github.com/cliquenet/cliquenet/devnet/stage/sandbox/wire"
	"github.com/cliquenet/cliquenet/faults"
)

// Impose sets the links. A program has no other conditions.
func (s *Stage) Impose(links *faults.State, _ []faults.Condition) {
	s.linking.Lock()
	defer s.linking.Unlock()
	s.lifting = nil
	s.impose(wire.LinksOf(links))
}

func (s *Stage) impose(links []wire.Links) {
	if err := s.keeper.Impose(links); err != nil {
		s.Fail(0, fmt.Errorf("setting its links: %w", err))
	}
}

// openLinks sets the links for the time before the clock starts at a given time.
// Programs do not wait for genesis, so the faults that cover it are in force from
// their first packet. But some answer only once they have met their peers: if the
// devnet is slow to get ready, those faults are lifted until it is.
func (s *Stage) openLinks(at time.Duration) {
	state := &faults.State{Network: &s.plan.Network, Faults: s.plan.Faults}
	whole := wire.LinksOf(state)
	for i := range s.plan.Faults {
		if s.plan.Faults[i].Covers(at) {
			state.Active = append(state.Active, i)
		}
	}
	links := wire.LinksOf(state)
	s.linking.Lock()
	defer s.linking.Unlock()
	if s.impose(links); reflect.DeepEqual(links, whole) {
		return
	}
	patience := (s.plan.Nodes[0].Program.Ready / 6).Round(time.Millisecond)
	s.lifting = time.AfterFunc(patience, func() {
		s.linking.Lock()
		defer s.linking.Unlock()
		if s.lifting != nil {
			s.impose(whole)
			s.Warn(fmt.Sprintf("the nodes were not ready within %v under the faults of %v, so the links were whole until they were", patience, at))
		}
	})
}
