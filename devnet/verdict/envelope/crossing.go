package envelope

import (
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/topology"
)

// Crossing returns how long a message of a plan's validators may need over a link, and
// false if the link is cut, loses much or is too narrow for the traffic.
func Crossing(p *scenario.Plan, link topology.Link) (time.Duration, bool) {
	t := (&links{plan: p, slotBits: slotBits(p)}).crossing(link)
	return t, t < unreachable
}
