package scenario

import (
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

func init() {
	register("isolate", faultKind{
		between: true,
		resolve: func(r *resolver, at path, in Fault, f *faults.Fault) {
			f.Alone = r.nodes(at, in.Isolate)
			var rest topology.Set
			for node := range r.plan.Nodes {
				if f.Alone.Has(node) {
					f.Sides = append(f.Sides, topology.Set{node})
				} else {
					rest = append(rest, node)
				}
			}
			if r.count(at, rest); rest != nil {
				f.Sides = append(f.Sides, rest)
			}
			if len(f.Sides) < 2 {
				r.failf(at, "there is no other node to be cut off from; add nodes")
			}
		},
		turn: 11, weight: 8,
		draw: func(d *Dice, f *Fault) { f.Isolate = d.some() },
	})
}
