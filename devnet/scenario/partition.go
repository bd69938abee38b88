package scenario

import (
	"slices"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

func init() {
	register("partition", faultKind{
		between: true,
		keys:    map[string]key{"Fault.partition": ranged(1, MaxNodes)},
		resolve: func(r *resolver, at path, in Fault, f *faults.Fault) {
			f.Sides = r.sides(at, in.Partition)
		},
		turn: 1, weight: 20,
		draw: drawPartition,
	})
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

func drawPartition(d *Dice, f *Fault) {
	order := d.pick(d.Processes, len(d.Processes))
	for i, j := range topology.Shuffled(len(order), d.Below) {
		order[i], order[j] = order[j], order[i]
	}
	cut := 1 + d.Below(len(order)-1)
	if d.Chance(40) {
		cut = len(order) / 2
	}
	sides := []Selector{order[:cut:cut]}
	if rest := len(order) - cut; rest > 1 && d.Chance(20) {
		sides = append(sides, order[cut:cut+1+d.Below(rest-1)])
	}
	for _, side := range sides {
		slices.Sort(side)
	}
	f.Partition = sides
}
