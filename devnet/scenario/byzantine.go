package scenario

import (
	"cmp"
	"slices"

	"github.com/cliquenet/cliquenet/faults"
)

// A Byzantine fault makes nodes misbehave.
type Byzantine struct {
	Node      Selector `yaml:"node" strict:"required" doc:"The nodes to act on."`
	Does      []string `yaml:"does" strict:"required" doc:"The behaviours."`
	FloodSize int      `yaml:"flood_size" strict:"nonzero" doc:"Blocks per slot of a flood. Default 200."`
}

func init() {
	register("byzantine", faultKind{
		keys: map[string]key{"Byzantine.does": {choices: behaviourNames(), low: new(1)}, "Byzantine.flood_size": ranged(1, faults.MaxFloodSize)},
		resolve: func(r *resolver, at path, in Fault, f *faults.Fault) {
			b := in.Byzantine
			f.Nodes = r.nodes(at.key("node"), b.Node)
			f.Imposes.Orders = faults.Orders{Does: r.behaviours(at.key("does"), b.Does), FloodSize: r.floodSize(at, b.FloodSize)}
			if len(b.Does) == 0 {
				r.failf(at.key("does"), "no behaviour is named; write one, such as does: [equivocate]")
			}
		},
		turn: 10, weight: 36,
		draw:     drawByzantine,
		defaults: func(f *Fault) { f.Byzantine.FloodSize = spellFloodSize(f.Byzantine.FloodSize, f.Byzantine.Does) },
		shrink:   fewerBehaviours,
	})
}

func behaviourNames() []string {
	var names []string
	for _, b := range faults.Behaviours() {
		names = append(names, string(b))
	}
	return names
}

func (r *resolver) behaviours(at path, words []string) []faults.Behaviour {
	r.someOf(at, "behaviour", words, behaviourNames())
	if r.plan.Retain == 0 && slices.Contains(words, string(faults.ForgeSnapshots)) {
		r.failf(at, "without retain no node takes a snapshot, so %s would attack nothing; add a key such as retain: 20s", faults.ForgeSnapshots)
	}
	var does []faults.Behaviour
	for _, word := range words {
		does = append(does, faults.Behaviour(word))
	}
	return does
}

func (r *resolver) floodSize(entry path, size int) int {
	return r.within(entry.key("flood_size"), cmp.Or(size, faults.DefaultFloodSize), 1, faults.MaxFloodSize)
}

func spellFloodSize(size int, does []string) int {
	if size == 0 && slices.Contains(does, string(faults.Flood)) {
		return faults.DefaultFloodSize
	}
	return size
}

func drawByzantine(d *Dice, f *Fault) {
	if len(d.Faulty) == 0 {
		return
	}
	names := slices.DeleteFunc(behaviourNames(), func(name string) bool { return name == string(faults.ForgeSnapshots) && d.Plan.Retain == 0 })
	f.Byzantine = &Byzantine{Node: d.pick(d.Faulty, 1+d.Below(len(d.Faulty))), Does: d.pick(names, 1+d.Below(5)/2)}
	if d.Chance(25) { // it has dozens of breaches to get through, and most other behaviours override it
		f.Byzantine.Does = []string{string(faults.Invalid)}
	}
	f.For = d.Plan.Rounded(d.Periods(2, 16)) // it acts only in slots that it is drawn for
	if slices.Contains(f.Byzantine.Does, string(faults.Flood)) {
		f.Byzantine.FloodSize = 2 + d.Below(30)
	}
}

func fewerBehaviours(f Fault) (edits []func(*Fault)) {
	for i := 0; len(f.Byzantine.Does) > 1 && i < len(f.Byzantine.Does); i++ {
		edits = append(edits, func(f *Fault) {
			b := f.Byzantine
			if b.Does = slices.Delete(b.Does, i, i+1); !slices.Contains(b.Does, string(faults.Flood)) {
				b.FloodSize = 0
			}
		})
	}
	return edits
}
