package scenario

import (
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

// A Cut drops messages in one direction.
type Cut struct {
	From Selector `yaml:"from" strict:"required" doc:"The senders."`
	To   Selector `yaml:"to" strict:"required" doc:"The receivers."`
	Only []string `yaml:"only" doc:"The kinds of message to drop. Default: all that the link carries."`
}

func init() {
	register("cut", faultKind{
		between: true,
		keys:    map[string]key{"Cut.only": onlyKey()},
		resolve: func(r *resolver, at path, in Fault, f *faults.Fault) {
			f.Span = topology.Span{From: r.nodes(at.key("from"), in.Cut.From), To: r.nodes(at.key("to"), in.Cut.To)}
			f.Change = topology.Change{Cut: true, Only: r.traffic(at.key("only"), in.Cut.Only)}
			r.joinsTwo(at, f.Span)
		},
		turn: 2, weight: 6,
		draw: func(d *Dice, f *Fault) {
			f.Cut = &Cut{}
			f.Cut.From, f.Cut.To = d.ends()
		},
	})
}
