package scenario

import "github.com/cliquenet/cliquenet/faults"

func init() {
	register(faults.Pause, faultKind{
		resolve: func(r *resolver, at path, in Fault, f *faults.Fault) {
			f.Nodes, f.Imposes.Paused = r.nodes(at, in.Pause), true
		},
		turn: 6, weight: 4,
		draw: func(d *Dice, f *Fault) bool {
			f.Pause = d.some()
			return true
		},
	})
}
