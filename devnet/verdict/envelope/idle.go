package envelope

import (
	"fmt"
	"slices"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

// Idle says why a fault cannot touch anything, or nothing if it may.
func Idle(p *scenario.Plan, index int) string {
	f := &p.Faults[index]
	// runs reports whether a node has a process at some time during the fault.
	runs := func(n int) bool {
		if start := p.Nodes[n].Start; start > f.At && !f.Covers(start) {
			return false
		}
		for i := range p.Faults {
			g := &p.Faults[i]
			if g.Imposes.Crashed && g.Nodes.Has(n) && g.At < f.At && g.Covers(f.At) && (g.For == 0 || f.Instant || f.For > 0 && f.At+f.For <= g.At+g.For) {
				return false
			}
		}
		return true
	}
	switch why := p.Vain(f); {
	case why != "", f.Restakes, f.Order != nil: // any node that runs can take an operation
		return why
	case f.Nodes == nil:
		return idleLinks(p, index, runs)
	case f.Binary != "", f.Wipe && slices.ContainsFunc(f.Nodes, func(n int) bool { return p.Nodes[n].Start <= f.At }):
		return "" // it acts on the next process
	case !slices.ContainsFunc(f.Nodes, runs):
		return "none of its nodes is running then"
	}
	return ""
}

func idleLinks(p *scenario.Plan, index int, runs func(node int) bool) string {
	f, why := &p.Faults[index], "it lies on no link between neighbours"
	alone := !slices.ContainsFunc(p.Faults[:index], isLink) && !slices.ContainsFunc(p.Faults[index+1:], isLink)
	for from, neighbours := range p.Network.Neighbours {
		for _, to := range neighbours {
			if !f.Span.Covers(from, to) && !f.Shape(topology.Link{}, from, to).Cut {
				continue
			}
			if l := p.Network.Link(from, to); alone && f.Shape(l, from, to) == l && !slices.ContainsFunc(p.Network.Rules, isLane) {
				why = "its links have those settings already"
			} else if !runs(from) {
				why = "none of its senders is running then"
			} else {
				return ""
			}
		}
	}
	return why
}

func isLane(r topology.Rule) bool { return r.Change.Only != 0 }

func isLink(f faults.Fault) bool { return f.Span.From != nil && !f.Change.Cut }

// idle warns of what a file asks for in vain: faults and link settings that
// touch nothing, and expectations that cannot fail or may not see.
func idle(p *scenario.Plan) (all []string) {
	for i := range p.Faults {
		if why := Idle(p, i); why != "" {
			all = append(all, fmt.Sprintf("fault %d (%s at %s) has no effect: %s", i+1, p.Faults[i].Kind, p.Faults[i].At, why))
		}
	}
	for _, r := range p.Network.Rules {
		regional := r.Change == topology.Change{Delay: r.Change.Delay, Jitter: r.Change.Jitter} && p.Nodes[r.From[0]].Region != ""
		if !regional && !slices.ContainsFunc(r.From, func(n int) bool { return slices.ContainsFunc(p.Network.Neighbours[n], r.To.Has) }) {
			all = append(all, fmt.Sprintf("the link from %s to %s has no effect: its ends are not neighbours", p.Nodes[r.From[0]].Name, p.Nodes[r.To[0]].Name))
		}
	}
	for i := range p.Expect {
		e := &p.Expect[i]
		if e.Vacuous {
			all = append(all, fmt.Sprintf("the bounds of %s admit every value, so they cannot fail", e.Text))
		}
		quiet := func(n int) bool { return hclog.LevelFromString(p.Nodes[n].LogLevel) > hclog.Info }
		if e.Matches != nil && e.Max != nil && len(e.Messages()) == 0 && slices.ContainsFunc(e.Nodes, quiet) {
			all = append(all, fmt.Sprintf("%s does not see the lines that log_level hides", e.Text))
		}
	}
	return all
}
