package envelope

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/chain"
)

// weakOdds is the chance of a certificate below which honest stake is too little.
const weakOdds = 0.5

func percent(share float64) string { return fmt.Sprintf("%.3g%%", 100*share) }

func outside(p *chain.Params, chance float64, r risk) string {
	needed := fmt.Sprintf("%d certificates", goal(p))
	if !p.Defence {
		needed = fmt.Sprintf("%d blocks", goal(p))
	}
	var cause string
	switch {
	case r.secret:
		cause = fmt.Sprintf("keys that sign twice, or are Byzantine and out of touch, hold %s of the stake, enough to build a chain of their own", percent(r.worst.double))
	case r.forged:
		cause = fmt.Sprintf("keys that forge snapshots hold, or once held, %s of the stake, and a node that catches up believes more than a third", percent(r.worst.double))
	case r.drifted:
		cause = "some nodes may hold over a third of the stake by recent tables and not by older ones, which they have forgotten; under retain they drop their blocks, and the others may refuse their snapshot"
	case r.late:
		cause = fmt.Sprintf("some nodes hear the others and are not heard in time, so their votes may certify a period's blocks after those have lapsed; a finality of at least %d would bear that", 3*p.Threads)
	case r.fetching:
		cause = fmt.Sprintf("nodes that missed the chain may not get it at once, and meanwhile need only %s to finalize another", needed)
	case r.handover:
		cause = fmt.Sprintf("nodes that lost or missed the chain run without any node that has it, and need only %s to finalize another", needed)
	default:
		cause = fmt.Sprintf("honest nodes cannot all reach each other within half a period, and sides with %s and %s of the stake may each gather the %s that finalize a chain",
			percent(r.worst.heavier), percent(r.worst.lighter), needed)
		if r.worst.double > 0 {
			cause += fmt.Sprintf(" (%s signs twice and counts on both)", percent(r.worst.double))
		}
	}
	return fmt.Sprintf("outside the safety envelope: the chance that finality can split is %.2g; from %s to %s %s", chance, r.from, r.to, cause)
}

// A spell is the first time that something is amiss, which may span stretches.
type spell struct {
	from, to time.Duration
	what     string
	again    bool
}

func (sp *spell) note(s *stretch, what func() string) {
	switch {
	case sp.what == "":
		*sp = spell{from: s.from, to: s.to, what: what()}
	case sp.to == s.from && what() == sp.what:
		sp.to = s.to
	default:
		sp.again = true
	}
}

// notes gathers the warnings that depend on the timeline, one of each kind.
type notes struct {
	plan                     *scenario.Plan
	weak, slowLink, slowPath spell
}

func (n *notes) stretch(s *stretch, g *grouping, t *table, slowest sample) {
	p, name := &n.plan.Params, func(node int) string { return n.plan.Nodes[node].Name }
	if s.slots == 0 {
		return
	}
	honest := t.share(t.sum(func(node int) bool { return s.nodes[node].relays() }))
	if odds := certifies(p, honest); p.Defence && odds < weakOdds {
		n.weak.note(s, func() string {
			return fmt.Sprintf("too little honest stake is running: %s of the stake certifies a slot with chance %.2g, so finality may slow down or stall", percent(honest), odds)
		})
	}
	if delay := slowest.link.Delay + slowest.link.Jitter; delay > p.Period/2 {
		n.slowLink.note(s, func() string {
			return fmt.Sprintf("the delay from %s to %s reaches %s, above the half period (%s) that the protocol assumes, so blocks may go uncertified",
				name(slowest.from), name(slowest.to), delay, p.Period/2)
		})
	} else if g.far[0] != g.far[1] {
		n.slowPath.note(s, func() string {
			return fmt.Sprintf("%s and %s have no path of honest relays with a delay within the half period (%s) that the protocol assumes, counting %s",
				name(g.far[0]), name(g.far[1]), p.Period/2, lateness)
		})
	}
}

func (n *notes) warnings(l *links) []string {
	var all []string
	for _, sp := range []spell{n.weak, n.slowLink, n.slowPath} {
		if sp.what == "" {
			continue
		}
		when := fmt.Sprintf("from %s to %s", sp.from, sp.to)
		if sp.again {
			when += ", and later too,"
		}
		all = append(all, when+" "+sp.what)
	}
	return slices.Concat(all, protocolWarnings(&n.plan.Params), crampedBlocks(n.plan), disconnected(l), idle(n.plan), programs(n.plan))
}

func protocolWarnings(p *chain.Params) []string {
	if !p.Defence {
		return []string{"the defence is off: without certificates, both sides of a long split finalize, and multi-staking multiplies the cliques"}
	}
	var all []string
	if 2*p.Threshold <= p.Endorsers {
		all = append(all, fmt.Sprintf("the threshold of %d is not above half of the %d endorsers, so two rival blocks can be certified in one slot without anyone signing twice", p.Threshold, p.Endorsers))
	}
	if !p.Repairs.Lapse {
		all = append(all, "the repair lapse is off: the uncertified leftovers of a stall can keep finality from ever resuming")
	}
	if !p.Repairs.CertifiedParents {
		all = append(all, "the repair certified-parents is off: one block with an uncertified parent can freeze a thread")
	}
	if !p.Repairs.AnchoredWeight {
		all = append(all, "the repair anchored-weight is off: rival blocks can borrow the same certificates' weight and split finality, also inside the safety envelope")
	}
	return all
}

// crampedBlocks warns if a block may have no room for the certificate that it must include.
func crampedBlocks(p *scenario.Plan) []string {
	largest := chain.Certificate{Votes: make([]chain.Vote, min(len(p.Nodes), p.Params.Threshold))}
	body := chain.Body{Parents: make([]chain.Ref, p.Params.Threads), Certificates: []*chain.Certificate{&largest}}
	if !p.Params.Defence || body.Size() <= p.Params.BlockSize {
		return nil
	}
	return []string{fmt.Sprintf("block_size is too small: a block with its parent's certificate may take %d bytes, and the chain then stalls", body.Size())}
}

func disconnected(l *links) []string {
	if len(l.neighbours) == 0 {
		return nil
	}
	seen := make([]bool, len(l.neighbours))
	seen[0] = true
	found := []int{0}
	for i := 0; i < len(found) && len(found) < len(seen); i++ {
		for _, next := range l.neighbours[found[i]] {
			if !seen[next] {
				seen[next] = true
				found = append(found, next)
			}
		}
	}
	if apart := slices.Index(seen, false); apart >= 0 {
		return []string{fmt.Sprintf("the topology is disconnected: no path joins %s and %s", l.plan.Nodes[0].Name, l.plan.Nodes[apart].Name)}
	}
	return nil
}

// programs names every program that the file runs, in full: a reader decides on it whether to trust the file.
func programs(p *scenario.Plan) []string {
	var all []string
	runs := func(key string, command ...string) {
		quoted := strings.Trim(fmt.Sprintf("%q", command), "[]")
		if text := "this file runs a program (" + key + "): " + quoted; !slices.Contains(all, text) {
			all = append(all, text)
		}
	}
	for i := range p.Nodes {
		if binary := p.Nodes[i].Binary; binary != "" {
			runs("binary", binary)
		}
	}
	for i := range p.Faults {
		if binary := p.Faults[i].Binary; binary != "" {
			runs("binary", binary)
		}
	}
	for i := range p.Expect {
		if e := &p.Expect[i]; e.Command != nil {
			runs("exec", e.Command...)
		}
	}
	return all
}
