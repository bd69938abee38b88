package envelope

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/topology"
)

const (
	// heavyLoss is the share of lost or reordered messages, or of failed writes,
	// from which they are taken as the rule.
	heavyLoss = 0.25
	// unreachable is longer than any deadline, and can still be added to.
	unreachable = time.Duration(1 << 60)
)

// Rough sizes on the wire, in bytes, to tell whether a link is wide enough.
const (
	headerBytes      = 250
	parentBytes      = 40
	endorsementBytes = 150
	operationBytes   = 180
)

// links holds the time that a message needs between neighbours in the current
// stretch. Nodes that every rule and fault treats alike are of one kind, so that
// a mesh of a thousand nodes has a handful of links to work out, not a million.
type links struct {
	plan       *scenario.Plan
	neighbours []topology.Set
	kind       []int
	kinds      int
	samples    []sample
	shaped     []topology.Link // by kind of sender and of receiver
	times      []time.Duration // likewise
	slotBits   float64
}

// A sample is one link that stands for all between two kinds of node.
type sample struct {
	from, to int
	link     topology.Link
}

func newLinks(p *scenario.Plan) *links {
	l := &links{plan: p, neighbours: make([]topology.Set, len(p.Nodes)), kind: make([]int, len(p.Nodes)), kinds: 1, slotBits: slotBits(p)}
	copy(l.neighbours, p.Network.Neighbours)
	for _, r := range p.Network.Rules {
		l.distinguish(r.From, r.To)
	}
	for i := range p.Faults {
		f := &p.Faults[i]
		l.distinguish(f.Span.From, f.Span.To)
		l.distinguish(f.Sides...)
	}
	l.times = make([]time.Duration, l.kinds*l.kinds)
	l.shaped = make([]topology.Link, len(l.times))
	seen := make([]bool, len(l.times))
	for from, neighbours := range l.neighbours {
		for _, to := range neighbours {
			if pair := l.pair(from, to); !seen[pair] {
				seen[pair] = true
				l.samples = append(l.samples, sample{from, to, slowestLane(&p.Network, from, to)})
			}
		}
	}
	return l
}

// vital is the messages that finality depends on. A link that harms one kind of
// them is taken to harm all: less is owed, and a split is thought more likely.
var vital = [...]topology.Traffic{topology.Blocks, topology.Endorsements, topology.Certificates, topology.Sync}

func slowestLane(n *topology.Network, from, to int) (l topology.Link) {
	for _, of := range vital {
		l = topology.Worst(l, n.LinkOf(of, from, to))
	}
	return l
}

// distinguish splits the kinds so that none is partly inside one of the sets.
func (l *links) distinguish(sets ...topology.Set) {
	for _, set := range sets {
		if len(set) == 0 {
			continue
		}
		for i := range l.kind {
			l.kind[i] *= 2
		}
		for _, n := range set {
			l.kind[n]++
		}
		renamed := make([]int, 2*l.kinds)
		l.kinds = 0
		for i, k := range l.kind {
			if renamed[k] == 0 {
				l.kinds++
				renamed[k] = l.kinds
			}
			l.kind[i] = renamed[k] - 1
		}
	}
}

func (l *links) pair(from, to int) int { return l.kind[from]*l.kinds + l.kind[to] }

// slotBits estimates what one link carries for one slot.
func slotBits(p *scenario.Plan) float64 {
	params := &p.Params
	load := p.TPS * params.Period.Seconds() / float64(params.Threads) * operationBytes
	// An operation travels alone and then in a block.
	bytes := float64(headerBytes+parentBytes*params.Threads) + load + min(load, float64(params.BlockSize))
	if params.Defence {
		// An endorsement travels alone, in a certificate and in a block.
		bytes += 3 * endorsementBytes * float64(min(len(p.Nodes), params.Endorsers))
	}
	return 8 * bytes
}

// shape works out the links for a stretch, and returns the one with the longest delay.
func (l *links) shape(s *stretch) (slowest sample) {
	for _, at := range l.samples {
		for _, f := range s.shaping {
			if shaped := f.Shape(at.link, at.from, at.to); f.Change.Only == 0 {
				at.link = shaped
			} else if slices.ContainsFunc(vital[:], f.Change.ActsOn) {
				at.link = topology.Worst(at.link, shaped)
			}
		}
		pair := l.pair(at.from, at.to)
		l.shaped[pair], l.times[pair] = at.link, l.crossing(at.link)
		if !at.link.Cut && at.link.Delay+at.link.Jitter > slowest.link.Delay+slowest.link.Jitter {
			slowest = at
		}
	}
	return slowest
}

// lost returns the share of its messages that a link does not deliver.
func lost(link topology.Link) float64 { return link.Loss + link.Corrupt - link.Loss*link.Corrupt }

func (l *links) crossing(link topology.Link) time.Duration {
	if link.Cut || lost(link) >= heavyLoss {
		return unreachable
	}
	t := link.Delay + link.Jitter
	if link.Reorder >= heavyLoss {
		t += 2 * link.Delay // about the longest that a reordered message is held back
	}
	if link.Bandwidth > 0 {
		p := &l.plan.Params
		seconds := l.slotBits * (1 + link.Duplicate) / float64(link.Bandwidth)
		if seconds > p.Period.Seconds()/float64(p.Threads) {
			return unreachable // its queue grows without end
		}
		t += time.Duration(seconds * float64(time.Second))
	}
	return t
}
