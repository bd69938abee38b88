package scenario

import "github.com/cliquenet/cliquenet/faults"

func init() {
	register("crash", faultKind{
		option: "wipe",
		resolve: func(r *resolver, at path, in Fault, f *faults.Fault) {
			f.Nodes, f.Imposes.Crashed, f.Wipe = r.nodes(at, in.Crash), true, in.Wipe
		},
		turn: 4, weight: 14,
		draw: func(d *Dice, f *Fault) {
			if f.Crash = d.some(); d.Chance(25) && len(d.Faulty) > 0 {
				f.Crash, f.Wipe = d.pick(d.Faulty, 1), true
			}
		},
		shrink: func(f Fault) (edits []func(*Fault)) {
			if f.Wipe {
				edits = append(edits, func(f *Fault) { f.Wipe = false })
			}
			return edits
		},
	})
}
