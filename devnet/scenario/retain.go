package scenario

import (
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

// LeastRetain has room for a few checkpoints, and for a block to become final between them.
func LeastRetain(p *chain.Params) time.Duration { return max(16*p.Period, 4*p.Horizon()) }

func (r *resolver) retain(s *Scenario) {
	if s.Retain == "" {
		return
	}
	p := r.plan
	p.Retain = r.time("retain", s.Retain)
	if least := LeastRetain(&p.Params); p.Retain < least {
		r.failf("retain", "%s is too short for nodes to catch up with each other; retain at least %s, or remove the key to keep everything", TimeOf(p.Retain), TimeOf(least))
	}
}
