package timeline

import (
	"slices"

	"github.com/cliquenet/cliquenet/faults"
)

// blame notes the faults in force that make a difference to a node's process,
// just before it is brought into its new condition.
func (d *Director) blame(node int, c *faults.Condition) {
	r := &d.roles[node]
	// A node that is down or frozen already is kept so by the oldest fault alone.
	down, frozen := false, false
	for _, i := range d.active {
		f := &d.plan.Faults[i]
		if !r.joined || !f.Nodes.Has(node) {
			continue
		}
		hit := false
		switch {
		case f.Imposes.Crashed:
			hit, down = r.running || !down, true
		case f.Imposes.Paused:
			hit, frozen = !c.Crashed && (!r.paused || !frozen), true
		case alters(&f.Imposes):
			hit = !c.Crashed && !c.Paused
		}
		if hit {
			d.hit(i, node)
		}
	}
}

func (d *Director) hit(fault, node int) {
	applied := &d.run.Faults[fault]
	if at, known := slices.BinarySearch(applied.Hit, node); !known {
		applied.Hit = slices.Insert(slices.Clip(applied.Hit), at, node) // a copy, since snapshots share the old one
	}
}
