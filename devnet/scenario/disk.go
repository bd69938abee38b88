package scenario

import (
	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/faults"
)

// A Disk fault slows or fails database writes.
type Disk struct {
	Node  Selector `yaml:"node" strict:"required" doc:"The nodes to act on."`
	Delay Time     `yaml:"delay" role:"enough" doc:"Added to each write."`
	Fail  Rate     `yaml:"fail" role:"enough" doc:"true, or the chance that a write fails, such as 10%."`
}

func init() {
	register("disk", faultKind{
		keys: map[string]key{"Disk.fail": {form: either(chanceForm(), switchForm()), spell: spellSwitch}},
		resolve: func(r *resolver, at path, in Fault, f *faults.Fault) {
			c := &f.Imposes
			f.Nodes, c.DiskDelay = r.nodes(at.key("node"), in.Disk.Node), r.time(at.key("delay"), in.Disk.Delay)
			if always, err := strictyaml.ParseBool(string(in.Disk.Fail)); always {
				c.DiskFail = 1
			} else if err != nil && in.Disk.Fail != "" {
				c.DiskFail = *r.rate(at.key("fail"), in.Disk.Fail, parseChance)
			}
			if c.DiskDelay == 0 && c.DiskFail == 0 {
				r.failf(at, "the fault would do nothing; add a delay such as 50ms, or fail: true")
			}
		},
		turn: 7, weight: 4,
		draw: func(d *Dice, f *Fault) {
			f.Disk = &Disk{Node: d.some(), Delay: d.time(0.01, 0.4)}
			if d.Chance(40) {
				f.Disk.Fail = d.rate(100)
			}
		},
	})
}
