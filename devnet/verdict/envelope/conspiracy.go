package envelope

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

// A conspiracy is faulty nodes building a chain of their own while the honest
// nodes are in touch. For a node that knows the public chain to finalize it, it
// must gather 2c before the public one gathers c. For one that was away, c will do.
type conspiracy struct {
	params   *chain.Params
	gathered tally
	overtake float64 // summed over the slots at which the secret chain could begin
	exposed  bool    // a node may hear of it before the public chain
	risk     risk
}

func newConspiracy(p *chain.Params) *conspiracy {
	return &conspiracy{params: p, gathered: newTally(2 * goal(p)), risk: risk{secret: true}}
}

func (c *conspiracy) run(s *stretch, secret, public float64, lacking bool) {
	own, theirs := certifies(c.params, secret), certifies(c.params, public)
	if own == 0 {
		return
	}
	if c.risk.to == 0 {
		c.risk.from = s.from
	}
	c.risk.to, c.exposed = s.to, c.exposed || lacking
	c.risk.worst.double = max(c.risk.worst.double, secret)
	c.gathered.add(s.slots, own)
	n := goal(c.params)
	c.overtake += float64(s.slots) * own * atLeast(3*n-2, own/(own+theirs), 2*n-1)
	c.risk.chance = min(c.gathered.reached(), c.overtake, 1)
}

// expose ends each stretch. A wiped node may be given the secret chain, however old that is.
func (c *conspiracy) expose(s *stretch) {
	if c.exposed = c.exposed || c.risk.to > 0 && slices.ContainsFunc(s.nodes, func(n condition) bool { return n.wiped }); c.exposed {
		c.risk.chance = min(sum(c.gathered[goal(c.params):]), 1)
	}
}
