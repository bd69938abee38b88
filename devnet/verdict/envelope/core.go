package envelope

import (
	"math"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

const (
	// promptShare is the part of a period within which the nodes of a core reach
	// each other. The protocol's half leaves no time to compute and to bundle votes.
	promptShare = 0.4
	// writesPerHop is how many writes a message may wait for at each node: those
	// under way and its own, each of the signing record and of the journal.
	writesPerHop = 4
	// headroom is how many times its usual traffic a link must be able to carry.
	headroom = 3
	// faintOdds is the chance of a certificate below which a group is no core.
	faintOdds = 0.01
	// spareRelays is the most nodes of a mesh that make up for one lost message.
	spareRelays = 7
	// floodsPerSlot is how often a slot crosses the network: as a block, as votes
	// and as a certificate.
	floodsPerSlot = 3
)

// A core is the honest nodes that can be counted on in a stretch: they reach
// each other in time, and outweigh every other such group. Where the figures
// for safety assume the most that nodes could do, these assume the least.
type core struct {
	has []bool // by node
	// delivery is the chance that lossy links do not spoil a slot.
	delivery float64
	// lag is how long after a slot begins every node has its certificate.
	lag time.Duration
	// growth is the most blocks per slot that a node outside the core misses.
	growth float64
	// adrift is, for a Byzantine node in another group, the chance that this certifies a slot.
	adrift []float64
}

func prompt(p *chain.Params) time.Duration { return time.Duration(promptShare * float64(p.Period)) }

// pessimistic makes the links and disks of a stretch as slow as they may be.
func (l *links) pessimistic(s *stretch) {
	p := &l.plan.Params
	l.shape(s)
	for pair, link := range l.shaped {
		if link.Reorder > 0 {
			link.Delay, link.Reorder = 3*link.Delay+20*time.Millisecond, 0
		}
		if link.Bandwidth > 0 {
			link.Bandwidth = max(link.Bandwidth/headroom, 1)
		}
		l.times[pair] = l.crossing(link)
	}
	for n := range s.nodes {
		c := &s.nodes[n]
		if c.diskFail > 0 {
			// All but one write in a thousand get through with this many more tries.
			retries := time.Duration(math.Log(1e-3) / math.Log(min(c.diskFail, heavyLoss)))
			c.disk += retries * (c.disk + p.Period/20)
		}
		c.disk *= writesPerHop
	}
}

// core returns the core of a stretch, which has no nodes if progress is owed to none.
func (l *links) core(s *stretch, k *keys) core {
	p := &l.plan.Params
	l.pessimistic(s)
	g := l.group(s, prompt(p))
	c := core{has: make([]bool, len(s.nodes)), adrift: make([]float64, len(s.nodes)), delivery: 1, lag: p.Period}
	least, most := k.stakes(s.from)
	t := k.table(s, least, most)
	held := make([]float64, g.groups)
	best := -1
	for n, group := range g.of {
		if s.nodes[n].honest() {
			if held[group] += t.of[n].most; best < 0 || held[group] > held[best] {
				best = group
			}
		}
	}
	for n, group := range g.of {
		if s.nodes[n].up && s.nodes[n].byzantine && group != best {
			c.adrift[n] = certifies(p, t.share(t.sum(func(other int) bool { return g.of[other] == group })))
		}
	}
	// A node that is a group by itself has no path on which its disk would count.
	inside := func(n int) bool { return s.nodes[n].honest() && g.of[n] == best && s.nodes[n].disk <= prompt(p) }
	own, others := t.share(t.sum(inside)), t.share(t.sum(func(n int) bool { return !inside(n) }))
	// Without certificates any block competes, so nobody else may be producing.
	if own <= others || certifies(p, own) < faintOdds || !p.Defence && others > 0 {
		c.growth = certifies(p, t.share(t.sum(func(n int) bool { return !s.nodes[n].honest() }))+own)
		return c
	}
	for n := range c.has {
		c.has[n] = inside(n)
	}
	c.growth = 1
	l.discount(&c, s)
	return c
}

// discount allows for the messages that the links of a core lose.
func (l *links) discount(c *core, s *stretch) {
	p := &l.plan.Params
	var loss float64
	var slowest, disk, behind, ahead time.Duration
	size, fewest := 0, len(c.has)
	for from, neighbours := range l.neighbours {
		if !c.has[from] {
			continue
		}
		usable := 0
		for _, to := range neighbours {
			if pair := l.pair(from, to); c.has[to] && l.times[pair] <= prompt(p) {
				usable, loss, slowest = usable+1, max(loss, lost(l.shaped[pair])), max(slowest, l.times[pair])
			}
		}
		own := &s.nodes[from]
		size, fewest = size+1, min(fewest, usable)
		disk, behind, ahead = max(disk, own.disk), min(behind, own.offset), max(ahead, own.offset)
	}
	if loss == 0 {
		return
	}
	// A message is missed if its link loses it, and so does every way round
	// through a common neighbour.
	missed := loss
	if common := 2*fewest - size; common > 0 && 2*slowest+3*disk+ahead-behind <= prompt(p) {
		missed *= math.Pow(loss*(2-loss), float64(min(common, spareRelays)))
	}
	c.delivery = math.Pow(1-missed, float64(floodsPerSlot*(size-1)))
	// What a node misses, it learns of with its neighbours' heads a period later.
	c.lag += time.Duration(math.Log(Limit) / math.Log(missed) * float64(p.Period))
}

// narrowest returns the least bandwidth of a node's links, or 0 if none has a limit.
func (l *links) narrowest(node int) (bandwidth int64) {
	for _, other := range l.neighbours[node] {
		for _, link := range [...]topology.Link{l.shaped[l.pair(node, other)], l.shaped[l.pair(other, node)]} {
			if link.Bandwidth > 0 && (bandwidth == 0 || link.Bandwidth < bandwidth) {
				bandwidth = link.Bandwidth
			}
		}
	}
	return bandwidth
}
