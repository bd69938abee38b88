package scenario

import "github.com/cliquenet/cliquenet/faults"

// A Restart stops nodes gracefully and starts them again, as Binary if it is set.
type Restart struct {
	Node   Selector `yaml:"node" strict:"required" role:"shorthand" doc:"The nodes to act on."`
	Binary string   `yaml:"binary" doc:"The path of the build to start. Default: the same one."`
}

func init() {
	register("restart", faultKind{
		instant: true,
		resolve: func(r *resolver, at path, in Fault, f *faults.Fault) {
			f.Nodes, f.Binary = r.nodes(at.key("node"), in.Restart.Node), r.binary(at.key("binary"), in.Restart.Binary)
		},
		turn: 5, weight: 4,
		draw: func(d *Dice, f *Fault) { f.Restart = &Restart{Node: d.some()} },
	})
}
