package envelope

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
)

// A stretch is a time in which no fault begins or ends.
type stretch struct {
	from, to time.Duration
	slots    int
	nodes    []condition
	shaping  []*faults.Fault // those in force that act on links
}

// A condition is what a stretch does to one node.
type condition struct {
	up        bool
	wiped     bool // as the stretch begins
	byzantine bool
	twin      bool
	double    bool          // its key may sign for two chains in one slot
	secretive bool          // and may do so on purpose, for a chain that honest nodes do not see
	forges    bool          // snapshots
	slashable bool          // an offence may have taken it out of the draws by now
	offset    time.Duration // of its clock
	disk      time.Duration // added to each write
	diskFail  float64
}

func (c *condition) honest() bool { return c.up && !c.byzantine && !c.twin }

// relays reports whether others can count on the node to pass messages on. Twins run the honest code.
func (c *condition) relays() bool { return c.up && !c.byzantine }

// drawnFrom returns when a change of stake made at t can first reach the draws.
func drawnFrom(p *chain.Params, t time.Duration) time.Duration {
	return p.Start(p.EpochStart(p.EpochOf(p.SlotAtTime(t)) + 2))
}

// boundaries returns the times at which stretches begin, and the end of the run.
func boundaries(p *scenario.Plan) []time.Duration {
	times := []time.Duration{0, p.Duration}
	for i := range p.Nodes {
		times = append(times, p.Nodes[i].Start)
		if p.Nodes[i].Twin || len(p.Nodes[i].Does) > 0 {
			times = append(times, drawnFrom(&p.Params, 0))
		}
	}
	for i := range p.Faults {
		f := &p.Faults[i]
		if !f.Instant {
			times = append(times, f.At, f.At+f.For, f.At+f.For+jam(p, f))
		}
		if restakes(f) || f.Misbehaves() {
			times = append(times, drawnFrom(&p.Params, f.At))
		}
	}
	slices.Sort(times)
	return slices.DeleteFunc(slices.Compact(times), func(t time.Duration) bool { return t > p.Duration })
}

func newStretch(p *scenario.Plan, from, to time.Duration) *stretch {
	s := &stretch{from: from, to: to, nodes: make([]condition, len(p.Nodes))}
	s.slots = slotsBefore(&p.Params, to) - slotsBefore(&p.Params, from)
	for i := range p.Nodes {
		n := &p.Nodes[i]
		s.nodes[i] = condition{up: n.Start <= from, twin: n.Twin, double: n.Twin}
		s.nodes[i].misbehave(&p.Params, n.Does, true, from >= drawnFrom(&p.Params, 0))
	}
	for i := range p.Faults {
		f := &p.Faults[i]
		inForce := f.Covers(from)
		if inForce && f.ShapesLinks() {
			s.shaping = append(s.shaping, f)
		}
		jammed := !inForce && from >= f.At && from < f.At+f.For+jam(p, f)
		for _, n := range f.Nodes {
			if jammed {
				s.nodes[n].disk += p.Params.Period // all that it sends is late
			}
			if f.Misbehaves() {
				s.nodes[n].misbehave(&p.Params, f.Imposes.Orders.Does, inForce, from >= drawnFrom(&p.Params, f.At))
			}
			if inForce {
				s.nodes[n].suffer(&p.Params, f, from)
			}
		}
	}
	return s
}

// lateness names what, besides links, can make a node's messages late.
const lateness = "skew and slow disks"

func (c *condition) suffer(p *chain.Params, f *faults.Fault, now time.Duration) {
	imposed := &f.Imposes
	c.up = c.up && !imposed.Crashed && !imposed.Paused
	c.wiped = c.wiped || f.Wipe && f.At == now
	c.offset += imposed.Skew
	c.disk, c.diskFail = c.disk+imposed.DiskDelay, max(c.diskFail, imposed.DiskFail)
	if imposed.DiskFail >= heavyLoss {
		c.disk += p.Period
	}
}

// misbehave notes what behaviours let a key do. Those that sign several blocks
// still endorse once per slot, so they back two chains only where blocks alone
// carry the weight.
func (c *condition) misbehave(p *chain.Params, does []faults.Behaviour, inForce, slashable bool) {
	for _, b := range does {
		twoBlocks := b == faults.Equivocate || b == faults.Flood
		secretive := b == faults.PrivateChain || b == faults.DoubleEndorse && p.Defence
		c.slashable = c.slashable || slashable && (twoBlocks || secretive || b == faults.Invalid)
		if inForce {
			c.byzantine, c.forges = true, c.forges || b == faults.ForgeSnapshots
			c.secretive = c.secretive || secretive
			c.double = c.double || secretive || twoBlocks && !p.Defence
		}
	}
}

// slotsBefore counts the slots after genesis that begin before t.
func slotsBefore(p *chain.Params, t time.Duration) int {
	if t <= p.Period {
		return 0
	}
	last := p.SlotAtTime(t - 1)
	return int(last.Ordinal(p.Threads)) - p.Threads + 1
}
