package scenario

import "github.com/cliquenet/cliquenet/faults"

func init() {
	register("pause", faultKind{
		resolve: func(r *resolver, at path, in Fault, f *faults.Fault) {
			f.Nodes, f.Imposes.Paused = r.nodes(at, in.Pause), true
		},
		turn: 6, weight: 4,
		draw: func(d *Dice, f *Fault) { f.Pause = d.some() },
	})
}
