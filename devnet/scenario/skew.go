package scenario

import (
	"time"

	"github.com/cliquenet/cliquenet/faults"
)

// A Skew shifts nodes' clocks, backwards if By is negative.
type Skew struct {
	Node Selector `yaml:"node" strict:"required" doc:"The nodes to act on."`
	By   Time     `yaml:"by" strict:"required" doc:"The shift, such as 300ms or -1p."`
}

func init() {
	register("skew", faultKind{
		keys: map[string]key{"Skew.by": {form: shiftForm()}},
		resolve: func(r *resolver, at path, in Fault, f *faults.Fault) {
			by, err := ParseTime(in.Skew.By, r.plan.Params.Period)
			r.check(at.key("by"), err)
			f.Nodes, f.Imposes.Skew = r.nodes(at.key("node"), in.Skew.Node), by
		},
		turn: 8, weight: 8,
		draw: func(d *Dice, f *Fault) {
			f.Skew = &Skew{Node: d.some(), By: d.Plan.Rounded(d.span(0.05, 3) * time.Duration(1-2*d.Below(2)))}
		},
		vain: func(_ *Plan, f *faults.Fault) string {
			if f.Imposes.Skew == 0 {
				return "it shifts the clock by nothing"
			}
			return ""
		},
	})
}
