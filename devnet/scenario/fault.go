package scenario

import (
	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

func faultKinds(f Fault) []kind {
	return []kind{
		{string(faults.Partition), f.Partition != nil},
		{string(faults.Cut), f.Cut != nil},
		{string(faults.Link), f.Link != nil},
		{string(faults.Crash), f.Crash != nil},
		{string(faults.Restart), f.Restart != nil},
		{string(faults.Pause), f.Pause != nil},
		{string(faults.Disk), f.Disk != nil},
		{string(faults.Stake), f.Stake != nil},
		{string(faults.Skew), f.Skew != nil},
		{string(faults.Byzantine), f.Byzantine != nil},
	}
}

func (r *resolver) fault(at path, in Fault) faults.Fault {
	f := faults.Fault{
		Kind: faults.Kind(r.kind(at, "fault", faultKinds(in))),
		At:   r.time(at.key("at"), in.At),
		For:  r.time(at.key("for"), in.For),
		Wipe: in.Wipe,
	}
	switch {
	case in.For != "" && f.Kind.Instant():
		r.failf(at.key("for"), "a %s happens at an instant; remove for", f.Kind)
	case in.For != "" && f.For == 0:
		r.failf(at.key("for"), "the fault would last no time; write a longer time, or remove for to last to the end")
	case in.Wipe && f.Kind != faults.Crash:
		r.failf(at.key("wipe"), "only a crash can wipe; remove wipe, or use crash")
	}
	r.effect(at.key(string(f.Kind)), in, &f)
	f.Instant = f.Kind.Instant()
	f.Imposes = faults.Condition{
		Crashed: f.Kind == faults.Crash, Paused: f.Kind == faults.Pause, Skew: f.By, DiskDelay: f.DiskDelay, DiskFail: f.DiskFail,
		Orders: faults.Orders{Does: f.Does, FloodSize: f.FloodSize},
	}
	return f
}

func (r *resolver) effect(at path, in Fault, f *faults.Fault) {
	node := at.key("node")
	switch f.Kind {
	case faults.Partition:
		f.Sides = r.sides(at, in.Partition)
	case faults.Cut:
		f.Span = topology.Span{From: r.nodes(at.key("from"), in.Cut.From), To: r.nodes(at.key("to"), in.Cut.To)}
		r.joinsTwo(at, f.Span)
	case faults.Link:
		rule := r.link(at, *in.Link)
		f.Span, f.Change = rule.Span, rule.Change
	case faults.Crash:
		f.Nodes = r.nodes(at, in.Crash)
	case faults.Restart:
		f.Nodes, f.Binary = r.nodes(node, in.Restart.Node), r.binary(at.key("binary"), in.Restart.Binary)
	case faults.Pause:
		f.Nodes = r.nodes(at, in.Pause)
	case faults.Disk:
		r.disk(at, in.Disk, f)
	case faults.Stake:
		f.Nodes, f.Amount = r.nodes(node, in.Stake.Node), r.amount(at.key("amount"), &in.Stake.Amount, 0, chain.MaxAmount)
	case faults.Skew:
		by, err := ParseTime(in.Skew.By, r.plan.Params.Period)
		r.check(at.key("by"), err)
		f.Nodes, f.By = r.nodes(node, in.Skew.Node), by
	case faults.Byzantine:
		b := in.Byzantine
		f.Nodes, f.Does, f.FloodSize = r.nodes(node, b.Node), r.behaviours(at.key("does"), b.Does), r.floodSize(at, b.FloodSize)
		if len(f.Does) == 0 {
			r.failf(at.key("does"), "no behaviour is named; write one, such as does: [equivocate]")
		}
	}
}

func (r *resolver) sides(at path, selectors []Selector) []topology.Set {
	var sides []topology.Set
	named := make([]bool, len(r.plan.Nodes))
	each(r, at, selectors, MaxNodes, func(at path, sel Selector) {
		side := r.nodes(at, sel)
		for _, node := range side {
			if named[node] {
				r.failf(at, "%s is on two sides; name each node once", r.plan.Nodes[node].Name)
			}
			named[node] = true
		}
		sides = append(sides, side)
	})
	var rest topology.Set
	for node := range named {
		if !named[node] {
			rest = append(rest, node)
		}
	}
	if r.count(at, rest); rest != nil {
		sides = append(sides, rest)
	}
	if len(sides) < 2 {
		r.failf(at, "every node is on one side; write a list for each side, such as [[a], [b]]")
	}
	return sides
}

func (r *resolver) disk(at path, in *Disk, f *faults.Fault) {
	f.Nodes, f.DiskDelay = r.nodes(at.key("node"), in.Node), r.time(at.key("delay"), in.Delay)
	if always, err := strictyaml.ParseBool(string(in.Fail)); always {
		f.DiskFail = 1
	} else if err != nil && in.Fail != "" {
		f.DiskFail, err = parseChance(in.Fail)
		r.check(at.key("fail"), err)
	}
	if f.DiskDelay == 0 && f.DiskFail == 0 {
		r.failf(at, "the fault would do nothing; add a delay such as 50ms, or fail: true")
	}
}
