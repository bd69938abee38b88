package envelope

import "github.com/cliquenet/cliquenet/node/chain"

// tablesAhead is how many of a ledger's tables may be later than a checkpoint that is being vouched for.
const tablesAhead = 4

// drift finds stakes that change more often than a ledger remembers. Nodes that
// hold over a third by the tables that they still know then drop their blocks,
// and those that come back with an older table may refuse the snapshot.
type drift struct {
	keys *keys
	risk risk
}

func (d *drift) run(s *stretch, g *grouping) {
	p := d.keys.plan
	const remembered = chain.KeptTables - tablesAhead
	if p.Retain == 0 || d.risk.chance > 0 || p.Params.EpochOf(p.Params.SlotAtTime(s.to)) < remembered {
		return
	}
	var changes uint64
	for i := range p.Faults {
		if f := &p.Faults[i]; restakes(f) && f.At < s.to {
			changes += uint64(max(len(f.Nodes), 1))
		}
	}
	least, most := d.keys.stakes(s.from)
	for n, a := range d.keys.account {
		if a >= 0 && s.nodes[n].slashable && p.Params.Penalty > 0 {
			least[a], changes = 0, changes+min(most[a]/p.Params.Penalty+1, remembered)
		}
	}
	if changes < remembered {
		return
	}
	type bounds struct{ least, most float64 }
	var all bounds
	for a := range least {
		all = bounds{all.least + float64(least[a]), all.most + float64(most[a])}
	}
	groups, counted := make([]bounds, g.groups), map[[2]int]bool{}
	for n, a := range d.keys.account {
		if group := g.of[n]; a >= 0 && group >= 0 && !counted[[2]int{group, a}] {
			counted[[2]int{group, a}] = true
			groups[group] = bounds{groups[group].least + float64(least[a]), groups[group].most + float64(most[a])}
		}
	}
	for _, own := range groups {
		if others := (bounds{all.least - own.least, all.most - own.most}); 2*own.most > others.least && 2*own.least <= others.most && others.most > 0 {
			d.risk = risk{chance: 1, from: s.from, to: s.to, drifted: true}
		}
	}
}
